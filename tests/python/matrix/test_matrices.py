import numpy as np
import pytest
import scipy.linalg
import scipy.sparse
from reference import (
    KINDS,
    assert_close,
    dense_lower,
    dense_upper,
    random_general,
    random_generators,
    random_symmetric,
)
from scipy.sparse.linalg import aslinearoperator

import quasishift as qs


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("n", [0, 1, 2, 3, 17])
@pytest.mark.parametrize(("lower", "upper"), [(0, 0), (1, 3), (4, 0), (2, 2), (5, 12)])
def test_entries_and_products(rng, kind, n, lower, upper):
    matrix, dense = random_general(rng, kind, n, lower, upper)
    assert matrix.shape == (n, n)
    assert matrix.dtype == np.float64
    assert_close(matrix.toarray(), dense)
    assert_close(matrix.T.toarray(), dense.T)
    assert_close(matrix.diagonal(), dense.diagonal())
    for x in (rng.normal(size=n), rng.normal(size=(n, 3)) + 1j * rng.normal(size=(n, 3))):
        scale = np.abs(dense).max(initial=0) * np.abs(x).max(initial=0)
        assert_close(matrix @ x, dense @ x, scale=scale)
        assert_close(x.T @ matrix, x.T @ dense, scale=scale)


@pytest.mark.parametrize("kind", KINDS)
def test_linear_operator(rng, kind):
    matrix, dense = random_general(rng, kind, 9, 2, 3)
    operator = aslinearoperator(matrix)
    x = rng.normal(size=(9, 2))
    assert_close(operator @ x, dense @ x)
    assert_close(operator.T @ x[:, 0], dense.T @ x[:, 0])
    assert repr(matrix) == f"<{type(matrix).__name__} shape=(9, 9) order=3>"


@pytest.mark.parametrize("kind", KINDS[1:])
def test_unread_rows_are_ignored_and_generators_come_back(rng, kind):
    (p, a, q), (g, b, h) = (random_generators(rng, kind, 6, order) for order in (2, 3))
    dense = np.eye(6) + dense_lower(p, a, q) + dense_upper(g, b, h)
    p[0] = q[-1] = g[-1] = h[0] = np.nan
    if a is not None:
        a[[0, -1]] = b[[0, -1]] = np.inf
    matrix = qs.Quasiseparable(np.ones(6), (p, a, q), (g, b, h))
    assert_close(matrix.toarray(), dense)
    assert_close(matrix @ np.ones(6), dense.sum(axis=1))
    assert_close(qs.Quasiseparable(np.ones(6), matrix.lower, matrix.upper).toarray(), dense)


@pytest.mark.parametrize("lower", [False, True])
def test_band_storage_is_that_of_scipy(rng, lower):
    bands = rng.normal(size=(3, 8))
    bands[0 if lower else 2] = 9
    b = rng.normal(size=8)
    x = scipy.linalg.solveh_banded(bands, b, lower=lower)
    bands[(2, -1) if lower else (0, 0)] = np.nan
    assert_close(qs.from_banded(bands, lower=lower) @ x, b)


def test_matrices_own_their_data(rng):
    diagonal, generators, bands = np.ones(5), random_generators(rng, "full", 5, 2), np.ones((1, 5))
    matrices = [qs.Quasiseparable(diagonal, generators), qs.from_banded(bands)]
    before = [matrix.toarray() for matrix in matrices]
    for array in (diagonal, *generators, bands, *(matrix.diagonal() for matrix in matrices)):
        array[...] = 7
    for matrix, dense in zip(matrices, before, strict=True):
        np.testing.assert_array_equal(matrix.toarray(), dense)
    with pytest.raises(ValueError, match="read-only"):
        matrices[0].lower[0][1] = 0


@pytest.mark.parametrize("name", ["csr", "csc", "coo", "dia", "lil", "dok", "bsr"])
@pytest.mark.parametrize("container", ["array", "matrix"])
def test_every_sparse_format(rng, name, container):
    dense = random_symmetric(rng, "band", 12, 2).dense
    sparse = getattr(scipy.sparse, f"{name}_{container}")(dense)
    assert qs.Banded(sparse).order == 2
    np.testing.assert_array_equal(qs.Banded(sparse).toarray(), dense)


def test_repeats_and_stored_zeros_leave_the_input_alone():
    indices, data = np.array([1, 0, 0, 2, 1, 0, 2]), np.array([3, 1, 1, 0, 4, 3, 5], np.int8)
    sparse = scipy.sparse.csr_array((data.copy(), indices.copy(), [0, 4, 6, 7]), shape=(3, 3))
    matrix = qs.Banded(sparse)
    assert matrix.order == 1
    np.testing.assert_array_equal(matrix.toarray(), [[2, 3, 0], [3, 4, 0], [0, 0, 5]])
    np.testing.assert_array_equal(sparse.indices, indices)
    np.testing.assert_array_equal(sparse.data, data)
