"""Serves the modules and names of earlier releases from where they are now."""

import math
import sys
from collections.abc import Sequence
from functools import cache, partial
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

PACKAGE = "gr_hrisotfs."
MODULES = {
    "channel.elements": "hris.elements",
    "coding": "modem.coding",
    "detectors": "modem.detectors",
    "grid": "modem.grid",
    "hris.sensing": "channel.sensing",
    "live": "channel.live",
    "ofdm": "modem.ofdm",
    "profiles": "channel.profiles",
    "pulse": "modem.pulse",
    "rates": "modem.rates",
    "receiver": "modem.receiver",
    "scenario": "channel.scenario",
    "study.beams": "study.surface",
    "study.radio_speed": "study.bench.radio_speed",
    "study.speed": "study.bench.speed",
    "study.stock_ofdm": "study.bench.stock_ofdm",
    "waveform": "modem.waveform",
}
"""Modules and packages that moved as a whole."""
NAMES = {
    "blocks.radio": {
        "blocks.transmitter": "PILOT_PEAK OtfsTransmitter PulseShaper",
        "modem.pulse": "AMPLITUDE",
    },
    "blocks.meter": {"link.reading": "mean_db"},
    "blocks.python_block": {"blocks.lifetime": "first_error"},
    "channel.scenario": {
        "channel.drive": "MAX_RAYS",
        "channel.rays": "Ray as_ray",
        "hris.surface": "ACTIVATIONS LIGHT_M_PER_S as_position",
    },
    "cli.gui": {"cli.display": "DISPLAYS"},
    "cli.rx": {"cli.reception": "MOST_GAPS_SHOWN SIGNAL summary what_is_missing"},
    "files.rays": {"files.path_table": "COLUMNS LIMITS NEEDS STEMS choose_columns column_name"},
    "hris.beamformer": {"hris.ascent": "MAX_STEPS WORTH_A_STEP"},
    "hris": {"channel.sensing": "Sensor"},
    "hris.tracker": {"hris.controller": "Controller"},
    "modem.coding": {"modem.coding": "FecSettings"},
    "study.paper.curves": {"_compat": "square_surface"},
    "study.frames": {"link.link": "Frame", "link.stopwatch": "Stopwatch T"},
}
"""By the module that had them, then by the module that has them."""
RENAMED = {"CodeSettings": "FecSettings"}


@cache
def array_link() -> type:
    link: Any = import_module(PACKAGE + "link.link").Link

    class ArrayLink(link):
        """Its `perfect_csi` is the surface's."""

        def __init__(self, experiment: Any, perfect_csi: bool = False):
            super().__init__(experiment, perfect_csi_beam=perfect_csi)

    ArrayLink.__module__, ArrayLink.__qualname__ = PACKAGE + "study.frames", "ArrayLink"
    return ArrayLink


def square_surface(side: float) -> dict[str, Any]:
    """Settings for fixed noise, with the square law put in by hand: 8 dB at 64 elements a side."""
    return {"elements_y": side, "snr_db": round(8 + 40 * math.log10(side / 64), 3)}


def new_module(old: str) -> str | None:
    moved = (key for key in MODULES if f"{old}.".startswith(f"{key}."))
    return next((MODULES[key] + old.removeprefix(key) for key in moved), None)


def moved_attribute(module: str, name: str) -> Any:
    """A module's __getattr__. `module` is its name within the package."""
    if (inner := f"{module}.{name}".lstrip(".")) in MODULES or inner in NAMES:
        return import_module(PACKAGE + inner)
    if (module, name) == ("study.frames", "ArrayLink"):
        return array_link()
    for home, names in NAMES.get(module, {}).items():
        if (now := RENAMED.get(name, name)) in names.split():
            return getattr(import_module(PACKAGE + home), now)
    raise AttributeError(f"module {(PACKAGE + module).rstrip('.')!r} has no attribute {name!r}")


class MovedNames(MetaPathFinder, Loader):
    """Gives an import of a moved module the new module. A module that has lost names or modules
    gets moved_attribute, and is otherwise loaded as usual."""

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if (old := name.removeprefix(PACKAGE)) == name:
            return None
        if new_module(old):
            return ModuleSpec(name, self)
        if not any(old in (key, key.rpartition(".")[0]) for key in [*MODULES, *NAMES]):
            return None
        others = (finder.find_spec(name, path) for finder in sys.meta_path if finder is not self)
        spec = next(filter(None, others), ModuleSpec(name, self))
        vars(spec.loader)["create_module"] = self.create_module
        return spec

    def create_module(self, spec: ModuleSpec) -> ModuleType:
        module = ModuleType(spec.name)
        vars(module)["__getattr__"] = partial(moved_attribute, spec.name.removeprefix(PACKAGE))
        return module

    def exec_module(self, module: ModuleType) -> None:
        if new := new_module(module.__name__.removeprefix(PACKAGE)):
            sys.modules[module.__name__] = import_module(PACKAGE + new)


sys.meta_path.insert(0, MovedNames())
vars(sys.modules["gr_hrisotfs"])["__getattr__"] = partial(moved_attribute, "")
