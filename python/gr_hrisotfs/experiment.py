"""Everything that one run of the link depends on, and its TOML file."""

import cmath
import math
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from functools import lru_cache
from pathlib import Path
from typing import Any

from .channel.drive import Drive
from .channel.rays import Ray, fixed_rays
from .channel.scenario import Scenario
from .channel.scene import Scene
from .checks import (
    LOG,
    InputError,
    about,
    as_type,
    require_instance,
    require_known_key,
    require_range,
)
from .files.rays import shared_drive
from .files.rotations import ROTATION_KEYS
from .files.text import plain_word, read_toml, unquoted
from .files.traces import Placement
from .files.window import MOST_DELAY, Window, window_of, within_window
from .hris.controller import SurfaceSettings
from .modem.coding import FecSettings
from .modem.pulse import PULSE_REACH
from .modem.receiver import ReceiverSettings
from .modem.schemes import SCHEMES, Scheme
from .modem.waveform import PAPER_MAX_DELAY, RADIO_MAX_DELAY, Waveform
from .settings import Settings, setting, takes_text

FORMAT_VERSION = 1
FITTED: Any = None
RAY_KEYS = ("delay", "doppler_hz", "gain_db", "phase_deg", "u", "v")


@dataclass(frozen=True)
class LinkSettings(Settings):
    scheme: str = setting(
        "otfs", "What fills the blocks; ofdm is a baseline.", choices=tuple(SCHEMES), flag=True
    )


TABLES: dict[str, type[Settings]] = {
    "scenario": Scenario,
    "waveform": Waveform,
    "surface": SurfaceSettings,
    "receiver": ReceiverSettings,
    "code": FecSettings,
    "link": LinkSettings,
}
TABLE_OF = {entry.name: table for table, kind in TABLES.items() for entry in fields(kind)}
"""No two tables share a key, so a setting's name is enough to place it."""
PLACEMENT_KEYS = [entry.name for entry in fields(Placement)]
TABLE_OF |= dict.fromkeys(["paths_file", "scene", *PLACEMENT_KEYS], "scenario")


@dataclass(frozen=True)
class Experiment:
    """Every setting of one run of the link, in the tables of a scenario file.

    Its attributes are `waveform`, `scenario`, `surface`, `receiver`, `code` and `link`. A waveform
    or a receiver that is not given is fitted to the scenario, as in from_settings.

    >>> experiment = ho.Experiment.from_settings(speed_kmh=480, modulation="16qam")
    >>> experiment.waveform.modulation, round(experiment.receiver.max_doppler_hz)
    ('16qam', 12453)
    """

    waveform: Waveform = FITTED
    scenario: Scenario = field(default_factory=Scenario)
    surface: SurfaceSettings = field(default_factory=SurfaceSettings)
    receiver: ReceiverSettings = FITTED
    code: FecSettings = field(default_factory=FecSettings)
    link: LinkSettings = field(default_factory=LinkSettings)

    def __post_init__(self) -> None:
        require_instance("scenario", self.scenario, Scenario)
        if self.waveform is FITTED:
            object.__setattr__(self, "waveform", fitted_waveform(self.scenario))
        self.scenario.check(self.waveform)
        if self.receiver is FITTED:
            object.__setattr__(self, "receiver", fitted_receiver(self.scenario, self.waveform))

    @property
    def void_settings(self) -> tuple[str, ...]:
        """The settings that have no effect: for these rays, this snr_mode, or this scheme."""
        return tuple(self.void_reasons)

    @property
    def void_reasons(self) -> dict[str, str]:
        by_scheme = SCHEMES[self.link.scheme].void_settings
        return self.scenario.void_reasons | dict.fromkeys(
            by_scheme, f"with scheme {self.link.scheme}"
        )

    def scheme(self) -> Scheme:
        return SCHEMES[self.link.scheme](self.waveform, self.receiver, self.code)

    def require_blocks(self) -> None:
        if not SCHEMES[self.link.scheme].has_blocks:
            raise InputError(
                f"scheme {self.link.scheme} runs on arrays alone: in simulate and in sweeps"
            )

    @classmethod
    def from_settings(cls, **settings: Any) -> "Experiment":
        """From settings of any table by name, such as snr_db=12 and modulation="16qam".

        Unless given, max_delay, preamble_slots, doppler_guard and max_doppler_hz follow from the
        scenario.
        """
        tables = in_tables(settings)
        rate = Waveform(sample_rate=settings.get("sample_rate", Waveform.sample_rate)).sample_rate
        window = tables["waveform"].get("max_delay")
        scenario = Scenario(**with_given_paths(tables["scenario"], rate, window))
        waveform = fitted_waveform(scenario, **tables["waveform"])
        return cls(
            waveform,
            scenario,
            SurfaceSettings(**tables["surface"]),
            fitted_receiver(scenario, waveform, **tables["receiver"]),
            FecSettings(**tables["code"]),
            LinkSettings(**tables["link"]),
        )

    @classmethod
    def load(cls, path: str | Path, **overrides: Any) -> "Experiment":
        """From a scenario file, with `overrides` as in from_settings."""
        with about(path):
            return cls.from_settings(**{**read_settings(path), **overrides})


