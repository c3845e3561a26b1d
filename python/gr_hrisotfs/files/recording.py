"""Opens a recording for streaming: a SigMF pair or archive, a raw file, or a pipe."""

import lzma
import os
import stat
import sys
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import IO

from ..checks import about
from .metadata import MAX_BYTES, Metadata, parse_metadata
from .output import STANDARD
from .samples import FORMATS, SampleReader, part_type
from .text import text_of

META, DATA = ".sigmf-meta", ".sigmf-data"
ARCHIVES = (".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.zip")
FORMAT_OF_SUFFIX = {f".{name}": name for name in FORMATS} | {
    ".cfile": "cf32",
    ".fc32": "cf32",
    ".cs16": "ci16",
    ".sc16": "ci16",
    ".cs8": "ci8",
}
DAMAGE = (tarfile.TarError, zipfile.BadZipFile, lzma.LZMAError, zlib.error, EOFError)

Opened = tuple[Metadata, IO[bytes], int | None]
"""With the data file and its size, if that is known."""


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
                metadata, file, size = open_archive(path, stack)
            else:
                metadata, file, size = open_raw(path, datatype, channels)
            stack.enter_context(file)
            if datatype and part_type(datatype) != part_type(metadata.datatype):
                raise ValueError(f"--format is {datatype}; the metadata says {metadata.datatype}")
            if metadata.channels != channels:
                raise ValueError(f"it has {metadata.channels} channels; it must have {channels}")
        if metadata.header_bytes:
            file.seek(metadata.header_bytes)
        if size is not None:
            size = max(size - metadata.header_bytes - metadata.trailing_bytes, 0)
        yield Recording(metadata, SampleReader(file, metadata.datatype, channels, size), (*files,))


def open_raw(path: Path, datatype: str | None, channels: int) -> Opened:
    file, size = open_stream(path)
    if not (datatype := datatype or FORMAT_OF_SUFFIX.get(path.suffix.lower())):
        file.close()
        raise ValueError(
            f"unknown format; give a {META} file or a .sigmf archive, or for raw samples "
            f"--format {'|'.join(FORMATS)}"
        )
    return Metadata(datatype, channels=channels), file, size


def open_archive(path: Path, stack: ExitStack) -> Opened:
    """The sigmf package would load a compressed archive whole. Nothing is extracted."""
    sizes: dict[str, int] = {}
    member: Callable[[str], IO[bytes]]
    try:
        if path.suffix == ".zip":
            packed = stack.enter_context(zipfile.ZipFile(path))
            sizes = {entry.filename: entry.file_size for entry in packed.infolist()}
            member = packed.open
        else:
            tar = stack.enter_context(tarfile.open(path))  # noqa: SIM115
            entries = {entry.name: entry for entry in tar if entry.isfile()}
            sizes = {name: entry.size for name, entry in entries.items()}
            member = lambda name: tar.fileobject(tar, entries[name])  # noqa: E731
        # macOS adds a "._" twin of each file.
        names = [PurePosixPath(name) for name in sizes if name.endswith(META)]
        names = [name for name in names if not name.name.startswith("._")]
        if len(names) != 1:
            raise ValueError(f"the archive holds {len(names)} recordings; it must hold one")
        spelt = {PurePosixPath(name): name for name in sizes}
        with member(spelt[names[0]]) as text:
            metadata = parse_metadata(text_of(text, MAX_BYTES))
        data = names[0].parent / (metadata.dataset or names[0].with_suffix(DATA).name)
        if data not in spelt:
            raise ValueError(f"the archive lacks {data}")
        return metadata, member(spelt[data]), sizes[spelt[data]]
    except DAMAGE as fault:
        cause = str(fault).splitlines()[0].rstrip(":")
        raise ValueError(f"not a whole SigMF archive: {cause}") from None
