"""Where the install put the GRC blocks and the examples: under the same prefix as the package."""

from pathlib import Path

from . import _core
from .checks import InputError, require_known_key

BLOCKS = Path("share/gnuradio/grc/blocks")
EXAMPLES = Path("share/gr-hrisotfs/examples")


def prefix() -> Path:
    for folder in Path(_core.__file__).parents:
        if (folder / EXAMPLES).is_dir() and any((folder / BLOCKS).glob("hrisotfs_*.block.yml")):
            return folder
    raise InputError("the GRC blocks and examples are not installed; install gr-hrisotfs again")


def example_path(name: str) -> str:
    """The full path of a file among the installed examples.

    >>> Path(ho.example_path("street.csv")).is_file()
    True
    """
    folder = prefix() / EXAMPLES
    require_known_key(name, sorted(path.name for path in folder.iterdir()), "example")
    return str(folder / name)
