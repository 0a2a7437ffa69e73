"""Segments write a solution in place, and must still notice if any entry of it overflows."""

import numpy as np
import pytest

import quasishift as qs


@pytest.mark.parametrize("workers", [1, 2])
@pytest.mark.parametrize("row", [0, 1, 12_345, 150_000, 299_990, 300_000])
def test_one_entry_that_overflows(simd, route, workers, row):
    ab, b = np.outer([1e-10, 1e-30], np.ones(300_001)), np.ones(300_001)
    matrix = qs.from_banded(ab, lower=True)
    assert route(lambda: qs.solve_shifted(matrix, 0.0, b, workers=workers)).segments > 1
    b[max(row, 1)] = 1e300
    with pytest.raises(qs.SingularError, match="overflows"):
        qs.solve_shifted(matrix, 0.0, b, workers=workers)
    b[max(row, 1)], b[row] = 1, np.nan
    with pytest.raises(ValueError, match=rf"b\[{row}\] is nan"):
        qs.solve_shifted(matrix, 0.0, b, workers=workers)
