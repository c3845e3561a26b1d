"""Reads columns of numbers from CSV, as spreadsheets save it in any locale."""

import csv
import itertools
import re
from collections.abc import Callable, Iterator, Sequence
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..checks import LOG, InputError
from .text import FULL_WIDTH

DELIMITERS = ",;\t|"
NUMBER = re.compile(r"[+-]?(\d+([.,]\d*)?|[.,]\d+)([eE][+-]?\d+)?", re.ASCII)
NUMBER_BEGINS = re.compile(r"\W{0,3}\d")
"""In any form that is read: with a sign, a bracket, a unit or wide digits."""
NOT_OF_A_NUMBER = re.compile(r"[^0-9.,eE+\n-]")
COMMENT = re.compile(r"#($|[\s\d.+-])|```")
"""Or a pasted code fence. Not a spreadsheet's #N/A or #DIV/0!, which stands for a number."""
GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
"""As 1,234: a thousand and more, or a little over one."""
THOUSANDS = re.compile(
    r"[+-]?[1-9]\d{0,2}(?P<mark>[.,'\u2019 \xa0\u2009\u202f])\d{3}((?P=mark)\d{3})*"
    r"((?!(?P=mark))[.,]\d+)?",
    re.ASCII,
)
"""As 1,942.1, 1.942,1, 1'942.1 or 1 942,1."""
NEGATIVE = re.compile(r"\((\d.*)\)|(\d.*)-")
"""A spreadsheet's (94.86) or 94.86-."""
WITH_UNIT = re.compile(r"(.*\d)\s*([^\W\d_]+|°)")
FEWEST_NUMBERS = 4
"""Text with so many numbers between delimiters is taken for a row of the table."""
HEAD_ROWS = 1000
"""The header must be among them."""
CHUNK_ROWS = 20_000

Row = tuple[int, list[str]]
"""Its line, and its cells."""
Texts = Sequence[str]


class Cell(NamedTuple):
    text: str
    line: int
    column: int

    @property
    def place(self) -> str:
        return f"line {self.line}, column {self.column}"


class Table(NamedTuple):
    header: list[Cell]
    rows: Iterator[Row]
    """Each as wide as the header. They are read as they are asked for."""
    delimiter: str


def split_rows(text: str, delimiter: str) -> Iterator[Row]:
    """Without empty rows, and without empty cells at the end of a row."""
    lines = (found[0] for found in re.finditer(r"[^\n]*\n|[^\n]+", text))
    reader, line = csv.reader(lines, delimiter=delimiter, skipinitialspace=True), 1
    try:
        for row in reader:
            texts = list(map(str.strip, row))
            while texts and not texts[-1]:
                texts.pop()
            if texts:
                yield line, texts
            line = reader.line_num + 1
    except csv.Error as fault:
        raise InputError(f"line {reader.line_num}: {fault}") from None


def is_like_a_row(texts: list[str], is_number: Callable[[str], object]) -> bool:
    return sum(bool(is_number(text.strip())) for text in texts) >= FEWEST_NUMBERS


def find_table(text: str, is_name: Callable[[str], bool]) -> Table | None:
    """The header is the first row with the most cells that are names of columns, if those are two
    or more. The rows above it are titles, and a row that begins with "# " is a comment."""
    text = text.replace("\u200b", "").replace("\u2212", "-")
    for delimiter in DELIMITERS:
        rows = split_rows(text, delimiter)
        head = list(itertools.islice(rows, HEAD_ROWS))
        counts = [sum(is_name(t) for t in texts if not NUMBER.fullmatch(t)) for _, texts in head]
        if max(counts, default=0) < 2:
            continue
        first = counts.index(max(counts))
        for line, texts in head[:first]:
            if is_like_a_row(texts, NUMBER.fullmatch) and not COMMENT.match(texts[0]):
                raise InputError(f"line {line} has numbers above the header")
        line, names = head[first]
        header = [Cell(name, line, column) for column, name in enumerate(names, 1)]
        rows = itertools.chain(head[first + 1 :], rows)
        return Table(header, body(rows, names, delimiter), delimiter)
    return None


def body(rows: Iterator[Row], names: list[str], delimiter: str) -> Iterator[Row]:
    for line, texts in rows:
        # A quoted note may have several lines, but a stray quote swallows a row's worth of cells:
        # the end of its own row, and the rest from the next. Only the two at the line's end merge.
        for column, text in enumerate(texts if "\n" in "".join(texts) else (), 1):
            if "\n" in text and is_like_a_row(text.split(delimiter), NUMBER_BEGINS.match):
                raise InputError(
                    f"line {line}, column {column}: a quote is not closed before the next row"
                )
        if texts == names or COMMENT.match(texts[0]):
            continue
        if len(texts) > len(names):
            raise InputError(
                f"line {line}, column {len(names) + 1} lies beyond the header's last column; "
                "a decimal comma needs quotes, or semicolons between the columns"
            )
        yield line, texts + [""] * (len(names) - len(texts))


