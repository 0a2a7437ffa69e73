"""Reads a real Matrix Market file, or names the line that is wrong with it.

SciPy's reader keeps what it has when a number or a line ends oddly, and so returns another matrix.
"""

import bz2
import codecs
import gzip
import lzma
import math
import re
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import scipy.sparse

#: Fortran writes D for the exponent of a double.
NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([ed][+-]?\d+)?", re.ASCII | re.IGNORECASE)
#: How many numbers make a value.
FIELDS = {"real": 1, "double": 1, "integer": 1, "unsigned-integer": 1, "complex": 2, "pattern": 0}
#: What an entry is multiplied by across the diagonal.
MIRRORS = {"general": 0, "symmetric": 1, "hermitian": 1, "skew-symmetric": -1}
MOST_ROWS = 2**31 - 1


class Line(NamedTuple):
    """A line of the file, with its number."""

    number: int
    text: str

    def error(self, fault: str) -> ValueError:
        """Return the error for this line."""
        return ValueError(f"line {self.number} {fault}: {self.text[:80]!r}")

    def numbers(self, count: int) -> list[float]:
        """Return the `count` numbers that are all that the line holds."""
        words = self.text.partition("%")[0].split()
        if len(words) != count or not all(map(NUMBER.fullmatch, words)):
            raise self.error(f"should hold {count} plain number{'s' * (count > 1)}, like -2.5e-3")
        numbers = [float(word.lower().replace("d", "e")) for word in words]
        if not all(map(math.isfinite, numbers)):
            raise self.error("has a number beyond double precision")
        return numbers

    def whole(self, number: float, what: str, least: float, most: float) -> int:
        """Return one of the line's numbers as an integer."""
        if not (number.is_integer() and least <= number <= most):
            raise self.error(f"should have as {what} an integer from {least} to {most}")
        return int(number)

    def value(self, numbers: list[float], field: str) -> float:
        """Return the entry that the last of the line's numbers stand for."""
        if field.endswith("integer"):
            self.whole(numbers[0], "its value", -(2**63), 2**64)
        if field == "complex" and numbers[1]:
            raise self.error("has an imaginary part, but the matrix must be real")
        return numbers[0] if numbers else 1.0


def read_lines(path: Path) -> list[Line]:
    """Return the lines that are not blank, compressed or not, however an editor has saved them."""
    raw = path.read_bytes()
    for magic, module in ((b"\x1f\x8b", gzip), (b"BZh", bz2), (b"\xfd7zXZ", lzma)):
        if raw.startswith(magic):
            try:
                raw = module.decompress(raw)
            except (OSError, EOFError, ValueError, zlib.error, lzma.LZMAError) as error:
                raise ValueError(f"the compressed data is damaged: {error}") from None
    encoding = "utf-8"
    for wide in ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be"):
        if raw.startswith(("\ufeff".encode(wide), "%".encode(wide))):
            encoding = wide
            break
    # Only comments can hold more than ASCII, so a legacy code page does no harm.
    text = codecs.decode(raw, encoding, "replace").lstrip("\ufeff").rstrip("\x1a")
    lines = enumerate(map(str.strip, re.split(r"\r\n|\r|\n", text)), 1)
    return [Line(number, line) for number, line in lines if line]


def read_banner(line: Line) -> tuple[bool, str, int]:
    """Return whether the entries come with their coordinates, their field, and their mirror."""
    match line.text.lower().lstrip("%").split():
        case ["matrixmarket", "matrix", "coordinate" | "array" as layout, field, symmetry] if (
            field in FIELDS and symmetry in MIRRORS and (layout, field) != ("array", "pattern")
        ):
            return layout == "coordinate", field, MIRRORS[symmetry]
    raise line.error("should be like '%%MatrixMarket matrix coordinate real symmetric'")


def coordinate_entries(
    lines: list[Line], shape: tuple[int, int], field: str, mirror: int
) -> Iterator[tuple[int, int, float]]:
    """Yield the row, the column and the value on each line."""
    seen: dict[tuple[int, int], int] = {}
    for line in lines:
        numbers = line.numbers(2 + FIELDS[field])
        row = line.whole(numbers[0], "its row", 1, shape[0]) - 1
        column = line.whole(numbers[1], "its column", 1, shape[1]) - 1
        if mirror and row != column:
            if (column, row) in seen:
                raise line.error(
                    f"mirrors line {seen[column, row]}, so the banner should say 'general'"
                )
            seen[row, column] = line.number
        yield row, column, line.value(numbers[2:], field)


def array_entries(
    lines: list[Line], shape: tuple[int, int], field: str, mirror: int
) -> Iterator[tuple[int, int, float]]:
    """Yield the same for values that run down the columns, or down their lower triangle."""
    places = (
        (row, column)
        for column in range(shape[1])
        for row in range(column + (mirror < 0) if mirror else 0, shape[0])
    )
    for line, (row, column) in zip(lines, places, strict=False):
        yield row, column, line.value(line.numbers(FIELDS[field]), field)


def read_matrix(path: Path) -> "scipy.sparse.csc_array[np.float64]":
    """Return the matrix in a file. Entries that are given more than once are added."""
    lines = read_lines(path)
    if not lines:
        raise ValueError("the file is empty")
    sparse, field, mirror = read_banner(lines[0])
    filled = [line for line in lines[1:] if not line.text.startswith("%")]
    if not filled:
        raise lines[-1].error("ends the file before the size of the matrix")
    header, *body = filled
    sizes = header.numbers(3 if sparse else 2)
    height, width = (header.whole(size, "each size", 1, MOST_ROWS) for size in sizes[:2])
    if mirror and height != width:
        raise header.error("should give a square size, as the banner is not 'general'")
    if sparse:
        count = header.whole(sizes[2], "the number of entries", 0, 2**53)
    else:
        count = height * (height + mirror) // 2 if mirror else height * width

    read = coordinate_entries if sparse else array_entries
    entries = list(read(body[:count], (height, width), field, mirror))
    if len(body) > count:
        raise body[count].error(f"is beyond the {count} entries of line {header.number}")
    if len(body) < count:
        raise filled[-1].error(f"ends the file after {len(body)} of {count} entries")
    if mirror:
        entries += [(j, i, mirror * value) for i, j, value in entries if i != j]
    rows, columns, values = np.array(entries, np.float64).reshape(-1, 3).T
    places = rows.astype(np.int32), columns.astype(np.int32)
    matrix = scipy.sparse.csc_array((values, places), shape=(height, width))
    matrix.eliminate_zeros()
    return matrix
