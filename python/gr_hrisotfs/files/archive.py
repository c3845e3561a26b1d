"""Streams the recording in a SigMF archive. The sigmf package would load a compressed one whole."""

import gzip
import io
import lzma
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO, Any

from ..checks import InputError
from .metadata import DATA, MAX_BYTES, META, METADATA_ONLY, Metadata, parse_metadata
from .text import text_of

DAMAGE = (
    tarfile.TarError,
    zipfile.BadZipFile,
    gzip.BadGzipFile,
    lzma.LZMAError,
    zlib.error,
    EOFError,
)
PIECE = 1 << 15

Members = dict[PurePosixPath, tuple[Callable[[], IO[bytes]], int]]
"""How to open each file, and its size."""


class UpToDamage(io.RawIOBase):
    """Ends where the archive is cut off or broken. The packets' CRCs guard what came before."""

    def __init__(self, member: Any):
        self._member = member

    def seek(self, offset: int, whence: int = 0) -> int:
        with suppress(*DAMAGE):
            self._member.seek(offset, whence)
        return offset

    def readinto(self, room: Any) -> int:
        try:
            return self._member.readinto(room[:PIECE])
        except DAMAGE:
            return 0


def list_members(path: Path, stack: ExitStack) -> Members:
    members: Members = {}
    if path.suffix == ".zip":
        packed = stack.enter_context(zipfile.ZipFile(path))
        for item in packed.infolist():
            members[PurePosixPath(item.filename)] = partial(packed.open, item), item.file_size
        return members
    tar = stack.enter_context(tarfile.open(path))  # noqa: SIM115
    # A second handle reads them, since one that has met damage is of no more use.
    with tarfile.open(path) as index, suppress(*DAMAGE):
        for entry in filter(tarfile.TarInfo.isfile, index):
            members[PurePosixPath(entry.name)] = partial(tar.fileobject, tar, entry), entry.size
    return members


@contextmanager
def open_archive(path: Path) -> Iterator[tuple[Metadata, Any, int]]:
    """Gives the metadata, the data file and its size. Nothing is extracted."""
    with ExitStack() as stack:
        try:
            members = list_members(path, stack)
            # macOS adds a "._" twin of each file.
            names = [n for n in members if n.suffix == META and not n.name.startswith("._")]
            if len(names) != 1:
                raise InputError(f"the archive holds {len(names)} {META} files; it must hold one")
            metadata = parse_metadata(text_of(members[names[0]][0](), MAX_BYTES))
            data = names[0].parent / (metadata.dataset or names[0].with_suffix(DATA).name)
            if data not in members:
                raise InputError(
                    f"the archive lacks {data}" if metadata.has_samples else METADATA_ONLY
                )
            file = UpToDamage(members[data][0]())
        except InputError:
            raise
        # zipfile's words for a password, a rare method or a garbled directory.
        except (*DAMAGE, RuntimeError, ValueError) as fault:
            cause = str(fault).splitlines()[0].rstrip(":")
            raise InputError(f"not a whole SigMF archive: {cause}") from None
        yield metadata, file, members[data][1]