def in_tables(settings: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    tables: dict[str, dict[str, Any]] = {table: {} for table in TABLES}
    for key, value in settings.items():
        require_known_key(key, TABLE_OF)
        tables[TABLE_OF[key]][key] = value
    return tables


def with_given_paths(
    table: Mapping[str, Any], sample_rate: float, max_delay: Any, most: int = MOST_DELAY
) -> dict[str, Any]:
    """The scenario's settings, with rays or a drive in place of a paths_file or a scene."""
    table = dict(table)
    keys = "rays", "drive", "paths_file", "scene", "user_position_m"
    sources = [key for key in keys if is_given(table.get(key))]
    if len(sources) > 1:
        raise InputError(f"there are {sources[0]} as well as a {sources[1]}; give one")
    if table.get("rays") is None:  # as stored settings have it
        table.pop("rays", None)
    name, scene = table.pop("paths_file", None), table.pop("scene", None)
    placement = {key: table.pop(key) for key in PLACEMENT_KEYS if key in table}
    if placement and name is None:
        raise InputError(f"{next(iter(placement))} is for a paths_file, and there is none")
    if name is None and scene is None:
        return table
    window = window_of(sample_rate, max_delay, table, most)
    if name is None:
        return table | {"drive": scene_drive(as_scene(scene), window)}
    name = name if isinstance(name, Path) else as_type("paths_file", name, str)
    drive = shared_drive(name, window, **placement)
    if drive.duration_s:
        return table | {"drive": drive}
    return table | {"rays": fixed_rays(drive, sample_rate), "geometry": window.settings.geometry}


def is_given(source: object) -> bool:
    return source is not None and not (isinstance(source, list | tuple) and not source)


def as_scene(scene: Any) -> Scene:
    if isinstance(scene, Scene):
        return scene
    if not isinstance(scene, Mapping):
        raise InputError("scene must be a table, begun by [scenario.scene]")
    for key in scene:
        require_known_key(key, [entry.name for entry in fields(Scene)], "key of the scene")
    return Scene(**scene)


@lru_cache(maxsize=4)
def scene_drive(scene: Scene, window: Window) -> Drive:
    return within_window(scene.drive(window.settings.carrier_hz), window, "the scene").frozen()


def fitted_waveform(scenario: Scenario, **given: Any) -> Waveform:
    rate, sync = given.get("sample_rate", Waveform.sample_rate), bool(given.get("sync"))
    given.setdefault("preamble_slots", scenario.preamble_slots)
    given.setdefault("max_delay", fitting_max_delay(scenario, rate, sync))
    scenario.check(grid := Waveform(**given | {"pattern": "none"}))
    given.setdefault("doppler_guard", math.ceil(scenario.max_doppler_hz / grid.doppler_bin_hz))
    return Waveform(**given)


def fitted_receiver(scenario: Scenario, waveform: Waveform, **given: Any) -> ReceiverSettings:
    return ReceiverSettings(**{"max_doppler_hz": scenario.doppler_search_hz(waveform)} | given)


def fitting_max_delay(scenario: Scenario, sample_rate: float, sync: bool) -> int:
    """The paper's, unless the pulse's tails or the longest drawn path need more."""
    own = scenario.own_longest_delay(sample_rate)
    longest = PAPER_MAX_DELAY if own is None else math.ceil(own)
    if scenario.lead or sync:
        return min(max(longest + 2 * PULSE_REACH, RADIO_MAX_DELAY if sync else 0), 63)
    return PAPER_MAX_DELAY if scenario.rays else max(longest, PAPER_MAX_DELAY)


def read_settings(path: str | Path) -> dict[str, Any]:
    if not (settings := parse_settings(read_toml(path, FORMAT_VERSION), Path(path).parent)):
        LOG.warning("%s: it holds no setting, so the defaults apply", path)
    return settings


def parse_settings(document: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """A key may stand in its own table or at the top. The files that it names are sought from
    `folder`. A number may be quoted, and a choice may be typed as plain_word allows."""
    settings: dict[str, Any] = {}
    for name, content in document.items():
        is_table = isinstance(content, dict) and name != "scene"
        if is_table:
            require_known_key(name, TABLES, "table")
        for key, value in content.items() if is_table else [(name, content)]:
            require_known_key(key, TABLE_OF)
            if is_table and TABLE_OF[key] != name:
                raise InputError(f"{key} is in [{name}]; it belongs in [{TABLE_OF[key]}]")
            if key in settings:
                raise InputError(f"{key} is given twice")
            if not isinstance(value, str):
                value = unquoted(value)
            elif key not in ("paths_file", *ROTATION_KEYS):
                is_word = takes_text(TABLES[TABLE_OF[key]], key)
                value = plain_word(value) if is_word else unquoted(value)
            settings[key] = value
    if ":" in str(settings.get("detector")):
        raise InputError(
            "a file cannot name a detector's function, since opening it must not run code; give "
            "--detector module:function"
        )
    if "paths_file" in settings:
        settings["paths_file"] = str(folder / as_type("paths_file", settings["paths_file"], str))
    for key in ROTATION_KEYS:
        if isinstance(settings.get(key), str):
            settings[key] = str(folder / as_type(key, settings[key], str))
    if "rays" in settings:
        rays = settings["rays"]
        if not isinstance(rays, list) or not all(isinstance(ray, dict) for ray in rays):
            raise InputError("rays must be a list of tables, each begun by [[scenario.rays]]")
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
