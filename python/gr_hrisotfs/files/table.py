"""Reads columns of numbers from CSV, as spreadsheets save it in any locale."""

import csv
import itertools
import re
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..checks import InputError

DELIMITERS = ",;\t|"
NUMBER = re.compile(r"[+-]?(\d+([.,]\d*)?|[.,]\d+)([eE][+-]?\d+)?", re.ASCII)
NOT_OF_A_NUMBER = re.compile(r"[^0-9.,eE+\n-]")
COMMENT = re.compile(r"#($|[\s\d.+-])")
"""Not a spreadsheet's #N/A or #DIV/0!, which stands for a number."""
GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
"""As 1,234: a thousand and more, or a little over one."""
HEAD_ROWS = 1000
"""The header must be among them."""
CHUNK_ROWS = 20_000

Row = tuple[int, list[str]]
"""Its line, and its cells."""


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
            if sum(bool(NUMBER.fullmatch(t)) for t in texts) > 3 and not COMMENT.match(texts[0]):
                raise InputError(f"line {line} has numbers above the header")
        line, names = head[first]
        header = [Cell(name, line, column) for column, name in enumerate(names, 1)]
        return Table(header, body(itertools.chain(head[first + 1 :], rows), names), delimiter)
    return None


def body(rows: Iterator[Row], names: list[str]) -> Iterator[Row]:
    for line, texts in rows:
        if "\n" in "".join(texts):
            column = next(i for i, text in enumerate(texts, 1) if "\n" in text)
            raise InputError(f"line {line}, column {column}: a quote is not closed on its line")
        if texts == names or COMMENT.match(texts[0]):
            continue
        if len(texts) > len(names):
            raise InputError(
                f"line {line}, column {len(names) + 1} lies beyond the header's last column; "
                "a decimal comma needs quotes, or semicolons between the columns"
            )
        yield line, texts + [""] * (len(names) - len(texts))


class Marks:
    """What the cells so far show of one decimal mark."""

    def __init__(self, mark: str):
        self.mark = mark
        self.count = 0
        self.first: Cell | None = None
        self.all_grouped = True

    def add(self, texts: tuple[str, ...], joined: str, lines: tuple[int, ...], column: int) -> None:
        if count := joined.count(self.mark):
            self.count += count
            row = joined.count("\n", 0, joined.index(self.mark))
            if self.first is None or lines[row] < self.first.line:
                self.first = Cell(texts[row], lines[row], column)
            marked = (text for text in texts if self.mark in text)
            self.all_grouped = self.all_grouped and all(map(GROUPED.fullmatch, marked))


def read_numbers(table: Table, columns: list[int]) -> list[list[float]]:
    """As read_columns, row by row."""
    return read_columns(table, columns, 2**31)[1].T.tolist()


def read_columns(table: Table, columns: list[int], most: int) -> tuple[NDArray[Any], NDArray[Any]]:
    """The rows' lines, and for each of these columns (from 1) its numbers. One decimal mark must
    serve all. More than `most` rows are refused."""

    def refusal(cell: Cell, cause: str) -> InputError:
        return InputError(f"{cell.place} ({table.header[cell.column - 1].text}): {cause}")

    commas, points = Marks(","), Marks(".")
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
            joined = "\n".join(texts := cells[column - 1])
            try:
                if NOT_OF_A_NUMBER.search(joined):
                    raise ValueError
                out[:] = list(map(float, joined.replace(",", ".").split("\n")))
            except ValueError:
                text, line = next(
                    c for c in zip(texts, lines, strict=True) if not NUMBER.fullmatch(c[0])
                )
                cause = f"{text[:40]!r} is not a number" if text else "it is empty"
                raise refusal(Cell(text, line, column), cause) from None
            for marks in commas, points:
                marks.add(texts, joined, lines, column)
        # An unquoted comma in a number pushes the row's last number into a column of notes.
        for beyond in cells[max(columns) :][: table.delimiter == ","]:
            for text, line in zip(beyond, lines, strict=True):
                if NUMBER.fullmatch(text):
                    pushed = pushed or Cell(text, line, max(columns) + 1)
                else:
                    notes += 1
    if pushed and notes:
        raise refusal(pushed, "a number among notes; does a number before it hold a comma?")
    if commas.first and points.first:
        odd, usual = (commas.first, points.first)[:: 1 if commas.count <= points.count else -1]
        raise refusal(odd, f"{odd.text} and {usual.text} use different decimal marks")
    marks = commas if commas.first or table.delimiter == "," else points
    if marks.first and marks.all_grouped:
        raise refusal(
            marks.first,
            f"{marks.first.text} may have a decimal mark or a thousands mark; "
            "write it with four decimals, or with no mark",
        )
    return np.concatenate(all_lines), np.hstack(numbers)
