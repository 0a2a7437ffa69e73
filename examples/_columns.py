"""Reads a table of numbers from text, as instruments, scripts and spreadsheets write it."""

import codecs
import csv
import math
import re
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import numpy as np
from _common import Floats

_MISSING = {"", "na", "n/a", "null", "none", "-", "--"}
_SHEET_ERROR = re.compile(r"#(N/A|NAME\?|[A-Z/0]+!)")
_NUMBER = re.compile(r"[+-]?((\d+\.?\d*|\.\d+)(e[+-]?\d+)?|nan)", re.IGNORECASE)


class Table(NamedTuple):
    """The names of the columns, if there are any, the rows, and what is wrong with each column."""

    names: list[str]
    rows: Floats
    faults: list[str]

    def columns(self, wanted: Iterable[int]) -> Floats:
        """Return some columns, with NaN for empty cells. Raises ValueError for text in them."""
        places = list(wanted)
        for k in places:
            if self.faults[k]:
                raise ValueError(self.faults[k])
        return self.rows[:, places]


def _lines(path: Path) -> list[tuple[int, str]]:
    raw = path.read_bytes()
    wide = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    text = raw.decode("utf-16" if wide else "utf-8-sig", errors="replace").replace("−", "-")
    return [(k, line) for k, line in enumerate(text.splitlines(), 1) if line.strip(' \t,;"\x1a')]


def _number(cell: str, decimal_comma: bool) -> float | None:
    if cell.lower() in _MISSING or _SHEET_ERROR.fullmatch(cell):
        return math.nan
    cell = cell.replace(",", ".") if decimal_comma else cell
    return float(cell) if _NUMBER.fullmatch(cell) else None


def _is_comment(line: str) -> bool:
    return line.lstrip().startswith("#") and not _SHEET_ERROR.match(line.lstrip())


def _names(headers: list[list[str]], width: int) -> list[str]:
    """Join the lines above the table that tell most columns apart, as a title or units do not."""
    fitting = [(len(set(cells) - _MISSING), cells) for cells in headers if len(cells) == width]
    best = [cells for count, cells in fitting if count == max(fitting)[0]]
    return [" ".join(parts) for parts in zip(*best, strict=True)]


def read_table(path: Path) -> Table:
    """Pass over titles above the table, comments, and columns that hold no number."""
    lines = _lines(path)
    data = [line for _, line in lines if not _is_comment(line)]
    sample = data[len(data) // 2] if data else ""
    mark = next((mark for mark in ";\t|," if mark in sample), " ")
    # Commas are decimal only where no point is: 1,234.5 and 1.234,5 are refused.
    decimal_comma = mark != "," and "," in sample and "." not in sample
    headers: list[list[str]] = []
    rows: list[tuple[int, list[str], list[float | None]]] = []
    for number, line in lines:
        bare = line.lstrip("# ") if _is_comment(line) else line
        bare = bare.strip() if mark == " " else bare
        cells = [
            x.strip() for x in next(csv.reader([bare], delimiter=mark, skipinitialspace=True), [])
        ]
        values = [_number(cell, decimal_comma) for cell in cells]
        numeric = sum(value is not None and not math.isnan(value) for value in values)
        if not _is_comment(line) and (rows or numeric >= max(2, values.count(None))):
            rows.append((number, cells, values))
        elif not rows:
            headers.append(cells)
    if not rows:
        raise ValueError("there is no line with two or more numbers")
    width = len(rows[0][1])
    for number, cells, _ in rows:
        if len(cells) < width or any(cells[width:]):
            raise ValueError(f"line {number} has {len(cells)} columns, and the first had {width}")
    table = np.array([[math.nan if x is None else x for x in row[:width]] for _, _, row in rows])
    kept = np.flatnonzero(np.isfinite(table).any(axis=0)).tolist()
    faults = [
        next(
            (
                f"line {at} has {cells[k]!r} where a plain number belongs"
                for at, cells, row in rows
                if row[k] is None
            ),
            "",
        )
        for k in kept
    ]
    names = _names(headers, width)
    return Table([names[k] for k in kept] if names else [], table[:, kept], faults)
