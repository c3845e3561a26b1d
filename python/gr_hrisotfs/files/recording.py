"""Opens a recording for streaming: SigMF, WAV, SDRangel's, a File Meta Sink's, raw, or a pipe."""

import os
import stat
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import IO, Any

from ..checks import InputError, about
from ..modem.rates import same_rate
from . import meta_sink, sdriq, wav
from .archive import open_archive
from .collection import COLLECTION, SideBySide, members_of
from .metadata import DATA, MAX_BYTES, META, METADATA_ONLY, Metadata, parse_metadata
from .output import STANDARD
from .samples import FORMATS, WIDENED, SampleReader, Samples, part_type, read_exactly
from .text import text_of

WAV = ".wav"
ARCHIVES = (".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.zip")
FORMAT_OF_SUFFIX = {f".{name}": name for name in FORMATS} | {
    ".cfile": "cf32",
    ".fc32": "cf32",
    ".cs16": "ci16",
    ".sc16": "ci16",
    ".cs8": "ci8",
}


@dataclass(frozen=True)
class Recording:
    metadata: Metadata
    samples: Samples
    files: tuple[Path, ...]
    raw: bool = False
    """It has no header, so its format is the word of a flag or a suffix."""


def format_by_name(path: Path) -> str | None:
    return FORMAT_OF_SUFFIX.get(path.suffix.lower())


def is_named_wav(path: Path) -> bool:
    return path.suffix.lower() == WAV


def open_stream(name: str | Path) -> tuple[IO[bytes], int | None]:
    """A file, or "-" for standard input, with no buffer; and its size, if it has one."""
    if sys.__stdin__ is None and str(name) in (STANDARD, "/dev/stdin"):
        raise InputError("standard input is closed")
    if str(name) == STANDARD:
        return os.fdopen(os.dup(sys.stdin.fileno()), "rb", buffering=0), None
    file = Path(name).open("rb", buffering=0)  # noqa: SIM115
    status = os.fstat(file.fileno())
    return file, status.st_size if stat.S_ISREG(status.st_mode) else None


@contextmanager
def open_recording(name: str, datatype: str | None, channels: int) -> Iterator[Recording]:
    """It must have so many `channels`. `datatype` is for raw files, whose suffix may also tell."""
    path = Path(name)
    if name != STANDARD and not path.exists() and Path(name + META).exists():
        path = Path(name + META)
    if path.suffix == DATA and (datatype is None or path.with_suffix(META).exists()):
        path = path.with_suffix(META)
    if path.suffix == meta_sink.DETACHED and path.with_suffix("").is_file():
        path = path.with_suffix("")
    with ExitStack() as stack:
        with about(path):
            opener = open_collection if path.suffix == COLLECTION else open_single
            recording = opener(path, datatype, channels, stack)
            if (count := recording.metadata.channels) != channels:
                raise InputError(f"it has {count} channels; it must have {channels}")
        yield recording


def open_collection(path: Path, datatype: str | None, _: int, stack: ExitStack) -> Recording:
    members = []
    for member in members_of(path):
        with about(member.name):
            members.append(open_single(member, datatype, 1, stack))
    rates = [rate for member in members if (rate := member.metadata.sample_rate)]
    if rates and not same_rate(min(rates), max(rates)):
        raise InputError(f"its streams have rates from {min(rates):.10g} to {max(rates):.10g}")
    widths = [member.metadata.channels for member in members]
    return Recording(
        replace(members[0].metadata, channels=sum(widths), sample_rate=min(rates, default=None)),
        SideBySide([member.samples for member in members], widths),
        (path, *(file for member in members for file in member.files)),
    )


def open_single(path: Path, datatype: str | None, channels: int, stack: ExitStack) -> Recording:
    files, raw = [path], False
    if path.suffix == META:
        with path.open("rb") as text:
            metadata = parse_metadata(text_of(text, MAX_BYTES))
        files.append(path.parent / (metadata.dataset or path.with_suffix(DATA).name))
        if not (metadata.has_samples or files[1].exists()):
            raise InputError(METADATA_ONLY)
        file, size = open_stream(files[1])
        stack.enter_context(file)
    elif path.name.endswith(ARCHIVES):
        if path.is_fifo():
            raise InputError("a SigMF archive cannot be read from a pipe; save it as a file")
        metadata, file, size = stack.enter_context(open_archive(path))
    else:
        file, size = open_stream(path)
        stack.enter_context(file)
        told = datatype or format_by_name(path)
        raw = (found := read_header(path, file, size, told)) is None
        metadata, file, size = found or (raw_metadata(told, channels), file, size)
    stored = metadata.datatype
    if datatype and (stored in WIDENED or part_type(datatype) != part_type(stored)):
        raise InputError(f"--format is {datatype}; the metadata says {stored}")
    if metadata.header_bytes:
        file.seek(metadata.header_bytes)
    if size is not None:
        size = max(size - metadata.header_bytes - metadata.trailing_bytes, 0)
    return Recording(metadata, SampleReader(file, stored, metadata.channels, size), (*files,), raw)


def read_header(
    path: Path, file: IO[bytes], size: int | None, told: str | None
) -> tuple[Metadata, Any, int | None] | None:
    """By the content, whatever the name: the metadata, what to read the samples from, and their
    bytes. None for raw samples, as which a pipe counts if its format is `told`."""
    if size is None and told:
        return None
    start = read_exactly(file, wav.START_BYTES)
    if wav.is_wav(start):
        return wav.read_wav(file, size, told)
    if meta_sink.looks_like_header(start):
        if size is None:
            raise InputError("a File Meta Sink's headers are read from a file, not from a pipe")
        metadata = meta_sink.metadata_of(meta_sink.header_at(file, 0), told)
        return metadata, meta_sink.Segments(file, size), size
    start += read_exactly(file, sdriq.HEADER.size - len(start))
    if sdriq.is_sdriq(start):
        return sdriq.metadata_of(start), file, None if size is None else size - len(start)
    if path.suffix.lower() == sdriq.SUFFIX and not told:
        raise InputError(
            "it has no SDRangel header with a right CRC; for raw samples give --format"
        )
    if is_named_wav(path) and not told:
        raise InputError("it does not begin as a WAV file does; for raw samples give --format")
    if size is None:
        return None
    file.seek(0)
    if (detached := path.with_name(path.name + meta_sink.DETACHED)).is_file():
        with detached.open("rb") as headers:
            if header := meta_sink.header_at(headers, 0):
                return meta_sink.metadata_of(header, told), file, size
    return None


class UnknownFormatError(InputError):
    """Nothing tells the format of raw samples."""


def raw_metadata(datatype: str | None, channels: int) -> Metadata:
    if not datatype:
        raise UnknownFormatError(
            f"unknown format; give a {META} file, a .sigmf archive, a WAV or an .sdriq file, or "
            f"for raw samples --format {'|'.join(FORMATS)}, which `hrisotfs inspect` finds"
        )
    return Metadata(datatype, channels=channels)


def open_raw(
    path: Path, datatype: str | None, channels: int
) -> tuple[Metadata, IO[bytes], int | None]:
    """With no look for a header."""
    metadata = raw_metadata(datatype or format_by_name(path), channels)
    return metadata, *open_stream(path)
