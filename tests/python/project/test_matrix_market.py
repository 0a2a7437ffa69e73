"""The demo's reader gives the right matrix, or names the line."""

import bz2
import gzip
import lzma
import runpy
from pathlib import Path

import numpy as np
import pytest
import scipy.io

READER = Path(__file__).parents[3] / "examples" / "_matrix_market.py"
read_matrix = runpy.run_path(str(READER))["read_matrix"]

MATRIX = [[2.5, -1], [-1, 4]]
PLAIN = "coordinate real symmetric|% Größe|2 2 3|1 1 2.5|2 1 -1|2 2 4"


def text_of(lines):
    return "%%MatrixMarket matrix " + lines.replace("|", "\n") + "\n"


@pytest.fixture
def read(tmp_path):
    def read(raw):
        (tmp_path / "matrix").write_bytes(raw)
        return read_matrix(tmp_path / "matrix").toarray().tolist()

    return read


@pytest.mark.parametrize(
    ("lines", "expected"),
    [
        ("coordinate real symmetric|2 2 3|1 1 +2.5e+00|1 2 -.1D1|| 2\t2 4.", MATRIX),
        ("Coordinate REAL general|2 2 5|1 1 2|1 1 .5|2 1 -1|1 2 -1|% note|2 2 4 % note", MATRIX),
        ("coordinate complex hermitian|2 2 3|1 1 2.5 0|2 1 -1 0|2 2 4 0", MATRIX),
        ("array real symmetric|2 2|2.5|-1|4", MATRIX),
        ("array integer general|2 3|1|2|3|4|5|6", [[1, 3, 5], [2, 4, 6]]),
        ("array real skew-symmetric|2 2|3", [[0, -3], [3, 0]]),
        ("coordinate pattern symmetric|2 2 1|2 1", [[0, 1], [1, 0]]),
        ("coordinate real general|1 1 0", [[0]]),
    ],
)
def test_forms(read, lines, expected):
    assert read(text_of(lines).encode()) == expected


def test_encodings_and_compression(read):
    text = text_of(PLAIN)
    for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"):
        for newline in ("\r\n", "\r"):
            assert read(text.replace("\n", newline).encode(encoding)) == MATRIX
    for module in (gzip, bz2, lzma):
        packed = module.compress(text.encode())
        assert read(packed) == MATRIX
        for damaged in (packed[:-9], packed[:12] + bytes(20) + packed[32:]):
            with pytest.raises(ValueError, match="damaged"):
                read(damaged)


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ("coordinate real symmetric|2 2 2|2 1 5|1 2 5", "line 4 mirrors line 3"),
        ("coordinate integer general|1 1 1|1 1 2.75", "line 3 .* an integer"),
        ("coordinate integer general|1 1 1|1 1 " + "9" * 30, "line 3 .* an integer"),
        ("coordinate real general|1 1 1|1 1 0.25-100", "line 3 should hold 3"),
        ("coordinate real general|1 1 1|1 1 0.25E 03", "line 3 should hold 3"),
        ("coordinate real general|1 1 1|1 1 2,5", "line 3 should hold 3"),
        ("coordinate real general|1 1 1|1 1 1 000", "line 3 should hold 3"),
        ("coordinate real general|1 1 1|1 1 nan", "line 3 should hold 3"),
        ("coordinate real general|1 1 1|1 1 1e999", "line 3 .* beyond double"),
        ("coordinate pattern general|1 1 1|1 1 7", "line 3 should hold 2"),
        ("coordinate complex general|1 1 1|1 1 7 1", "line 3 has an imaginary"),
        ("coordinate real general|2 2 1|0 1 1", "line 3 .* its row"),
        ("coordinate real general|2 2 1|1 1.5 1", "line 3 .* its column"),
        ("coordinate real general|2 2 1|1 1 1|2 2 1", "line 4 is beyond"),
        ("coordinate real general|" + "9" * 30 + " 2 0", "line 2 .* each size"),
        ("coordinate real symmetric|2 3 0", "line 2 .* square"),
        ("array real general|2 2|1|2|3", "line 5 .* 3 of 4"),
        ("array real general|2 2|1 2|3|4", "line 3 should hold 1"),
        ("array real symmetric|2 2|1|2|2|4", "line 6 is beyond"),
        ("coordinate real general", "line 1 ends the file"),
        ("coordinate real|1 1 0", "line 1 should be like"),
    ],
)
def test_faults_name_their_line(read, lines, message):
    with pytest.raises(ValueError, match=message):
        read(text_of(lines).encode())


def test_public_matrices_read_as_in_scipy(data):
    for name in ("bcsstk03", "1138_bus", "gr_30_30"):
        path = data / "matrixmarket" / f"{name}.mtx"
        expected = scipy.io.mmread(path, spmatrix=False).toarray()
        np.testing.assert_array_equal(read_matrix(path).toarray(), expected)
