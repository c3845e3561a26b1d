"""A recording's SigMF metadata, with the keys that tell how its signal was made."""

import json
from dataclasses import asdict, dataclass, field, fields
from typing import Any

from ..checks import (
    InputError,
    about,
    as_type,
    coerce_fields,
    require_choice,
    require_known_key,
    require_range,
)
from ..modem.coding import DEFAULT_RATE, FECS
from ..modem.pulse import SAMPLES_PER_SYMBOL
from ..modem.rates import checked_offset, checked_radio_rate
from ..modem.waveform import Waveform, radio_waveform
from .samples import part_type

FORMAT_VERSION = 4
"""Of docs/hrisotfs.sigmf-ext.md. The lowest version that can describe a recording is written."""
META, DATA = ".sigmf-meta", ".sigmf-data"
SIGMF_VERSION = "1.2.0"
MAX_BYTES = 2**26
WAVEFORM_KEYS = [entry.name for entry in fields(Waveform) if entry.name != "sample_rate"]
"""The symbol rate follows from core:sample_rate, so a recording can be played at any rate."""
OUR_KEYS = [f"hrisotfs:{name}" for name in ("version", "waveform", "fec", "interleave")]
RATE_KEY, OFFSET_KEY = "hrisotfs:samples_per_symbol", "hrisotfs:offset"
ADDED_KEYS = {1: [], 2: [RATE_KEY], 3: [RATE_KEY, OFFSET_KEY], 4: [RATE_KEY, OFFSET_KEY]}
"""What each version must have beside OUR_KEYS. Version 4 adds the FEC ldpc."""
EXTENSION = "hrisotfs"
METADATA_ONLY = "core:metadata_only is set: it was published without its samples"


@dataclass(frozen=True)
class AirFormat:
    """What a receiver must know of a transmitter."""

    waveform: Waveform = field(default_factory=radio_waveform)
    fec: str = "none"
    interleave: bool = True
    samples_per_symbol: float = SAMPLES_PER_SYMBOL
    offset: float = 0.0
    """The signal's centre above the radio's, over the symbol rate."""
    code_rate: str = DEFAULT_RATE
    """This and the next are for ldpc, which tells a receiver both, and the modulation too."""
    interleave_blocks: bool = False

    def __post_init__(self) -> None:
        coerce_fields(self)
        require_choice("fec", self.fec, FECS)
        if not self.waveform.sync:
            raise InputError("sync is false; a recording needs the synchronisation field")
        checked_radio_rate(self.radio_rate, self.waveform.sample_rate)
        checked_offset(self.offset_hz, self.radio_rate, self.waveform.sample_rate, sends=False)

    @property
    def offset_hz(self) -> float:
        return float(f"{self.offset * self.waveform.sample_rate:.14g}")

    @property
    def radio_rate(self) -> float:
        return float(f"{self.samples_per_symbol * self.waveform.sample_rate:.14g}")

    @classmethod
    def from_settings(
        cls,
        fec: Any = "none",
        interleave: Any = True,
        samples_per_symbol: Any = SAMPLES_PER_SYMBOL,
        offset: Any = 0.0,
        **rest: Any,
    ) -> "AirFormat":
        return cls(radio_waveform(**rest), fec, interleave, samples_per_symbol, offset)


@dataclass(frozen=True)
class Metadata:
    datatype: str
    sample_rate: float | None = None
    channels: int = 1
    dataset: str | None = None
    """The name of the data file, if it is not the metadata's own."""
    header_bytes: int = 0
    trailing_bytes: int = 0
    settings: dict[str, Any] = field(default_factory=dict)
    """For AirFormat.from_settings. Other programs' recordings have none."""
    firm_rate: bool = True
    """False where that rate is often a recorder's default, so that a flag may overrule it."""
    has_samples: bool = True
    """False if core:metadata_only says that they were left out."""


def metadata_text(air: AirFormat, datatype: str, carrier_hz: float | None = None) -> str:
    """Of a recording of our own signal."""
    waveform = asdict(air.waveform)
    version = 3 if air.offset else 1 if air.samples_per_symbol == SAMPLES_PER_SYMBOL else 2
    version = 4 if air.fec == "ldpc" else version
    ours = version, {key: waveform[key] for key in WAVEFORM_KEYS}, air.fec, air.interleave
    extension = {"name": EXTENSION, "version": f"{version}.0.0", "optional": True}
    more = {
        "core:extensions": [extension],
        **dict(zip(OUR_KEYS, ours, strict=True)),
        **dict(zip(ADDED_KEYS[version], (air.samples_per_symbol, air.offset), strict=False)),
    }
    return sigmf_text(datatype, air.radio_rate, carrier_hz, more)


