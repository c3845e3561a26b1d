"""Writes a file so that a run that fails leaves an earlier one as it was."""

import errno
import math
import os
import secrets
import select
import shutil
import sys
import time
import weakref
from pathlib import Path
from typing import IO, Self

from ..checks import InputError

STANDARD = "-"
CLEAN_UPS: "set[weakref.finalize[..., Output]]" = set()
"""One for each scratch file. It also runs if its Output is collected, or the program ends."""


def remove_scratch_files() -> None:
    """For a process that must end with no further clean-up."""
    for clean_up in list(CLEAN_UPS):
        clean_up()


def remove(scratch: Path) -> None:
    scratch.unlink(missing_ok=True)
    CLEAN_UPS.difference_update([entry for entry in CLEAN_UPS if not entry.alive])


def require_writable(path: Path) -> None:
    folder = path.resolve().parent
    if path.is_dir():
        code = errno.EISDIR
    elif not folder.is_dir():
        code = errno.ENOENT
    elif not os.access(path if path.exists() else folder, os.W_OK):
        code = errno.EACCES
    else:
        return
    raise OSError(code, f"cannot be written: {os.strerror(code)}", str(path))


def is_same(path: str | Path, other: str | Path | int) -> bool:
    """`other` may be a file descriptor."""
    try:
        return os.path.samestat(Path(path).stat(), os.stat(other))  # noqa: PTH116
    except OSError:
        return False


def require_distinct(output: str | Path, *inputs: str | Path) -> None:
    sources = (0 if str(name) == STANDARD else name for name in inputs)
    if Path(output).is_file() and any(is_same(output, source) for source in sources):
        raise InputError(f"{output} is both an input and the output")


class Output:
    """`file` is a scratch file beside `path` until keep(). A pipe, a device or "-" is written to
    directly."""

    def __init__(self, path: str | Path):
        self.path = Path(path)
        self._scratch: Path | None = None
        self.file: IO[bytes]
        self.is_standard = str(path) == STANDARD or (
            is_same(path, 1) and not is_same(path, os.devnull)
        )
        if self.is_standard:
            self.file = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
            return
        require_writable(self.path)
        if self.path.exists() and not self.path.is_file():
            self.file = self.path.open("wb")
            return
        self.path = self.path.resolve()
        self._scratch = self.path.with_name(f".hrisotfs-{secrets.token_hex(6)}.part")
        try:
            self.file = self._scratch.open("xb")
        except OSError as fault:
            raise OSError(fault.errno, f"cannot be written: {fault.strerror}", str(path)) from None
        self._clean_up = weakref.finalize(self, remove, self._scratch)
        CLEAN_UPS.add(self._clean_up)

    @property
    def is_file(self) -> bool:
        return self._scratch is not None

    def keep(self, path: Path | None = None) -> None:
        """Under its own name, or under another in the same folder."""
        self.file.close()
        if self._scratch:
            if self.path.exists():
                shutil.copymode(self.path, self._scratch)
            self._scratch.replace(path or self.path)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *fault: object) -> None:
        self.close()

    def close(self) -> None:
        """What was not kept is gone."""
        if self._scratch:
            self._clean_up()
        self.file.close()


class Pipe:
    """Writes to an Output that is no file. It waits for a slow reader for `patience_s`."""

    def __init__(self, file: IO[bytes]):
        self._descriptor = file.fileno()
        self.patience_s = math.inf

    def write(self, data: bytes) -> int:
        """Raises TimeoutError once the reader has taken nothing for that long."""
        rest, since = memoryview(data), time.monotonic()
        while rest:
            # Where select finds room, a write of PIPE_BUF bytes does not block.
            if select.select([], [self._descriptor], [], 0.1)[1]:
                rest = rest[os.write(self._descriptor, rest[: select.PIPE_BUF]) :]
                since = time.monotonic()
            elif time.monotonic() - since > self.patience_s:
                raise TimeoutError
        return len(data)

    def flush(self) -> None:
        """Nothing is held back."""


def write_text(path: Path, text: str) -> None:
    with Output(path) as out:
        out.file.write(text.encode())
        out.keep()
