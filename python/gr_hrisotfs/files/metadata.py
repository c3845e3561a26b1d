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
from ..pulse import SAMPLES_PER_SYMBOL
from ..rates import checked_radio_rate
from ..waveform import Waveform, radio_waveform
from .samples import part_type

FORMAT_VERSION = 2
"""It adds hrisotfs:samples_per_symbol. With two samples a symbol, version 1 is written."""
META, DATA = ".sigmf-meta", ".sigmf-data"
SIGMF_VERSION = "1.2.0"
MAX_BYTES = 2**26
FECS = ("none", "conv")
WAVEFORM_KEYS = [entry.name for entry in fields(Waveform) if entry.name != "sample_rate"]
"""The symbol rate follows from core:sample_rate, so a recording can be played at any rate."""
OUR_KEYS = [f"hrisotfs:{name}" for name in ("version", "waveform", "fec", "interleave")]
RATE_KEY = "hrisotfs:samples_per_symbol"


@dataclass(frozen=True)
class AirFormat:
    """What a receiver must know of a transmitter."""

    waveform: Waveform = field(default_factory=radio_waveform)
    fec: str = "none"
    interleave: bool = True
    samples_per_symbol: float = SAMPLES_PER_SYMBOL

    def __post_init__(self) -> None:
        coerce_fields(self)
        require_choice("fec", self.fec, FECS)
        if not self.waveform.sync:
            raise InputError("sync is false; a recording needs the synchronisation field")
        checked_radio_rate(self.radio_rate, self.waveform.sample_rate)

    @property
    def radio_rate(self) -> float:
        return float(f"{self.samples_per_symbol * self.waveform.sample_rate:.14g}")

    @classmethod
    def from_settings(
        cls,
        fec: Any = "none",
        interleave: Any = True,
        samples_per_symbol: Any = SAMPLES_PER_SYMBOL,
        **rest: Any,
    ) -> "AirFormat":
        return cls(radio_waveform(**rest), fec, interleave, samples_per_symbol)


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


def metadata_text(air: AirFormat, datatype: str, carrier_hz: float | None = None) -> str:
    """Written without the sigmf package, which distributions lack; the tests validate it."""
    waveform = asdict(air.waveform)
    version = 1 if air.samples_per_symbol == SAMPLES_PER_SYMBOL else FORMAT_VERSION
    ours = version, {key: waveform[key] for key in WAVEFORM_KEYS}, air.fec, air.interleave
    extension = {"name": "hrisotfs", "version": f"{version}.0.0", "optional": True}
    info = {
        "core:version": SIGMF_VERSION,
        "core:datatype": datatype,
        "core:sample_rate": air.radio_rate,
        "core:recorder": "gr-hrisotfs",
        "core:extensions": [extension],
        **dict(zip(OUR_KEYS, ours, strict=True)),
        **({RATE_KEY: air.samples_per_symbol} if version > 1 else {}),
    }
    capture = {"core:sample_start": 0, **({"core:frequency": carrier_hz} if carrier_hz else {})}
    return json.dumps({"global": info, "captures": [capture], "annotations": []}, indent=2) + "\n"


def parse_metadata(text: str) -> Metadata:
    """Checks what reading the samples depends on, and leaves the rest alone."""
    if not text.strip():
        raise InputError("the metadata is empty")
    try:
        document = json.loads(text, object_pairs_hook=unique_keys)
    except InputError:
        raise
    except (ValueError, RecursionError) as fault:
        raise InputError(f"the metadata is not valid JSON: {fault}") from None
    info = document.get("global") if isinstance(document, dict) else None
    if not isinstance(info, dict) or "core:datatype" not in info:
        raise InputError('the metadata has no "global" object with a "core:datatype"')
    part_type(info["core:datatype"])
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
    for key in ours if version in (1, FORMAT_VERSION) else ():
        require_known_key(key, [*OUR_KEYS, RATE_KEY])
    if version != (FORMAT_VERSION if RATE_KEY in ours else 1):
        raise InputError(
            f"hrisotfs:version is {version}; this release reads version 1 without {RATE_KEY}, "
            f"and version {FORMAT_VERSION} with it"
        )
    waveform = ours.get("hrisotfs:waveform", {})
    if not isinstance(waveform, dict):
        raise InputError("hrisotfs:waveform must be an object")
    with about("hrisotfs:waveform"):
        for key in waveform:
            require_known_key(key, WAVEFORM_KEYS)
    packets = {key.partition(":")[2]: ours[key] for key in [*OUR_KEYS[2:], RATE_KEY] if key in ours}
    AirFormat.from_settings(**waveform, **packets)
    return waveform | packets
