"""Everything that one run of the link depends on, and its TOML file."""

import cmath
import math
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

from .checks import about, as_type, coerce_fields, require_choice, require_known_key, require_range
from .hris import BEAMFORMERS
from .pulse import PULSE_REACH
from .receiver import ReceiverSettings
from .scenario import Ray, Scenario
from .files.text import read_text
from .waveform import PAPER_MAX_DELAY, RADIO_MAX_DELAY, Waveform

FORMAT_VERSION = 1
RAY_KEYS = ("delay", "doppler_hz", "gain_db", "phase_deg", "u", "v")


@dataclass(frozen=True)
class SurfaceSettings:
    beamformer: str = "paper"
    calibrate: bool = True

    def __post_init__(self) -> None:
        coerce_fields(self)
        require_choice("beamformer", self.beamformer, BEAMFORMERS)


TABLES = {
    "scenario": Scenario,
    "waveform": Waveform,
    "surface": SurfaceSettings,
    "receiver": ReceiverSettings,
}
TABLE_OF = {entry.name: table for table, kind in TABLES.items() for entry in fields(kind)}
"""No two tables share a key, so a setting's name is enough to place it."""


@dataclass(frozen=True)
class Experiment:
    waveform: Waveform = field(default_factory=Waveform)
    scenario: Scenario = field(default_factory=Scenario)
    surface: SurfaceSettings = field(default_factory=SurfaceSettings)
    receiver: ReceiverSettings = field(default_factory=ReceiverSettings)

    def __post_init__(self) -> None:
        self.scenario.check(self.waveform)

    @classmethod
    def from_settings(cls, **settings: Any) -> "Experiment":
        """From settings of any table by name, such as snr_db=12 and modulation="16qam".

        Unless given, max_delay, preamble_slots, doppler_guard and max_doppler_hz follow from the
        scenario.
        """
        tables: dict[str, dict[str, Any]] = {table: {} for table in TABLES}
        for key, value in settings.items():
            require_known_key(key, TABLE_OF)
            tables[TABLE_OF[key]][key] = value
        scenario = Scenario(**tables["scenario"])
        given = {"preamble_slots": scenario.preamble_slots, **tables["waveform"]}
        given.setdefault("max_delay", fitting_max_delay(scenario, given))
        grid = Waveform(**{**given, "pattern": "none"})
        scenario.check(grid)
        guard = math.ceil(scenario.max_doppler_hz / grid.doppler_bin_hz)
        return cls(
            Waveform(**{"doppler_guard": guard, **given}),
            scenario,
            SurfaceSettings(**tables["surface"]),
            ReceiverSettings(**{"max_doppler_hz": scenario.max_doppler_hz, **tables["receiver"]}),
        )

    @classmethod
    def load(cls, path: str | Path, **overrides: Any) -> "Experiment":
        """From a scenario file, with `overrides` as in from_settings."""
        with about(path):
            return cls.from_settings(**{**parse_settings(read_text(path)), **overrides})


def fitting_max_delay(scenario: Scenario, waveform: Mapping[str, Any]) -> int:
    """The paper's, unless the pulse's tails or the scenario's longest drawn path need more."""
    wide = Waveform(max_delay=RADIO_MAX_DELAY, sync=True)
    longest = math.ceil(scenario.longest_delay(wide))
    if scenario.lead or waveform.get("sync"):
        return max(longest + 2 * PULSE_REACH, RADIO_MAX_DELAY if waveform.get("sync") else 0)
    return PAPER_MAX_DELAY if scenario.rays else max(longest, PAPER_MAX_DELAY)


def parse_settings(text: str) -> dict[str, Any]:
    """A key may stand in its own table or at the top."""
    try:
        document = tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as fault:
        raise ValueError(f"not valid TOML: {fault}") from None
    version = as_type("version", document.pop("version", FORMAT_VERSION), int)
    if version != FORMAT_VERSION:
        raise ValueError(f"version is {version}; this release reads version {FORMAT_VERSION}")
    settings: dict[str, Any] = {}
    for name, content in document.items():
        is_table = isinstance(content, dict)
        if is_table:
            require_known_key(name, TABLES, "table")
        for key, value in content.items() if is_table else [(name, content)]:
            require_known_key(key, TABLE_OF)
            if is_table and TABLE_OF[key] != name:
                raise ValueError(f"{key} is in [{name}]; it belongs in [{TABLE_OF[key]}]")
            if key in settings:
                raise ValueError(f"{key} is given twice")
            settings[key] = value
    if "rays" in settings:
        rays = settings["rays"]
        if not isinstance(rays, list) or not all(isinstance(ray, dict) for ray in rays):
            raise ValueError("rays must be a list of tables, each begun by [[scenario.rays]]")
        settings["rays"] = tuple(map(parse_ray, rays))
    return settings


def parse_ray(table: Mapping[str, Any]) -> Ray:
    for key in table:
        require_known_key(key, RAY_KEYS, "key of a ray")
    delay, doppler_hz, gain_db, phase_deg, u, v = (
        as_type(f"a ray's {key}", table.get(key, 0), float) for key in RAY_KEYS
    )
    require_range("a ray's gain_db", gain_db, -300, 300)
    require_range("a ray's phase_deg", phase_deg, -360, 360)
    return Ray(delay, doppler_hz, cmath.rect(10 ** (gain_db / 20), math.radians(phase_deg)), u, v)
