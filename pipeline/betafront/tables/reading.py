"""A text file as headings and cells. Nothing is converted to a number until its column is asked for."""

import csv
import hashlib
import io
import math
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError, closest, listed
from ..study.text import decode, read_bytes

_MISSING = {
    *("", "nan", "-nan", "na", "n/a", "#n/a", "null", "none", "<na>", "-", "--"),
    *("inf", "-inf", "+inf", "infinity", "-infinity"),
}
_SPREADSHEET_ERROR = re.compile(r"#[A-Z/0]+[!?]")
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?", re.ASCII)
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")


@dataclass(frozen=True)
class Table:
    label: str
    """How messages name the table."""
    headings: tuple[str, ...]
    rows: tuple[tuple[str, ...], ...]
    lines: tuple[int, ...]
    """The line of the file on which each row ends; the heading is line 1."""
    separator: str
    checksum: str

    def find(self, heading: str) -> int | None:
        """The column of that heading, or else of that heading in another case."""
        wanted = heading.strip()
        for fold in (str, str.casefold):
            found = [index for index, own in enumerate(self.headings) if fold(own) == fold(wanted)]
            if len(found) > 1:
                columns = listed(index + 1 for index in found)
                raise InputError(
                    f'{self.label}: columns {columns} are all headed "{wanted}". Rename all but one.'
                )
            if found:
                return found[0]
        return None

    def nearest(self, heading: str, taken: set[int]) -> str | None:
        """The free heading that was probably meant: the same with a unit, or a near spelling."""
        free = [own for index, own in enumerate(self.headings) if index not in taken]
        with_unit = re.compile(rf"{re.escape(heading)}(?![^\W_])", re.IGNORECASE)
        return next((own for own in free if with_unit.match(own)), None) or closest(heading, free)

    def numbers(self, column: int, rows: list[int] | None = None) -> NDArray[np.float64]:
        """A column's values, NaN where one is missing. Other text is an error."""
        rows = list(range(len(self.rows))) if rows is None else rows
        cells = [self.rows[row][column] for row in rows]
        doubt = self._comma_doubt(cells)
        values = [None if doubt and "," in cell else parse_number(cell) for cell in cells]
        for row, cell, value in zip(rows, cells, values, strict=True):
            if value is None:
                fix = (
                    doubt if doubt and "," in cell else "Correct it, or empty the cell to leave the row out."
                )
                where = f'line {self.lines[row]}, column "{self.headings[column]}"'
                raise InputError(f'{self.label}: {where}: "{cell}" is not a plain number. {fix}')
        return np.array(values, dtype=float)

    def _comma_doubt(self, cells: list[str]) -> str:
        """Why a comma in these cells cannot be taken for the decimal mark."""
        with_comma = [cell for cell in cells if "," in cell]
        if with_comma and any("." in cell for cell in cells):
            return "The column has both points and commas: use one decimal mark, and no thousands separator."
        if self.separator != ";" and with_comma and all(map(_THOUSANDS.fullmatch, with_comma)):
            return "Its comma could mark decimals or thousands: write the column with decimal points."
        return ""


def parse_number(cell: str) -> float | None:
    """NaN for a missing value, and None for text."""
    if cell.casefold() in _MISSING or _SPREADSHEET_ERROR.fullmatch(cell):
        return math.nan
    plain = cell.casefold().replace(",", ".").replace("d", "e").replace("\N{MINUS SIGN}", "-")
    if not _NUMBER.fullmatch(plain):
        return None
    return float(plain) if math.isfinite(float(plain)) else math.nan


def read_table(path: Path, label: str) -> Table:
    """Cells separated by commas, semicolons, tabs or spaces, under one row of headings."""
    content = read_bytes(path, label)
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError(f"{label}: this release reads no workbooks. Save the sheet as CSV.")
    return _parse(decode(content, label, fallback="cp1252"), label, content)


def table_from_frame(frame: Any, label: str) -> Table:
    """A DataFrame goes the same way as a file, so that both give the same result."""
    text = frame.to_csv(index=False, lineterminator="\n")
    return _parse(text, label, text.encode(), separator=",")


def _parse(text: str, label: str, content: bytes, separator: str | None = None) -> Table:
    try:
        if separator is None:
            separator = max((";", "\t", ",", " "), key=lambda mark: _fit(_records(text, mark)[:50], mark))
        records = _records(text, separator)
    except csv.Error as error:
        raise InputError(f"{label}: cannot be read as a table ({error}). Check its quotes.") from None
    if not records:
        raise InputError(f"{label}: the table is empty. It needs a row of headings, then a row for each run.")
    (_, headings), *body = records
    headings[0] = headings[0].lstrip("%# ")
    for line, cells in body:
        # A short row in a table of spaces could be missing any of its cells, so it cannot be padded.
        if any(cells[len(headings) :]) or (separator == " " and len(cells) < len(headings)):
            raise InputError(
                f"{label}: line {line} has {len(cells)} cells under {len(headings)} headings. The first line "
                "must hold the headings, and a cell that holds the separator needs quotes."
            )
    rows = tuple(tuple((cells + [""] * len(headings))[: len(headings)]) for _, cells in body)
    lines = tuple(line for line, _ in body)
    return Table(label, tuple(headings), rows, lines, separator, hashlib.sha256(content).hexdigest())


def _records(text: str, separator: str) -> list[tuple[int, list[str]]]:
    if separator == " ":
        text = "\n".join(line.strip() for line in text.replace("\t", " ").split("\n"))
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    records = [(reader.line_num, [cell.strip() for cell in cells]) for cells in reader]
    return [(line, cells) for line, cells in records if any(cells)]


def _fit(records: list[tuple[int, list[str]]], separator: str) -> float:
    """How well a separator explains the first rows: it splits the headings, and the rows alike."""
    width = len(records[0][1]) if records else 0
    alike = np.mean([len(cells) == width for _, cells in records] or [False])
    if width < 2:
        return 0.4 * alike * (separator == "\t")
    return float(alike if separator == " " else 0.5 + 0.5 * alike)
