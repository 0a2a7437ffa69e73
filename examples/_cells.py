"""Splits a text file into cells, and reads the number in a cell."""

import codecs
import csv
import math
import re
from collections.abc import Iterable
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

_MISSING = re.compile(r"|nan|n/?a|null|none|--?|\\nodata|#(n/a|name\?|[a-z/0]+!)", re.IGNORECASE)
_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([ed][+-]?\d+)?", re.IGNORECASE)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([,'’\s]\d{3})+(\.\d*)?")
_DATE = re.compile(r"\d{4}-\d\d-\d\d.*")
_SWAP = str.maketrans(",.", ".,")


class Line(NamedTuple):
    """A line of the file that is not blank."""

    number: int
    cells: list[str]
    is_comment: bool


def is_missing(cell: str) -> bool:
    """Whether a cell is empty, or says that it has no value."""
    return bool(_MISSING.fullmatch(cell))


def as_number(cell: str, decimal: str, *, thousands: bool = False) -> float | None:
    """Return the number in a cell, if it has one with this decimal mark. "" allows no mark."""
    cell = cell.translate(_SWAP) if decimal == "," else cell
    if thousands and _GROUPED.fullmatch(cell):
        cell = re.sub(r"[,'’\s]", "", cell)
    if not _PLAIN.fullmatch(cell) or (not decimal and "." in cell):
        return None
    number = float(cell.lower().replace("d", "e"))
    return number if math.isfinite(number) else None


def as_days(cell: str) -> float | None:
    """Return the days from 1970 to an ISO date. One without a zone is in UTC."""
    try:
        date = datetime.fromisoformat(cell)
    except ValueError:
        return None
    return date.replace(tzinfo=date.tzinfo or UTC).timestamp() / 86400


def marks_of(cell: str) -> str:
    """Return the decimal marks with which a cell is a number: both for 1,234, none for a word."""
    return "".join(mark for mark in ".," if as_number(cell, mark, thousands=True) is not None)


def is_numeric(cell: str) -> bool:
    """Whether a cell is a number, however it is written, or an ISO date."""
    return bool(_PLAIN.fullmatch(cell) or _DATE.fullmatch(cell) or marks_of(cell))


def decimal_mark(cells: Iterable[str], separator: str) -> str:
    """Return the mark that the first telling cell has, or "" where 1.234 may be a thousand."""
    telling = (marks for marks in map(marks_of, cells) if len(marks) == 1)
    return next(telling, "" if separator == ";" else ".")


def _split(text: str, separator: str) -> list[str]:
    if separator == " ":
        # A unit in brackets belongs to the name before it.
        words = re.findall(r'"[^"]*"|[^ \t]+(?:[ \t]+[(\[][^)\]]*[)\]])?', text)
        return [word.strip('"').strip() for word in words]
    cells = next(csv.reader([text], delimiter=separator, skipinitialspace=True), [])
    return [cell.strip() for cell in cells]


def _separator(texts: list[str]) -> str:
    """Return the mark that leaves the most digits in numbers, unless spaces part numbers too."""
    sample = texts[len(texts) // 2 :][:5]

    def cells(separator: str) -> list[str]:
        return [x for text in sample if separator in text for x in _split(text, separator)]

    def digits(separator: str) -> int:
        return sum(map(str.isdigit, "".join(filter(is_numeric, cells(separator)))))

    best = max(";\t|,", key=digits)
    words = [cell.split() for cell in cells(best) if cell and not is_numeric(cell)]
    spaced = not digits(best) or any(all(map(is_numeric, parts)) for parts in words)
    return " " if spaced and digits(" ") > digits(best) else best


def read_lines(path: Path, skip: int = 0) -> tuple[list[Line], str]:
    """Return the lines after the first `skip`, and what separates their cells."""
    raw = path.read_bytes()
    wide = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    whole = raw.decode("utf-16" if wide else "utf-8-sig", errors="replace").replace("−", "-")
    if "\0" in whole:
        raise ValueError("it is not text in UTF-8, or in UTF-16 with a mark; save it as CSV")
    texts = {
        number: text
        for number, text in enumerate(re.split(r"\r\n|\r|\n", whole), 1)
        if number > skip and text.strip(' \t,;"\x1a') and not text.startswith("```")
    }
    comments = {
        number: text.lstrip("#% \t")
        for number, text in texts.items()
        if re.match(r" *(%|#(?!N/A|NAME\?|[A-Z/0]+!))", text)
    }
    try:
        separator = _separator([text for number, text in texts.items() if number not in comments])
        lines = []
        for number, text in (texts | comments).items():
            # Names in a comment are often separated otherwise than the numbers.
            marks = [mark for mark in separator.strip(" ") + "," if mark in text] + [" "]
            mark = marks[0] if number in comments else separator
            lines.append(Line(number, _split(text, mark), number in comments))
    except csv.Error as error:
        raise ValueError(f"it is not a table: {error}") from None
    return lines, separator
