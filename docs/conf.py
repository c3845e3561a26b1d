"""Sphinx's settings for the manual's site. scripts/site.sh builds it."""

import gr_hrisotfs

project = "gr-hrisotfs"
release = gr_hrisotfs.__version__
extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.mathjax",
    "sphinx-mathjax-offline",  # so that the formulas need no network
]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
smartquotes = False  # they would turn --flag into a dash
default_role = "literal"

# A member is listed if it has a docstring. `core` is the way to the C++ classes.
autodoc_default_options = {
    "members": True,
    "special-members": "__call__",
    "exclude-members": "core",
    "no-value": True,
}
autodoc_member_order = "bysource"
autodoc_inherit_docstrings = False
autodoc_typehints = "none"
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"{project} {release}"
html_show_copyright = False
html_static_path = html_css_files = ["site.css"]
