"""The flags that stand for the settings of a scenario file."""

import argparse
import os
import tomllib
from collections.abc import Mapping
from typing import Any

from ..channel.profiles import PROFILES
from ..channel.scenario import ACTIVATIONS, SNR_MODES
from ..checks import LOG, InputError, require_known_key
from ..experiment import SCHEMES, TABLE_OF, Experiment
from ..hris import BEAMFORMERS
from ..modem.coding import CODE_RATES, FECS, CodeSettings
from ..modem.receiver import ESTIMATORS
from ..modem.waveform import MODULATIONS, PATTERNS

FLAGS: dict[str, dict[str, Any]] = {
    "snr_db": {"type": float, "metavar": "X", "help": "default 14"},
    "snr_mode": {"choices": SNR_MODES, "help": "per frame's own channel (default), or fixed noise"},
    "seed": {"type": int, "metavar": "S", "help": "default 0"},
    "modulation": {"choices": MODULATIONS, "help": "default qpsk"},
    "pattern": {"choices": PATTERNS, "help": "pilot pattern (default proposed)"},
    "pilot_gap_db": {"type": float, "metavar": "X", "help": "pilot over data power (default 6)"},
    "speed_kmh": {"type": float, "metavar": "V", "help": "default 240"},
    "detector": {
        "metavar": "D",
        "help": "ep (default), the paper's mp, lmmse, mrc, or module:function",
    },
    "beamformer": {"choices": BEAMFORMERS, "help": "default best"},
    "phase_bits": {"type": int, "metavar": "B", "help": "of the surface (default 0: any phase)"},
    "estimator": {"choices": ESTIMATORS, "help": "default joint; the others use the pilots alone"},
    "profile": {"choices": PROFILES, "metavar": "P", "help": "paper (default), tdl-a ... cdl-e"},
    "delay_spread_ns": {"type": float, "metavar": "T", "help": "of TDL and CDL (default 30)"},
    "paths_file": {"metavar": "F.csv", "help": "your own paths or drive; also .npz, .json, .txt"},
    "frames_per_draw": {"type": int, "metavar": "N", "help": "for which paths last (default 1)"},
    "activation": {"choices": ACTIVATIONS, "help": "the elements that listen (default paper)"},
    "threads": {"type": int, "metavar": "N", "help": "of the receiver (default 1)"},
    "scheme": {"choices": SCHEMES, "help": "default otfs; ofdm is a baseline"},
    "fec": {"choices": FECS, "help": "default none; conv, of rate 1/2, is only for packets"},
    "code_rate": {"metavar": "R", "help": f"of ldpc: {', '.join(CODE_RATES)} (default 1/2)"},
    "interleave_blocks": {
        "action": "store_const",
        "const": True,
        "help": "spread ldpc over a frame's blocks, against slow fading",
    },
}
CODE_KEYS = [key for key, table in TABLE_OF.items() if table == "code"]


def add_flags(parser: argparse.ArgumentParser, *names: str) -> None:
    for name in names:
        parser.add_argument("--" + name.replace("_", "-"), **FLAGS[name])
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="any other setting, such as delay_bins=128; may be repeated",
    )


def add_settings(
    parser: argparse.ArgumentParser, *names: str, purpose: str = "settings file; flags override it"
) -> None:
    parser.add_argument("--scenario", metavar="F.toml", help=purpose)
    add_flags(parser, *names)


def add_packet_flags(parser: argparse.ArgumentParser) -> None:
    for name in CODE_KEYS:
        parser.add_argument("--" + name.replace("_", "-"), **FLAGS[name])
    parser.add_argument(
        "--no-interleave",
        dest="interleave",
        action="store_const",
        const=False,
        help="leave the bits of conv in their order",
    )


def add_worker_flags(parser: argparse.ArgumentParser) -> None:
    place = parser.add_mutually_exclusive_group()
    cores = min(len(os.sched_getaffinity(0)), 256)
    place.add_argument("--workers", type=int, default=cores, metavar="N", help="default: all cores")
    place.add_argument("--dask", metavar="ADDRESS", help="run on this Dask scheduler's cluster")


def parse_value(text: str) -> Any:
    """As TOML reads it; a bare word is text."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        return text.strip()


def split_assignment(text: str) -> tuple[str, str]:
    key, equals, value = text.partition("=")
    if not equals:
        raise InputError(f"{text!r} must have the form KEY=VALUE")
    return key.strip().replace("-", "_"), value


def flags_from(arguments: argparse.Namespace) -> dict[str, Any]:
    flags = {k: v for k, v in vars(arguments).items() if k in FLAGS and v is not None}
    for key, value in map(split_assignment, arguments.set):
        require_known_key(key, TABLE_OF)
        if key in flags:
            raise InputError(f"{key} is given twice")
        flags[key] = parse_value(value)
    return flags


def require_ldpc_for(flags: Mapping[str, Any], fec: str) -> None:
    for key in CODE_KEYS[1:]:
        if key in flags and fec != "ldpc":
            raise InputError(f"{key} is for --fec ldpc, and fec is {fec}")


def experiment_from(arguments: argparse.Namespace, **fixed: Any) -> Experiment:
    flags = fixed | flags_from(arguments)
    if arguments.scenario is None:
        experiment = Experiment.from_settings(**flags)
    else:
        experiment = Experiment.load(arguments.scenario, **flags)
    require_ldpc_for(flags, experiment.code.fec)
    if experiment.code.fec != "ldpc" and experiment.code != CodeSettings(experiment.code.fec):
        LOG.warning("code_rate and interleave_blocks have no effect, since fec is not ldpc")
    for key in experiment.scenario.void_settings:
        if key in flags:
            LOG.warning("%s has no effect, since the paths are given", key)
    return experiment
