"""Finds spectra and their wavenumbers in a table, which has a spectrum a row or a column."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from _cells import as_number, is_missing, is_numeric
from _columns import Format, Table, ends_in_total, is_summary, read_table
from _common import Floats
from _names import AXIS, VALUE, best_named, error_of, likeness

#: Fewer numbers than this are often in order by chance.
_FEWEST = 8
_PASS = (
    "pass --rows if the first row has the wavenumbers, or --wavenumbers with the name or number "
    "of their column"
)


class Layout(NamedTuple):
    """What the user says: that spectra are rows, or which columns to take."""

    rows: bool = False
    wavenumbers: str | None = None
    spectra: Sequence[str] = ()


def _is_known(name: str) -> bool:
    return error_of(name) is not None or any(likeness(name, kind) for kind in (AXIS, VALUE))


def _is_word(cell: str) -> bool:
    """Whether a cell is a name, rather than a number that is spoilt or missing."""
    spoilt = re.search(r"(?<![\w^-])\d|^-?(inf|∞)", cell, re.IGNORECASE)
    return not (spoilt or is_numeric(cell) or is_missing(cell))


def _disorder(x: Floats) -> int:
    """Return the place of the first number that does not go on rising or falling, or 0."""
    wrong = np.diff(x) * np.sign(np.median(np.diff(x))) <= 0
    return int(wrong.argmax()) + 1 if wrong.any() else 0


def _may_be_axis(cells: list[str], decimal: str) -> bool:
    """Whether enough numbers are in order. A few faults are let by, to be named later."""
    for mark in decimal or ".,":
        numbers = [as_number(cell, mark, thousands=True) for cell in cells]
        steps = np.diff([x for x in numbers if x is not None])
        if len(steps) + 1 >= _FEWEST and max(sum(steps > 0), sum(steps < 0)) > 0.98 * len(steps):
            return True
    return False


def _complete(table: Table, values: Floats, columns: list[int]) -> Floats:
    for row, k in np.argwhere(np.isnan(values))[:1]:
        raise table.fault(row, columns[k], "but a spectrum needs a number at every wavenumber")
    return values


def _from_rows(table: Table, told: bool) -> tuple[Floats, Floats]:
    """Take the first row as the wavenumbers. Columns at either end may hold labels."""
    top, below = replace(table, rows=table.rows[:1]), replace(table, rows=table.rows[1:])
    if not below.rows:
        raise ValueError("there is no spectrum below the row of wavenumbers")

    def has_labels(k: int) -> bool:
        head = top.cells(k)[0]
        if table.names[k] and table.is_index(k):
            return True
        if is_numeric(head):
            return k == 0 and len(below.rows) > 2 and below.counts(k)
        # Whole numbers beside a spectrum of counts may be counts that have lost their wavenumber.
        apart = below.is_index(k) and not all(map(str.isdecimal, below.cells(1)))
        index = not head and k == 0 and (told or apart or below.counts(k))
        return index or _is_word(head) or not below.has_numbers(k)

    columns = [k for k in range(len(table.names)) if any(table.cells(k))]
    for end in (0, -1):
        while len(columns) > 1 and has_labels(columns[end]):
            columns.pop(end)
    x = _complete(top, top.numbers(columns), columns)[0]
    if len(x) > 1 and (k := _disorder(x)):
        raise top.fault(0, columns[k], "but the wavenumbers must rise or fall throughout")
    spectra = _complete(below, below.measurements(columns), columns)
    if ends_in_total(spectra) or (len(spectra) > 1 and ends_in_total(np.vstack([x, spectra]))):
        raise ValueError(f"line {table.rows[-1].number} is the total of those above; delete it")
    print(f"Took the wavenumbers from line {top.rows[0].number}, and a spectrum from each below")
    return x, spectra


def _from_columns(table: Table, axis: int, wanted: Sequence[str]) -> tuple[Floats, Floats]:
    """Take the spectra that are wanted, or every column that is no label, error or total."""
    names = table.names
    columns = [table.find(name, "--spectra") for name in wanted] or [
        k
        for k, name in enumerate(names)
        if k != axis and table.has_numbers(k) and not (table.counts(k) or table.is_index(k))
        if error_of(name) is None and not is_summary(name)
    ]
    if not columns or axis in columns:
        raise ValueError(f"there must be a spectrum beside {table.title(axis)}; pass --spectra")
    x = _complete(table, table.numbers([axis]), [axis])[:, 0]
    if len(x) > 1 and (row := _disorder(x)):
        raise table.fault(row, axis, "but the wavenumbers must rise or fall throughout")
    spectra = _complete(table, table.measurements(columns), columns).T
    if ends_in_total(np.vstack([x, spectra]).T):
        raise ValueError(f"line {table.rows[-1].number} is the total of those above; delete it")
    doubts = [
        f"{table.title(k)} may hold {what}"
        for k, y in zip(columns, spectra, strict=True)
        for what, holds in (
            ("wavenumbers too", len(y) >= _FEWEST and not _disorder(y)),
            ("flags", len(y) >= _FEWEST and len(np.unique(y)) < 3),
            ("totals", k == columns[-1] and ends_in_total(spectra)),
        )
        if holds
    ]
    if doubts and not wanted:
        raise ValueError(f"{doubts[0]}; pass --spectra with the names or numbers of the spectra")
    print(
        f"Took the wavenumbers from {table.title(axis)}, and spectra from {table.title(*columns)}"
    )
    return x, spectra


def _with_first_row_as_names(table: Table) -> Table:
    """Return the table with its first row as names, if that is like ``shift,1,2`` or ``,1,2``."""
    first = table.rows[0].cells[: len(table.names)]
    if any(table.names) or len(table.rows) < 2:
        return table
    named = replace(table, names=first, rows=table.rows[1:])
    blank = not first[0] and (named.counts(0) or all(map(str.isdecimal, first[1:])))
    return named if _is_word(first[0]) or (blank and len(first) > 2) else table


def _has_axis_row(table: Table) -> bool:
    cells = [
        cell
        for cell, name in zip(table.rows[0].cells, table.names, strict=False)
        if name != "index"
    ]
    return _may_be_axis(cells, table.decimal)


def _labels_rows(table: Table, column: int) -> bool:
    """Whether a column that might hold the wavenumbers is better taken for labels of spectra."""
    if table.is_index(column) and (table.names[column] or table.counts(column)):
        return True
    return not _may_be_axis(table.cells(column), table.decimal)


def _axis_column(table: Table) -> int | None:
    """Return the column with the name of an axis, or else the first that is in order."""
    numeric = [k for k in range(len(table.names)) if table.has_numbers(k)]
    named = best_named(table.names, numeric, AXIS)
    if len(named) > 1:
        raise ValueError(f"any of {table.title(*named)} may be the wavenumbers; {_PASS}")
    if named:
        return named[0]
    ordered = [k for k in numeric[:2] if _may_be_axis(table.cells(k), table.decimal)]
    if len(ordered) == 2 and table.is_index(ordered[0]) and table.counts(ordered[0]):
        return ordered[1]
    return numeric[0] if numeric[0] in ordered else None


def table_in(path: Path, layout: Layout, given: Format) -> tuple[Floats, Floats]:
    """Return the wavenumbers, and a spectrum a row, and print where they are from."""
    table = read_table(path, _is_known, given)
    by_row = layout.rows or (layout.wavenumbers is None and len(table.names) >= _FEWEST)
    if table.numbering and by_row and not _has_axis_row(table):
        table = replace(table, rows=[table.numbering, *table.rows])  # the numbers of channels
    if layout.rows:
        if layout.wavenumbers or layout.spectra:
            raise ValueError("--wavenumbers and --spectra name columns, and do not go with --rows")
        return _from_rows(table, told=True)
    upright = _with_first_row_as_names(table)
    if layout.wavenumbers is not None:
        axis = upright.find(layout.wavenumbers, "--wavenumbers")
        return _from_columns(upright, axis, layout.spectra)

    column = _axis_column(upright)
    if _has_axis_row(table) and not layout.spectra:
        if column is None or _labels_rows(upright, column):
            return _from_rows(table, told=False)
        if upright.counts(column) or not likeness(upright.names[column], AXIS):
            both = f"both the first row and {upright.title(column)}"
            raise ValueError(f"{both} are in order, as wavenumbers would be; {_PASS}")
    if column is None:
        neither = "neither the first row nor the first column"
        raise ValueError(f"{neither} has {_FEWEST} or more numbers in order; {_PASS}")
    return _from_columns(upright, column, layout.spectra)
