"""The link's blocks as a data set, in pieces."""

import json
import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ..checks import InputError
from ..experiment import Experiment
from ..files.output import require_writable, written_at_once
from ..link.link import Frame, Link, checked_frames
from ..modem.grid import time_to_dd
from ..modem.receiver import PATH_DTYPE
from ..version import VERSION
from .results import settings_of

FORMAT_VERSION = 1
KINDS = ".npz", ".mat"
PIECE_BYTES = 1 << 25


def arrays_of(link: Link, frames: Mapping[int, Frame]) -> dict[str, Any]:
    waveform, code = link.experiment.waveform, link.scheme.code
    sent = [waveform.modulate(code.encode(f.bits) if code else f.bits) for f in frames.values()]
    channels = [paths for frame in frames.values() for paths in frame.truth.paths]
    paths = np.zeros((len(channels), max(map(len, channels))), PATH_DTYPE)
    for row, own in zip(paths, channels, strict=True):
        row[: len(own)] = own
    heard = np.vstack([frame.blocks for frame in frames.values()])
    noise = [frame.truth.noise_var for frame in frames.values()]
    return {
        "bits": np.vstack([frame.bits for frame in frames.values()]),
        "sent": time_to_dd(np.vstack(sent), waveform.doppler_bins),
        "received": time_to_dd(heard, waveform.doppler_bins),
        **{name: paths[name] for name in ("delay", "doppler_hz", "gain")},
        "noise_var": np.repeat(noise, waveform.blocks_per_frame),
        "frame": np.repeat(list(frames), waveform.blocks_per_frame),
        "data_mask": waveform.data_mask,
    }


def as_doubles(value: Any) -> Any:
    """MATLAB rounds and saturates whatever an integer takes part in, and multiplies no integer by a
    complex number and no single by a sparse matrix. Text and masks stay as they are."""
    array = np.asarray(value)
    is_numeric = np.issubdtype(array.dtype, np.number)
    return array.astype(np.promote_types(array.dtype, float)) if is_numeric else value


def is_for_matlab(path: Path) -> bool:
    return path.suffix.lower() == ".mat"


def write_piece(path: Path, arrays: Mapping[str, Any]) -> None:
    with written_at_once(path) as file:
        if is_for_matlab(path):
            from scipy.io import savemat  # slow to load

            savemat(file, {name: as_doubles(arrays[name]) for name in arrays}, oned_as="column")
        else:
            np.savez(file, **arrays)


def export(
    experiment: Experiment,
    path: str | Path,
    frames: int,
    progress: Callable[[int], object] = lambda frames: None,
) -> list[Path]:
    """Writes NAME-00000.npz and so on for a `path` of NAME.npz, or the same with .mat."""
    path, waveform = Path(path), experiment.waveform
    frames = checked_frames(frames)
    if path.suffix.lower() not in KINDS:
        raise InputError(f"{path}: the name must end in {' or '.join(KINDS)}")
    experiment.require_blocks()
    require_writable(path)
    ours = re.compile(re.escape(path.stem) + r"-\d{5,}" + re.escape(path.suffix))
    if earlier := sorted(other for other in path.parent.iterdir() if ours.fullmatch(other.name)):
        raise InputError(f"{earlier[0]} is there already; remove that set, or choose another name")
    link = Link(experiment)
    written: list[Path] = []
    about = {
        "settings": json.dumps(settings_of(experiment)),
        "hrisotfs_version": VERSION,
        "format_version": FORMAT_VERSION,
    }
    sample_bytes, bit_bytes = (16, 8) if is_for_matlab(path) else (8, 1)
    frame_bytes = 2 * sample_bytes * waveform.frame_length + bit_bytes * waveform.bits_per_frame
    step = max(PIECE_BYTES // frame_bytes, 1)
    for first in range(0, frames, step):
        piece = {n: link.transmit(n) for n in range(first, min(first + step, frames))}
        written.append(path.with_stem(f"{path.stem}-{len(written):05}"))
        write_piece(written[-1], arrays_of(link, piece) | about)
        progress(first + len(piece))
        piece.clear()
    return written
