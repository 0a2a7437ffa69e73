"""The Gram factor of a few long rows has a low order, wherever it goes."""

import numpy as np
import pytest
import scipy.sparse
from reference import EPS, assert_close, differences, laplacian, norm

import quasishift as qs

HOLDERS = [np.array, scipy.sparse.csr_array]


@pytest.mark.parametrize("hold", HOLDERS)
@pytest.mark.parametrize("count", [1, 3])
def test_a_band_and_dense_rows(rng, hold, count):
    n = 2000
    rows, band = rng.normal(size=(count, n)), laplacian(n) + scipy.sparse.eye_array(n)
    added, b = qs.factor_gram(hold(rows)), rng.normal(size=n)
    shifted = qs.factor(band).shift(1, M=added)
    assert (added.order, shifted.order) == (count, count + 1)
    assert added.inertia == (0, n - count, count)
    for x in (shifted.solve(b), qs.solve_shifted(band, 1, b, M=added)):
        assert norm(band @ x + rows.T @ (rows @ x) - b) <= 30 * EPS * norm(rows) ** 2 * norm(x)


@pytest.mark.parametrize("hold", HOLDERS)
@pytest.mark.parametrize("penalty", [None, 0, 2])
def test_all_that_a_factor_does(rng, hold, penalty):
    n = 150
    rows = rng.normal(size=(3, n)) * (rng.random((3, n)) < [[1], [1], [0.1]])
    rows[0, :40] = 0
    if penalty is not None:
        rows = np.vstack([differences(n, penalty).toarray(), rows])
    factor, dense, b = qs.factor_gram(hold(rows)), rows.T @ rows, rng.normal(size=n)
    assert factor.order == 3 + (penalty or 0)
    assert_close(factor.toarray(), dense)
    assert_close(qs.eigvalsh(factor), np.linalg.eigvalsh(dense))
    for alpha in (2, -0.37, 1j):
        inverse = np.linalg.inv(dense + alpha * np.eye(n))
        scale = norm(dense) * norm(inverse) ** 2
        assert_close(qs.solve_shifted(factor, alpha, b), inverse @ b, scale=scale)
        assert_close(qs.inverse_diagonal(factor, alpha), inverse.diagonal(), scale=scale)
    for form in ("compact", "out_of_band"):
        assert_close(factor.shift(2, form=form).toarray(), dense + 2 * np.eye(n))


def test_the_rank_is_found(rng):
    row = rng.normal(size=200)
    assert qs.factor_gram([row, 3 * row, row]).inertia == (0, 199, 1)
    ring = scipy.sparse.eye_array(200) - np.roll(np.eye(200), 1, axis=1)
    assert qs.factor_gram(ring).inertia == (0, 1, 199)


@pytest.mark.parametrize("scale", [1e-300, 1e300])
def test_scaling(rng, scale):
    rows = np.vstack([differences(80, 1).toarray(), rng.normal(size=(2, 80))])
    lower = qs.factor_gram(scale * rows).L.toarray() / scale
    assert_close(lower, np.linalg.cholesky(rows.T @ rows))


def test_a_dense_factor_stays_dense(rng):
    rows = rng.normal(size=(300, 100))
    factor = qs.factor_gram(rows[:200]).shift(1, M=qs.factor_gram(rows[200:202]))
    factor = factor.shift(-1, M=qs.factor_gram(rows[:1]))
    assert isinstance(factor.L, qs.Banded)
    assert factor.order == 99
    assert_close(factor.toarray(), rows[1:202].T @ rows[1:202])


@pytest.mark.parametrize("sign", [1, -1])
def test_much_work_on_many_long_rows_goes_to_one_svd(rng, monkeypatch, sign):
    rows, b = rng.normal(size=(30, 400)), rng.normal(size=400)
    factor, dense = qs.Factor(qs.factor_gram(rows).L, np.full(400, sign)), sign * rows.T @ rows
    expected, shifts = np.linalg.eigvalsh(dense), 1j + np.linspace(-600, 600, 200)
    np.testing.assert_allclose(qs.eigvalsh(factor, subset_by_index=(0, 0)), expected[0], atol=1e-11)
    for name in ("eigen", "count"):
        monkeypatch.delattr(qs._config.lanes, name)
    values, vectors = qs.eigh(factor)
    np.testing.assert_allclose(values, expected, atol=1e-11)
    np.testing.assert_allclose(dense @ vectors, vectors * values, atol=1e-11)
    negative = qs.inertia(factor, shifts.real).negative
    np.testing.assert_array_equal(negative, (expected + shifts.real[:, None] < 0).sum(1))
    x = qs.solve_shifted(factor, shifts, b)
    np.testing.assert_allclose(x @ dense + shifts[:, None] * x, np.tile(b, (200, 1)), atol=1e-10)