def sigmf_text(
    datatype: str, sample_rate: float, carrier_hz: float | None, more: dict[str, Any] | None = None
) -> str:
    """Written without the sigmf package, which distributions lack; the tests validate it."""
    info = {
        "core:version": SIGMF_VERSION,
        "core:datatype": datatype,
        "core:sample_rate": sample_rate,
        "core:recorder": "gr-hrisotfs",
        **(more or {}),
    }
    capture = {"core:sample_start": 0, **({"core:frequency": carrier_hz} if carrier_hz else {})}
    return json.dumps({"global": info, "captures": [capture], "annotations": []}, indent=2) + "\n"


def parse_json(text: str) -> Any:
    if not text.strip():
        raise InputError("the metadata is empty")
    try:
        return json.loads(text, object_pairs_hook=unique_keys)
    except InputError:
        raise
    except (ValueError, RecursionError) as fault:
        raise InputError(f"the metadata is not valid JSON: {fault}") from None


def require_known_extensions(info: dict[str, Any]) -> None:
    """One that is not optional may change what the samples mean."""
    listed = info.get("core:extensions")
    for entry in listed if isinstance(listed, list) else ():
        needed = isinstance(entry, dict) and entry.get("optional") is False
        if needed and entry.get("name") != EXTENSION:
            raise InputError(
                f"it needs the SigMF extension {entry.get('name')!r}, which is not optional and "
                "which we cannot read"
            )


def parse_metadata(text: str) -> Metadata:
    """Checks what reading the samples depends on, and leaves the rest alone."""
    document = parse_json(text)
    info = document.get("global") if isinstance(document, dict) else None
    if not isinstance(info, dict) or "core:datatype" not in info:
        raise InputError('the metadata has no "global" object with a "core:datatype"')
    part_type(info["core:datatype"])
    require_known_extensions(info)
    captures = document.get("captures") or [{}]
    if not isinstance(captures, list) or not all(isinstance(entry, dict) for entry in captures):
        raise InputError('"captures" must be a list of objects')
    if any(entry.get("core:header_bytes") for entry in captures[1:]):
        raise InputError("core:header_bytes is only supported in the first capture")
    dataset = info.get("core:dataset")
    if dataset is not None and "/" in as_type("core:dataset", dataset, str):
        raise InputError(f"core:dataset is {dataset!r}; it must name a file in the same folder")
    return Metadata(
        info["core:datatype"],
        number(info, "core:sample_rate", float, None, 2, 2e11),
        number(info, "core:num_channels", int, 1, 1, 64),
        dataset,
        number(captures[0], "core:header_bytes", int, 0, 0, 2**40),
        number(info, "core:trailing_bytes", int, 0, 0, 2**40),
        our_settings(info),
        has_samples=info.get("core:metadata_only") is not True,
    )


def unique_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    table: dict[str, Any] = {}
    for key, value in pairs:
        if table.setdefault(key, value) is not value and table[key] != value:
            raise InputError(f"the metadata gives {key} twice")
    return table


def number(table: dict[str, Any], key: str, kind: type, default: Any, *limits: float) -> Any:
    if key not in table:
        return default
    require_range(key, value := as_type(key, table[key], kind), limits[0], limits[1])
    return value


def our_settings(info: dict[str, Any]) -> dict[str, Any]:
    ours = {key: value for key, value in info.items() if key.lower().startswith("hrisotfs:")}
    if not ours:
        return {}
    version = as_type("hrisotfs:version", ours.get("hrisotfs:version"), int)
    if version not in ADDED_KEYS:
        raise InputError(f"hrisotfs:version is {version}; this release reads 1 to {FORMAT_VERSION}")
    for key in ours:
        require_known_key(key, [*OUR_KEYS, *ADDED_KEYS[FORMAT_VERSION]])
    if ours.keys() - OUR_KEYS != set(ADDED_KEYS[version]):
        raise InputError(
            f"hrisotfs:version is {version}; this release reads version 1 without {RATE_KEY}, "
            f"version 2 with it, and versions 3 and 4 with {OFFSET_KEY} too"
        )
    waveform = ours.get("hrisotfs:waveform", {})
    if not isinstance(waveform, dict):
        raise InputError("hrisotfs:waveform must be an object")
    with about("hrisotfs:waveform"):
        for key in waveform:
            require_known_key(key, WAVEFORM_KEYS)
    others = [*OUR_KEYS[2:], *ADDED_KEYS[version]]
    packets = {key.partition(":")[2]: ours[key] for key in others if key in ours}
    AirFormat.from_settings(**waveform, **packets)
    return waveform | packets
