"""Runs the example in the docstring of each public name, after the imports of docs/api.md."""

import doctest
import inspect
import re
import sys
from importlib import import_module
from pathlib import Path

from sphinx.pycode import ModuleAnalyzer

PACKAGES = "", ".hris", ".detectors", ".ofdm", ".study", ".flowgraphs", ".blocks", ".gui"
REFERENCE = (Path(__file__).parents[1] / "docs" / "api.md").read_text()


def public_names():
    for title in (f"gr_hrisotfs{name}" for name in PACKAGES):
        for name in (package := import_module(title)).__all__:
            if not inspect.ismodule(getattr(package, name)):
                yield title, name


def docstring_of(package, name):
    """That of a constant stands under it in the source."""
    if callable(value := getattr(import_module(package), name)):
        return inspect.getdoc(value)
    name = "VERSION" if name == "__version__" else name
    module = re.search(rf"autodata:: (\S+)\.{name}\n", REFERENCE)[1]
    return "\n".join(ModuleAnalyzer.for_module(module).find_attr_docs()["", name])


if __name__ == "__main__":
    from PyQt5 import QtWidgets

    application, imports, runner = QtWidgets.QApplication([]), {}, doctest.DocTestRunner()
    exec(re.search(r"```python\n(.*?)```", REFERENCE, re.S)[1], imports)
    for package, name in public_names():
        test = doctest.DocTestParser().get_doctest(
            docstring_of(package, name), imports, name, None, 0
        )
        assert runner.run(test).attempted, f"{name} has no example"
    sys.exit(runner.failures > 0)
