"""Reads a table of numbers from text, as instruments, scripts and spreadsheets write it."""

import argparse
import math
import re
import statistics
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from _cells import Line, as_number, decimal_mark, is_missing, is_numeric, marks_of, read_lines
from _common import Floats
from _names import INDEX, likeness

_SUMMARY = re.compile(r"((grand |sub)?totals?|sum|mean|average|avg|median)\W*", re.I)
_NINES = re.compile(r"-?99+([.,](9+0*|0*))?")


class Format(NamedTuple):
    """What the user says of a file. With a decimal mark, thousands may be separated."""

    skip: int = 0
    decimal: str | None = None
    missing: Sequence[float] = ()


def add_format_options(parser: argparse.ArgumentParser) -> None:
    """Add an option for each field of `Format`."""
    add = parser.add_argument
    add("--skip", type=int, default=0, metavar="N", help="pass over the first N lines")
    add("--decimal", choices=[".", ","], metavar="MARK", help=". or , if thousands are separated")
    add("--missing", type=float, action="append", default=[], metavar="X", help="X is no value")


@dataclass(frozen=True)
class Table:
    """Rows of cells, under names that may be empty. Columns count from 0, and in messages from 1.

    `numbering` is any line of 0, 1, 2, … above the rows, as pandas writes for want of names.
    """

    names: list[str]
    rows: list[Line]
    numbering: Line | None
    decimal: str
    given: Format

    def cells(self, column: int) -> list[str]:
        """Return the text of a column."""
        return [row.cells[column] for row in self.rows]

    def title(self, *columns: int) -> str:
        """Return what a message calls some columns."""
        titles = [self.names[k] or f"column {k + 1}" for k in columns]
        return ", ".join(titles if len(titles) < 13 else [*titles[:3], "...", titles[-1]])

    def find(self, wanted: str, option: str) -> int:
        """Return the column that the user has given by its name or its number."""
        for fold in (str, str.casefold):
            found = [k for k, name in enumerate(self.names) if name and fold(name) == fold(wanted)]
            if len(found) == 1:
                return found[0]
        if wanted.isdecimal() and 1 <= int(wanted) <= len(self.names):
            return int(wanted) - 1
        raise ValueError(
            f"{option} {wanted} names no single column of {self.title(*range(len(self.names)))}; "
            f"pass a name, or a number from 1 to {len(self.names)}"
        )

    def only(self, columns: list[int], role: str, hint: str = "") -> int:
        """Return the one column that may have a role, or ask for the option of that name."""
        if len(columns) != 1:
            among = f"any of {self.title(*columns)} may be" if columns else "no column seems to be"
            raise ValueError(f"{among} the {role}; pass --{role} with a name or a number{hint}")
        return columns[0]

    def has_numbers(self, column: int) -> bool:
        """Whether any cell of a column is a number or a date."""
        return any(is_numeric(row.cells[column]) for row in self.rows)

    def counts(self, column: int) -> bool:
        """Whether a column numbers the rows, from 0 or 1."""
        return any(self.cells(column) == _counting(first, len(self.rows)) for first in (0, 1))

    def is_index(self, column: int) -> bool:
        """Whether a column only labels the rows: by its name, or as the first and without one."""
        name, cells = self.names[column], self.cells(column)
        if name.startswith("Unnamed: 0") or (not name and column == 0):
            return all(map(str.isdecimal, cells))
        return likeness(name, INDEX) == 2

    def fault(self, row: int, column: int, cause: str) -> ValueError:
        """Return the error for a cell."""
        line = self.rows[row]
        cell = repr(line.cells[column]) if line.cells[column] else "an empty cell"
        return ValueError(f"line {line.number} has {cell} in {self.title(column)}, {cause}")

    def _number(self, row: int, column: int) -> float:
        cell = self.rows[row].cells[column]
        number = as_number(cell, self.decimal, thousands=self.given.decimal is not None)
        if number is not None:
            return math.nan if number in self.given.missing else number
        if is_missing(cell):
            return math.nan
        if self.given.decimal is None and (marks := marks_of(cell)):
            options = " or ".join(f"--decimal {mark}" for mark in marks)
            cause = "a thousands separator or another decimal mark"
            raise self.fault(row, column, f"which may have {cause}; pass {options}")
        raise self.fault(row, column, "where a plain number belongs")

    def numbers(self, columns: Sequence[int]) -> Floats:
        """Return some columns, with NaN where a value is missing."""
        return np.array([[self._number(i, k) for k in columns] for i in range(len(self.rows))])

    def measurements(self, columns: Sequence[int]) -> Floats:
        """Return the same, but refuse a number like -999 that lies far from all the others."""
        values = self.numbers(columns)
        nines = np.array([[bool(_NINES.fullmatch(x.cells[k])) for k in columns] for x in self.rows])
        others = values[~nines & ~np.isnan(values)]
        if len(others) > 1 and np.ptp(others):
            far = np.abs(values - np.median(others)) > 2 * np.ptp(others)
            for row, k in np.argwhere(nines & far)[:1]:
                option = f"--missing={values[row, k]:.15g}"
                raise self.fault(row, columns[k], f"which seems to mean no value; pass {option}")
        return values


