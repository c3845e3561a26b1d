"""Reads the small text files that users write, as their editors save them."""

import codecs
import re
import tomllib
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

from ..checks import InputError, as_type

MAX_BYTES = 2**20
PASTED = re.compile(r"""("[^"\n]*"|'[^'\n]*')|^```\w*$|\xa0""", re.M)
"""What pasting from a web page leaves: a code fence, or a no-break space. Quoted text stays."""
FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
"""From the wide signs of East Asian keyboards to ASCII."""


def read_text(path: str | Path) -> str:
    with Path(path).open("rb") as file:
        return text_of(file, MAX_BYTES)


def with_lower_keys(value: Any) -> Any:
    """In tables at any depth."""
    if isinstance(value, list):
        return list(map(with_lower_keys, value))
    if not isinstance(value, dict):
        return value
    table = {}
    for key, content in value.items():
        if key.lower() in table:
            raise InputError(f"{key.lower()} is given twice")
        table[key.lower()] = with_lower_keys(content)
    return table


def plain_word(text: str) -> str:
    """Without wide signs, spaces around it, or a full stop after it."""
    return re.sub(r"[.\u3002]\Z", "", text.translate(FULL_WIDTH).replace("\u2212", "-").strip())


def unquoted(value: Any) -> Any:
    """With each quoted number, true or false as that value, in lists and tables at any depth."""
    if isinstance(value, list):
        return list(map(unquoted, value))
    if isinstance(value, dict):
        return dict(zip(value, map(unquoted, value.values()), strict=True))
    if not isinstance(value, str):
        return value
    word = plain_word(value)
    for kind in int, float:
        with suppress(ValueError):
            return kind(word)
    return {"true": True, "false": False}.get(word.lower(), word)


def read_toml(path: str | Path, version: int) -> dict[str, Any]:
    """With its keys in lower case, and without the key `version`, which must be `version` if it
    is there."""
    text = PASTED.sub(lambda found: found[1] or " ", read_text(path))
    try:
        document = with_lower_keys(tomllib.loads(text))
    except InputError:
        raise
    except (ValueError, RecursionError) as fault:
        raise InputError(f"not valid TOML: {fault}") from None
    given = as_type("version", unquoted(document.pop("version", version)), int)
    if given != version:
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
