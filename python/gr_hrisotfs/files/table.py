"""Reads columns of numbers from CSV, as spreadsheets save it in any locale."""

import csv
import io
import re
from collections.abc import Callable
from typing import NamedTuple

from ..checks import InputError

DELIMITERS = ",;\t|"
NUMBER = re.compile(r"[+-]?(\d+([.,]\d*)?|[.,]\d+)([eE][+-]?\d+)?", re.ASCII)
COMMENT = re.compile(r"#($|[\s\d.+-])")
"""Not a spreadsheet's #N/A or #DIV/0!, which stands for a number."""
GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
"""As 1,234: a thousand and more, or a little over one."""


class Cell(NamedTuple):
    text: str
    line: int
    column: int

    @property
    def place(self) -> str:
        return f"line {self.line}, column {self.column}"


class Table(NamedTuple):
    header: list[Cell]
    rows: list[list[Cell]]
    delimiter: str


def split_rows(text: str, delimiter: str) -> list[list[Cell]]:
    """Without empty rows, and without empty cells at the end of a row."""
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    rows, line = [], 1
    try:
        for row in reader:
            texts = [cell.replace("\u200b", "").strip() for cell in row]
            while texts and not texts[-1]:
                texts.pop()
            if texts:
                rows.append([Cell(cell, line, i + 1) for i, cell in enumerate(texts)])
            line = reader.line_num + 1
    except csv.Error as fault:
        raise InputError(f"line {reader.line_num}: {fault}") from None
    return rows


def find_table(text: str, is_name: Callable[[str], bool]) -> Table | None:
    """The header is the first row with two or more cells that are names of columns. The rows
    above it are titles, and a row that begins with "# " is a comment."""
    for delimiter in DELIMITERS:
        rows = split_rows(text, delimiter)
        counts = [sum(is_name(cell.text) for cell in row) for row in rows]
        if max(counts, default=0) < 2:
            continue
        first = counts.index(max(counts))
        header = rows[first]
        names = [cell.text for cell in header]
        body = [
            row
            for row in rows
            if [cell.text for cell in row] != names and not COMMENT.match(row[0].text)
        ]
        for cell in (cell for row in rows[first + 1 :] for cell in row if "\n" in cell.text):
            raise InputError(f"{cell.place}: a quote is not closed on its line")
        while body and body[0][0].line < header[0].line:
            title = body.pop(0)
            if sum(bool(NUMBER.fullmatch(cell.text)) for cell in title) > 3:
                raise InputError(f"line {title[0].line} has numbers above the header")
        for row in body:
            if len(row) > len(header):
                raise InputError(
                    f"{row[len(header)].place} lies beyond the header's last column; "
                    "a decimal comma needs quotes, or semicolons between the columns"
                )
            row += [Cell("", row[0].line, cell.column) for cell in header[len(row) :]]
        return Table(header, body, delimiter)
    return None


def read_numbers(table: Table, columns: list[int]) -> list[list[float]]:
    """For each row, its numbers in these columns (from 1). One decimal mark must serve all."""
    rows = [[row[column - 1] for column in columns] for row in table.rows]
    rows = [[cell._replace(text=cell.text.replace("\u2212", "-")) for cell in row] for row in rows]
    cells = [cell for row in rows for cell in row]

    def refusal(cell: Cell, cause: str) -> InputError:
        return InputError(f"{cell.place} ({table.header[cell.column - 1].text}): {cause}")

    for cell in cells:
        if not NUMBER.fullmatch(cell.text):
            raise refusal(
                cell, f"{cell.text[:40]!r} is not a number" if cell.text else "it is empty"
            )
    # An unquoted comma in a number pushes the row's last number into a column of notes.
    beyond = [row[max(columns)] for row in table.rows if len(row) > max(columns)]
    pushed = [cell for cell in beyond if NUMBER.fullmatch(cell.text)]
    if table.delimiter == "," and 0 < len(pushed) < len(beyond):
        raise refusal(pushed[0], "a number among notes; does a number before it hold a comma?")
    commas, points = ([cell for cell in cells if mark in cell.text] for mark in ",.")
    if commas and points:
        odd, usual = sorted([commas, points], key=len)
        raise refusal(odd[0], f"{odd[0].text} and {usual[0].text} use different decimal marks")
    marked = commas or (points if table.delimiter != "," else [])
    if marked and all(GROUPED.fullmatch(cell.text) for cell in marked):
        raise refusal(
            marked[0],
            f"{marked[0].text} may have a decimal mark or a thousands mark; "
            "write it with four decimals, or with no mark",
        )
    return [[float(cell.text.replace(",", ".")) for cell in row] for row in rows]
