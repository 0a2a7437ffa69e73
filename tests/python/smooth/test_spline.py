import numpy as np
import pytest
import scipy.optimize
from hard.smoothers import exact_smooth
from scipy.interpolate import CubicSpline, make_smoothing_spline

import quasishift as qs


@pytest.fixture
def problem(rng):
    x = np.cumsum(rng.uniform(0.05, 0.25, 70))
    return x, np.sin(x) + 0.2 * rng.normal(size=70), rng.uniform(0.5, 2, 70)


@pytest.mark.parametrize("lam", [0, 1e-6, 0.01, 10])
def test_the_spline_is_that_of_scipy(simd, problem, lam):
    x, y, w = problem
    ours, theirs = qs.smoothing_spline(x, y, lam, weights=w), make_smoothing_spline(x, y, w, lam)
    np.testing.assert_array_equal(ours.spline.t, theirs.t)
    np.testing.assert_allclose(ours.spline.c, theirs.c, atol=1e-10)
    np.testing.assert_allclose(ours.values, theirs(x), atol=1e-10)
    np.testing.assert_allclose(ours(x + 0.01, 1), theirs(x + 0.01, 1), atol=1e-8)


@pytest.mark.parametrize("lam", [1e18, 1e300])
def test_a_large_lambda_gives_the_least_squares_line(problem, lam):
    x, y, w = problem
    result, line = qs.smoothing_spline(x, y, lam, weights=w), np.polyfit(x, y, 1, w=np.sqrt(w))
    np.testing.assert_allclose(result(x + 0.02), np.polyval(line, x + 0.02), atol=1e-13)
    assert result.dof == pytest.approx(2, abs=1e-12)


def test_repeated_close_unsorted_and_missing_points(rng, problem):
    x, y, _ = problem
    order = rng.permutation(100)
    x = np.r_[x, x[::7], np.nextafter(x[::7], 99), x[::7] + 1e-9][order]
    y = np.r_[y, y[::7] + 0.1, y[::7] - 0.3, np.full(10, np.nan)][order]
    result, at = qs.smoothing_spline(x, y, 0.03), np.linspace(x.min(), x.max(), 200)
    expected, dof = exact_smooth(np.r_[y, at * np.nan], 0.03, "spline", np.r_[x, at])
    np.testing.assert_allclose(np.r_[result.values, result(at)], expected, atol=1e-13)
    assert result.dof == pytest.approx(dof, abs=1e-11)


@pytest.mark.parametrize("criterion", ["gcv", "reml"])
def test_lambda_is_that_of_a_dense_search(problem, criterion):
    x, y, w = problem
    # The second derivatives of the natural splines through unit vectors are piecewise linear.
    bends, gaps = CubicSpline(x, np.eye(70), bc_type="natural")(x, 2), np.diff(x)
    mass = np.diag(np.r_[gaps, 0] + np.r_[0, gaps]) / 3 + (np.diag(gaps, 1) + np.diag(gaps, -1)) / 6

    def score(log):
        matrix = np.diag(w) + np.exp(log) * bends.T @ mass @ bends
        hat = np.linalg.solve(matrix, np.diag(w))
        if criterion == "gcv":
            return w @ (y - hat @ y) ** 2 / (70 - hat.trace()) ** 2
        return 68 * np.log((w * y) @ (y - hat @ y)) + np.linalg.slogdet(matrix)[1] - 68 * log

    start = min(np.arange(-10, 8, 0.25), key=score)
    best = scipy.optimize.minimize_scalar(score, bounds=(start - 0.25, start + 0.25)).x
    found = qs.smoothing_spline(x, y, weights=w, criterion=criterion).lam
    assert found == pytest.approx(np.exp(best), rel=1e-3)


@pytest.mark.parametrize("axis", [0, 1, 2])
def test_a_table_gives_one_spline_along_its_axis(rng, problem, axis):
    x, y, _ = problem
    table = y + 0.1 * rng.normal(size=(2, 5, 70))
    found = qs.smoothing_spline(x, np.moveaxis(table, -1, axis), 0.1, axis=axis)([1, 2, 3])
    alone = qs.smoothing_spline(x, table[1, 3], 0.1)([1, 2, 3])
    np.testing.assert_allclose(np.moveaxis(found, axis, -1)[1, 3], alone, atol=1e-13)


def test_dates_few_points_and_misuse():
    dates = np.array(["1970-01-03", "1970-01-05T12"], "M8[s]")
    assert qs.smoothing_spline(dates, [1, 6], 1)(3) == pytest.approx(3)
    for x, lam, message in [
        ([1, 1], 1, "2 distinct points"),
        ([0, 1], -1, "lam must not be negative"),
        ([2**60, 2**60 + 1], 1, r"subtract x\[0\]"),
    ]:
        with pytest.raises(ValueError, match=message):
            qs.smoothing_spline(x, [1, 2], lam)