def is_summary(label: str) -> bool:
    """Whether a label is like "Total"."""
    return bool(_SUMMARY.fullmatch(label))


def ends_in_total(rows: Floats) -> bool:
    """Whether the last row is the sum of two or more above it, but for rounding."""
    above = np.nansum(rows[:-1], axis=0)
    return len(rows) > 2 and bool(np.abs(above - rows[-1]).max() < 1e-3 * np.abs(above).max())


def _counting(first: int, count: int) -> list[str]:
    return [str(k) for k in range(first, first + count)]


def _filled(cells: list[str]) -> int:
    """Return the number of cells up to the last that is not empty."""
    return max((k for k, cell in enumerate(cells, 1) if cell), default=0)


def _body(lines: list[Line]) -> list[Line]:
    """Return the lines from the first of numbers, and any just above it that a fault has spoilt."""
    lines = [line for line in lines if not line.is_comment]
    counts = [sum(map(is_numeric, line.cells)) for line in lines]
    full = [k for k, count in enumerate(counts) if count > 1]
    if not full:
        raise ValueError("there is no line with two or more numbers, or dates like 2024-01-31")
    width = statistics.mode(len(lines[k].cells) for k in full)
    first = next(
        k for k in full if len(lines[k].cells) == width or 2 * counts[k] >= len(lines[k].cells)
    )
    while first and counts[first - 1] and len(cells := lines[first - 1].cells) == width:
        if 2 * sum(map(bool, cells)) < width:
            break
        first -= 1
    return lines[first:]


def _numbers_the_columns(first: list[str], second: list[str]) -> bool:
    labels = [cell for cell in first if cell]
    like_data = first[0] and all(cell.isdecimal() for cell in second if cell)
    return labels == _counting(0, len(labels)) and not like_data


def _width(rows: list[Line]) -> int:
    """Return the number of columns, which all rows must have."""
    usual = statistics.mode(len(row.cells) for row in rows)
    width = max(_filled(row.cells) for row in rows if len(row.cells) == usual)
    for row in rows:
        if len(row.cells) < width or _filled(row.cells) > usual:
            hint = "look for a missing cell, a line break in a cell, or a thousands separator"
            skip = f", or pass --skip {row.number} if it is a title" if row is rows[0] else ""
            raise ValueError(
                f"line {row.number} has {len(row.cells)} columns, and most have {usual}: "
                f"{hint}{skip}"
            )
    return width


def _names(above: list[Line], table: Table, is_known: Callable[[str], bool]) -> list[str]:
    """Return the line above the rows that has the most known names, as titles and units do not."""
    width, fitting = len(table.names), []
    for line in above[-4:]:
        cells, known = line.cells, sum(map(is_known, set(line.cells)))
        if len(cells) == width - 1 and known and table.counts(0):
            cells = ["", *cells]  # R gives its row numbers no name
        if width <= len(cells) and _filled(cells) <= len(table.rows[0].cells):
            if known > 1 or not line.is_comment:
                fitting.append(((known, len(set(cells) - {""})), cells[:width]))
        elif known > 1 and not line.is_comment and not fitting and line is above[-1]:
            raise ValueError(
                f"line {line.number} has {len(cells)} names for {width} columns: look for a "
                f"separator within a number, as for thousands, or pass --skip {line.number}"
            )
    if table.numbering and not table.numbering.cells[0] and table.counts(0):
        return ["index", *table.names[1:]]
    return max(fitting, key=lambda entry: entry[0])[1] if fitting else table.names


def _refuse_summaries(table: Table) -> None:
    for column in range(len(table.names)):
        found = [k for k, cell in enumerate(table.cells(column)) if is_summary(cell)]
        if 0 < len(found) <= 6 and found[-1]:
            raise table.fault(found[-1], column, "so it sums up other rows; delete that line")


def read_table(path: Path, is_known: Callable[[str], bool], given: Format) -> Table:
    """Pass over titles and comments. `is_known` tells the names that the caller looks for."""
    lines, separator = read_lines(path, given.skip)
    rows = _body(lines)
    above = [line for line in lines if line.number < rows[0].number]
    numbered = len(rows) > 1 and _numbers_the_columns(rows[0].cells, rows[1].cells)
    numbering = rows.pop(0) if numbered else None
    decimal = given.decimal or decimal_mark((x for row in rows for x in row.cells), separator)
    table = Table([""] * _width(rows), rows, numbering, decimal, given)
    table = replace(table, names=_names(above, table, is_known))
    _refuse_summaries(table)
    return table
