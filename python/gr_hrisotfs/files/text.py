"""Reads the small text files that users write, as their editors save them."""

import codecs
import tomllib
from pathlib import Path
from typing import IO, Any

from ..checks import InputError, as_type

MAX_BYTES = 2**20


def read_text(path: str | Path) -> str:
    with Path(path).open("rb") as file:
        return text_of(file, MAX_BYTES)


def read_toml(path: str | Path, version: int) -> dict[str, Any]:
    """Without its `version` key, which must be this one if it is there."""
    text = read_text(path)
    try:
        document = tomllib.loads(text)
    except (ValueError, RecursionError) as fault:
        raise InputError(f"not valid TOML: {fault}") from None
    if (given := as_type("version", document.pop("version", version), int)) != version:
        raise InputError(f"version is {given}; this release reads version {version}")
    return document


def text_of(file: IO[bytes], max_bytes: int, code_page: bool = False) -> str:
    """UTF-8, or UTF-16 with a byte-order mark, with any line ends.

    With `code_page`, anything else is taken for Windows' Western one. That is for files whose
    meaning lies in ASCII, and in the signs for micro and degree, which Windows' code pages share.
    """
    data = file.read(max_bytes + 1)
    if len(data) > max_bytes:
        raise InputError(f"the file is larger than the limit of {max_bytes} bytes")
    marked = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = data.decode("utf-16" if marked else "utf-8-sig")
    except UnicodeDecodeError as fault:
        if marked or not code_page:
            line = data.count(b"\n", 0, fault.start) + 1
            raise InputError(f"line {line} is not UTF-8 text; save the file as UTF-8") from None
        text = data.decode("cp1252", "replace")
    return text.replace("\r\n", "\n").replace("\r", "\n")
