"""Opens a recording for streaming: a SigMF pair or archive, a raw file, or a pipe."""

import os
import stat
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO

from ..checks import InputError, about
from .archive import open_archive
from .metadata import DATA, MAX_BYTES, META, Metadata, parse_metadata
from .output import STANDARD
from .samples import FORMATS, SampleReader, part_type
from .text import text_of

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
    samples: SampleReader
    files: tuple[Path, ...]


def open_stream(name: str | Path) -> tuple[IO[bytes], int | None]:
    """A file, or "-" for standard input, with no buffer; and its size, if it has one."""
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
    with ExitStack() as stack:
        with about(path):
            files = [path]
            if path.suffix == META:
                with path.open("rb") as text:
                    metadata = parse_metadata(text_of(text, MAX_BYTES))
                files.append(path.parent / (metadata.dataset or path.with_suffix(DATA).name))
                file, size = open_stream(files[1])
            elif path.name.endswith(ARCHIVES):
                metadata, file, size = stack.enter_context(open_archive(path))
            else:
                metadata, file, size = open_raw(path, datatype, channels)
            stack.enter_context(file)
            if datatype and part_type(datatype) != part_type(metadata.datatype):
                raise InputError(f"--format is {datatype}; the metadata says {metadata.datatype}")
            if metadata.channels != channels:
                raise InputError(f"it has {metadata.channels} channels; it must have {channels}")
        if metadata.header_bytes:
            file.seek(metadata.header_bytes)
        if size is not None:
            size = max(size - metadata.header_bytes - metadata.trailing_bytes, 0)
        yield Recording(metadata, SampleReader(file, metadata.datatype, channels, size), (*files,))


def open_raw(
    path: Path, datatype: str | None, channels: int
) -> tuple[Metadata, IO[bytes], int | None]:
    file, size = open_stream(path)
    if not (datatype := datatype or FORMAT_OF_SUFFIX.get(path.suffix.lower())):
        file.close()
        raise InputError(
            f"unknown format; give a {META} file or a .sigmf archive, or for raw samples "
            f"--format {'|'.join(FORMATS)}"
        )
    return Metadata(datatype, channels=channels), file, size
