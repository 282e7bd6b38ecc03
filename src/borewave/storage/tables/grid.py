"""Tables of numbers in text, however a spreadsheet or a person laid them out."""

import csv
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np

from borewave.survey.basics import BoolArray, FloatArray
from borewave.survey.errors import InputError
from borewave.survey.limits import MAX_TABLE_ROWS
from borewave.survey.text import metres_per, quoted, read_text, to_number

_DELIMITERS = (";", "\t", ",", "|", " ")
_TITLE_ROWS = 100
_BLANKS = frozenset({"", "nan", "na", "n/a", "#n/a", "null", "none", "-", "\N{EM DASH}"})
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")

Row = tuple[int, list[str]]
"""A line number and its cells."""


@dataclass(frozen=True)
class Column:
    index: int
    title: str
    unit: str = ""


@dataclass(frozen=True)
class Grid:
    path: Path
    titles: list[str]
    """Empty for a table without a header."""
    rows: list[Row]

    def find(self, names: tuple[str, ...]) -> Column | None:
        """The column under the first of `names` that the table has, followed by any unit."""
        for name in names:
            found = [
                Column(index, title, unit)
                for index, title in enumerate(self.titles)
                if (unit := _unit_after(name, title)) is not None
            ]
            if len(found) > 1:
                titles = " and ".join(quoted(column.title) for column in found[:2])
                raise InputError(f"{self.path} has both {titles} for {name}; keep one")
            if found:
                return found[0]
        return None

    def require(self, names: tuple[str, ...], example: str) -> Column:
        if column := self.find(names):
            return column
        raise InputError(
            f"{self.path} has no {example} column among {quoted(', '.join(self.titles), 120)}; "
            "add it, or correct its title"
        )

    def cells(self, column: Column) -> list[str]:
        return [row[column.index] if column.index < len(row) else "" for _, row in self.rows]

    def numbers(self, column: Column) -> FloatArray:
        """NaN for an empty cell."""
        cells = self.cells(column)
        values = np.full(len(cells), np.nan)
        marks = {mark for cell in cells for mark in ".," if mark in cell}
        for index, cell in enumerate(cells):
            value = to_number(cell)
            if value is None and cell.lower() not in _BLANKS:
                raise self.error(index, f"{column.title} is {quoted(cell)}, not a plain number")
            if len(marks) > 1 and "," in cell and _GROUPED.fullmatch(cell):
                raise self.error(index, f"{column.title} mixes {quoted(cell)} with decimal points")
            if value is not None:
                values[index] = value
        return values

    def metres(self, column: Column) -> FloatArray:
        scale = metres_per(column.unit)
        if scale is None:
            raise InputError(
                f"{self.path}: column {quoted(column.title)} states no unit of length; "
                "end its title in _m or _ft"
            )
        with np.errstate(over="ignore"):
            return self.numbers(column) * scale

    def refuse(self, faulty: BoolArray, cause: str) -> None:
        if faulty.any():
            raise self.error(int(faulty.argmax()), cause)

    def error(self, index: int, cause: str) -> InputError:
        return InputError(f"{self.path}, line {self.rows[index][0]}: {cause}; correct that row")


_UNITS = r"m|cm|mm|ft|feet|metres|meters|s|ms|us|ns|ps|deg|degrees|rad|pct|percent"


def _words(title: str) -> str:
    title = re.sub("[\N{MICRO SIGN}\N{GREEK SMALL LETTER MU}]", "u", title.lower())
    return "".join(re.findall(r"[^\W_]", title))


def _unit_after(name: str, title: str) -> str | None:
    found = re.fullmatch(f"{_words(name)}({_UNITS})?", _words(title))
    return None if found is None else found[1] or ""


def titled(names: Mapping[str, tuple[str, ...]], least: int) -> Callable[[list[str]], bool]:
    """Tells a header row by its holding titles for at least so many of the quantities."""

    def is_header(cells: list[str]) -> bool:
        hits = (
            any(_unit_after(name, cell) is not None for name in spellings for cell in cells[:200])
            for spellings in names.values()
        )
        return sum(hits) >= least

    return is_header


def read_lines(path: Path) -> list[str]:
    text = read_text(path)
    if text.count("\n") > MAX_TABLE_ROWS + _TITLE_ROWS:
        raise InputError(f"{path} has more than {MAX_TABLE_ROWS:,} rows; split it")
    if text.startswith(("PK\x03\x04", "ÐÏ\x11")):
        raise InputError(f"{path} is a workbook, not text; save the sheet as CSV")
    return text.split("\n")


def read_grid(path: Path, lines: list[str], is_header: Callable[[list[str]], bool]) -> Grid:
    """The table under its header, or else from the first row of plain numbers."""
    for delimiter in _DELIMITERS:
        rows = _rows(path, lines, delimiter)
        for _, cells in islice(rows, _TITLE_ROWS):
            titles = [title.lstrip("# ") for title in cells if title != "#"]
            if is_header(titles):
                return _checked(Grid(path, titles, _body(rows, cells)), len(titles))
    starts = []
    for delimiter in (";", "\t", " ", ","):
        rows = _rows(path, lines, delimiter)
        for number, cells in islice(rows, _TITLE_ROWS):
            if len(cells) > 1 and all(to_number(cell.rstrip(",")) is not None for cell in cells):
                if not cells[0].endswith(","):
                    starts.append((number, cells, rows))
                break
    if not starts:
        return Grid(path, [], [])
    number, cells, rows = min(starts, key=lambda start: start[0])
    return _checked(Grid(path, [], [(number, cells), *_body(rows, [])]), len(cells))


def _rows(path: Path, lines: list[str], delimiter: str) -> Iterator[Row]:
    """Rows that hold something, without their trailing empty cells."""
    if delimiter == " ":
        lines = [" ".join(line.split()) for line in lines]
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    try:
        for raw in reader:
            cells = [cell.strip() for cell in raw]
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                yield reader.line_num, cells
    except csv.Error as error:
        raise InputError(f"{path}, line {reader.line_num}: {error}; check its quotes") from None


def _body(rows: Iterator[Row], header: list[str]) -> list[Row]:
    return [row for row in rows if row[1] != header and not re.match(r"#(?!N/A)", row[1][0])]


def _checked(grid: Grid, width: int) -> Grid:
    for index, (_, cells) in enumerate(grid.rows):
        if len(cells) > width:
            raise grid.error(
                index,
                f"it has {len(cells)} cells for {width} columns, as when commas both part the "
                "cells and mark decimals",
            )
    return grid