class Marks:
    """What the cells so far show of the point, or of the comma."""

    def __init__(self, mark: str):
        self.mark = mark
        self.count = 0
        self.first: Cell | None = None
        """The first cell in which it may be the decimal mark."""
        self.all_grouped = True
        self.thousands: Cell | None = None
        """A cell in which it can only be a thousands mark."""
        self.doubtful: list[tuple[NDArray[Any], list[int]]] = []
        """Numbers such as 1,234, read as a little over one: an array, and their places in it."""

    def add(self, texts: Texts, lines: tuple[int, ...], column: int, out: NDArray[Any]) -> None:
        if self.mark in "".join(texts):
            rows = [row for row, text in enumerate(texts) if self.mark in text]
            self.count += len(rows)
            if self.first is None or lines[rows[0]] < self.first.line:
                self.first = Cell(texts[rows[0]], lines[rows[0]], column)
            self.all_grouped = self.all_grouped and all(GROUPED.fullmatch(texts[r]) for r in rows)
            if self.all_grouped:
                self.doubtful.append((out, rows))

    def settle(self, other: "Marks") -> None:
        """Reads 1,234 as a thousand and more, if another cell shows the mark to part thousands.

        It does so too if the `other` mark is surely decimal, as in 0.5, and is no rarer. Then it
        warns, since the cell may have been typed with another decimal mark than the file's.
        """
        if not (self.first and self.all_grouped):
            return
        if not self.thousands:
            if other.all_grouped or other.count < self.count:
                return
            LOG.warning(
                "%s: %s is read as %s, since the file's decimal mark is '%s'%s",
                *(self.first.place, self.first.text, self.first.text.replace(self.mark, "")),
                other.mark,
                f"; so are all {self.count:,} such cells" * (self.count > 1),
            )
        for out, rows in self.doubtful:
            out[rows] = np.round(1000 * out[rows])
        self.first = None


def plain_numbers(texts: Texts) -> list[float] | None:
    """None, unless each text is a number with at most a decimal mark."""
    joined = "\n".join(texts)
    if NOT_OF_A_NUMBER.search(joined) or joined.count("\n") >= len(texts):
        return None
    try:
        return list(map(float, joined.replace(",", ".").split("\n")))
    except ValueError:
        return None


def plain_text(cell: Cell, is_unit: Callable[[str], bool], marks: dict[str, Marks]) -> str:
    """The cell's number with a leading sign, and without its column's unit or a mark that can only
    part thousands. `marks` learn of such a mark."""
    text = cell.text.translate(FULL_WIDTH)
    if (found := WITH_UNIT.fullmatch(text)) and is_unit(found[2]):
        text = found[1]
    if found := NEGATIVE.fullmatch(text):
        text = "-" + (found[1] or found[2])
    if NUMBER.fullmatch(text) or not (found := THOUSANDS.fullmatch(text)):
        return text
    if shown := marks.get(found["mark"]):
        shown.thousands = shown.thousands or cell
    return text.replace(found["mark"], "")


def read_numbers(table: Table, columns: list[int]) -> list[list[float]]:
    """As read_columns, row by row."""
    return read_columns(table, columns, 2**31)[1].T.tolist()


def read_columns(
    table: Table,
    columns: list[int],
    most: int,
    has_unit: Callable[[str, str], bool] = lambda name, unit: False,
) -> tuple[NDArray[Any], NDArray[Any]]:
    """The rows' lines, and for each of these columns (from 1) its numbers. One decimal mark must
    serve all. More than `most` rows are refused. `has_unit` tells whether a unit that follows a
    number is the unit in its column's name."""

    def refusal(cell: Cell, cause: str) -> InputError:
        return InputError(f"{cell.place} ({table.header[cell.column - 1].text}): {cause}")

    commas, points = Marks(","), Marks(".")
    by_mark = {",": commas, ".": points}
    all_lines, numbers = [np.empty(0, int)], [np.empty((len(columns), 0))]
    pushed: Cell | None = None
    notes = count = 0
    while chunk := list(itertools.islice(table.rows, CHUNK_ROWS)):
        if (count := count + len(chunk)) > most:
            raise InputError(f"there are more than the limit of {most:,} rows")
        lines, rows = zip(*chunk, strict=True)
        cells = list(zip(*rows, strict=True))
        numbers.append(np.empty((len(columns), len(lines))))
        all_lines.append(np.array(lines))
        for out, column in zip(numbers[-1], columns, strict=True):
            texts: Texts = cells[column - 1]
            if (values := plain_numbers(texts)) is None:
                found = [Cell(*cell, column) for cell in zip(texts, lines, strict=True)]
                is_unit = cache(partial(has_unit, table.header[column - 1].text))
                texts = [plain_text(cell, is_unit, by_mark) for cell in found]
                if (values := plain_numbers(texts)) is None:
                    odd = found[list(map(NUMBER.fullmatch, texts)).index(None)]
                    cause = f"{odd.text[:40]!r} is not a number" if odd.text else "it is empty"
                    raise refusal(odd, cause)
            out[:] = values
            for marks in commas, points:
                marks.add(texts, lines, column, out)
        # An unquoted comma in a number pushes the row's last number into a column of notes.
        for beyond in cells[max(columns) :][: table.delimiter == ","]:
            for text, line in zip(beyond, lines, strict=True):
                if NUMBER.fullmatch(text):
                    pushed = pushed or Cell(text, line, max(columns) + 1)
                else:
                    notes += 1
    if pushed and notes:
        raise refusal(pushed, "a number among notes; does a number before it hold a comma?")
    for marks, other in (commas, points), (points, commas):
        marks.settle(other)
        if marks.thousands and marks.first:
            both = f"{marks.thousands.text} and {marks.first.text}"
            raise refusal(marks.thousands, f"{both} use different decimal marks")
    if commas.first and points.first:
        odd, usual = (commas.first, points.first)[:: 1 if commas.count <= points.count else -1]
        raise refusal(odd, f"{odd.text} and {usual.text} use different decimal marks")
    marks = commas if commas.first or table.delimiter == "," else points
    if marks.first and marks.all_grouped and not (commas.thousands or points.thousands):
        raise refusal(
            marks.first,
            f"{marks.first.text} may have a decimal mark or a thousands mark; "
            "write it with four decimals, or with no mark",
        )
    return np.concatenate(all_lines), np.hstack(numbers)
