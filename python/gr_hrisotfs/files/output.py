"""Writes a file so that a run that fails leaves an earlier one as it was."""

import errno
import io
import math
import os
import secrets
import select
import shutil
import sys
import time
import weakref
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any, Self

from ..checks import InputError

STANDARD = "-"
STANDARD_OUTPUT = "standard output"
PICTURES = ".png", ".pdf", ".svg"
CLEAN_UPS: "set[weakref.finalize[..., Output]]" = set()
"""One for each scratch file. It also runs if its Output is collected, or the program ends."""


def remove_scratch_files() -> None:
    """For a process that must end with no further clean-up."""
    for clean_up in list(CLEAN_UPS):
        clean_up()


def remove(scratch: Path) -> None:
    scratch.unlink(missing_ok=True)
    CLEAN_UPS.difference_update([entry for entry in CLEAN_UPS if not entry.alive])


@contextmanager
def writing(name: str | Path) -> Iterator[None]:
    """The system's error for a failed write, as on a full disk, names no file. This adds `name`."""
    try:
        yield
    except OSError as fault:
        raise OSError(fault.errno, f"cannot be written: {fault.strerror}", str(name)) from None


class NamedFile(io.FileIO):
    """A file to write, whose errors give `name`."""

    def __init__(self, file: Path | int, mode: str, name: str | Path, closefd: bool = True):
        with writing(name):
            super().__init__(file, mode, closefd)
        self.name = str(name)

    def write(self, data: Any) -> int:
        with writing(self.name):
            return super().write(data)

    def close(self) -> None:
        """A network's file system may report a full disk only now."""
        with writing(self.name):
            super().close()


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


def require_picture(path: Path) -> None:
    """For the flag --out."""
    if path.suffix.lower() not in PICTURES:
        raise InputError(f"--out is {path}; it must end in {', '.join(PICTURES)}")
    require_writable(path)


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
        if sys.__stdout__ is None and str(path) in (STANDARD, "/dev/stdout"):
            raise InputError(f"{STANDARD_OUTPUT} is closed")
        self.path = Path(path)
        self.scratch: Path | None = None
        self.file: IO[bytes]
        self.is_standard = str(path) == STANDARD or (
            is_same(path, 1) and not is_same(path, os.devnull)
        )
        if self.is_standard:
            standard = NamedFile(os.dup(sys.stdout.fileno()), "w", STANDARD_OUTPUT)
            self.file = io.BufferedWriter(standard)
            return
        require_writable(self.path)
        if self.path.exists() and not self.path.is_file():
            self.file = io.BufferedWriter(NamedFile(self.path, "w", path))
            return
        self.path = self.path.resolve()
        self.scratch = self.path.with_name(f".hrisotfs-{secrets.token_hex(6)}.part")
        self.file = io.BufferedWriter(NamedFile(self.scratch, "x", path))
        self._clean_up = weakref.finalize(self, remove, self.scratch)
        CLEAN_UPS.add(self._clean_up)

    @property
    def is_file(self) -> bool:
        return self.scratch is not None

    def keep(self, path: Path | None = None) -> None:
        """Under its own name, or under another in the same folder."""
        self.file.close()
        if self.scratch:
            if self.path.exists():
                shutil.copymode(self.path, self.scratch)
            self.scratch.replace(path or self.path)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *fault: object) -> None:
        self.close()

    def close(self) -> None:
        """What was not kept is gone, so a failure to write it is no fault."""
        if self.scratch:
            self._clean_up()
        with suppress(OSError):
            self.file.close()


class Pipe:
    """Writes to an Output that is no file. It waits for a slow reader for `patience_s`."""

    def __init__(self, file: IO[bytes]):
        self._descriptor, self._name = file.fileno(), file.name
        self.patience_s = math.inf

    def write(self, data: bytes) -> int:
        """Raises TimeoutError once the reader has taken nothing for that long."""
        rest, since = memoryview(data), time.monotonic()
        while rest:
            # Where select finds room, a write of PIPE_BUF bytes does not block.
            if select.select([], [self._descriptor], [], 0.1)[1]:
                with writing(self._name):
                    rest = rest[os.write(self._descriptor, rest[: select.PIPE_BUF]) :]
                since = time.monotonic()
            elif time.monotonic() - since > self.patience_s:
                raise TimeoutError
        return len(data)

    def flush(self) -> None:
        """Nothing is held back."""


@contextmanager
def written_at_once(path: Path) -> Iterator[IO[bytes]]:
    """Gives a file in memory, and saves it at the end. It is for a library's writer, which may
    stumble over its half-made file after a failed write."""
    with Output(path) as out:
        yield (content := io.BytesIO())
        out.file.write(content.getbuffer())
        out.keep()


def write_text(path: Path, text: str) -> None:
    """A file's name in `text` keeps its bytes, even if they are not UTF-8."""
    with written_at_once(path) as file:
        file.write(text.encode(errors="surrogateescape"))
