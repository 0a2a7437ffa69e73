"""Fits within bounds."""

import numpy as np
import pytest
from hard.check_fits import gain_nearby

from quasishift import gp

TRUTH = gp.SHO(omega=2, quality=8, sigma=1.5) + gp.White(sigma=0.3)


@pytest.fixture
def series(rng):
    t = rng.uniform(0, 100, 400)
    return gp.GaussianProcess(TRUTH, t), gp.GaussianProcess(TRUTH, t, mean=3).sample(rng=rng)


def all_of(best):
    return np.r_[best.kernel.parameters, best.mean]


@pytest.mark.parametrize(
    ("bounds", "reached"),
    [
        ({"quality": (None, 3.3)}, {1: 3.3}),
        ({"omega": (2.3, np.inf), "mean": (-np.inf, 2.7)}, {0: 2.3, 4: 2.7}),
        ({"sigma": (0.47, 1.1)}, {2: 1.1, 3: 0.47}),
        ({"sigma": (0, 9), "1.sigma": [-1, 0.23]}, {3: 0.23}),
        ({"quality": np.array([5.1, 5.1]), "mean": (3.7, 4)}, {1: 5.1, 4: 3.7}),
    ],
)
def test_a_maximum_on_a_bound_is_that_with_the_parameter_fixed(series, bounds, reached):
    process, y = series
    best, places = process.fit(y, bounds=bounds), list(reached)
    assert best.converged
    assert all_of(best)[places].tolist() == list(reached.values())

    start, names = np.r_[TRUTH.parameters, 0], (*TRUTH.names, "mean")
    start[places] = list(reached.values())
    held = gp.GaussianProcess(TRUTH.with_parameters(start[:4]), process.t, mean=start[4])
    held = held.fit(y, fixed=[names[k] for k in places])
    np.testing.assert_allclose(all_of(best), all_of(held), rtol=1e-4)
    assert np.isnan(best.covariance[places]).all()
    assert np.isnan(best.covariance[:, places]).all()
    others = np.delete(np.delete(best.covariance, places, 0), places, 1)
    errors = np.sqrt(others.diagonal())
    assert np.abs((others - held.covariance) / np.outer(errors, errors)).max() < 1e-3


@pytest.mark.parametrize("start", [[1e-3, 1e4, 50, 0], [2, 8, 1.5, 0.3], [90, 0.5, 1e-9, 7]])
def test_bounds_that_leave_room_change_nothing(series, start):
    process, y = series
    bounds = {"omega": (0.5, 5), "quality": (1, 100), "sigma": (0.01, 5), "mean": (0, 10)}
    found = gp.GaussianProcess(TRUTH.with_parameters(start), process.t).fit(y, bounds=bounds)
    np.testing.assert_allclose(all_of(found), all_of(process.fit(y)), rtol=1e-4)


def test_a_bound_ends_a_plateau(rng):
    t = rng.uniform(0, 200, 200)
    y = np.sin(0.5 * t) + 0.1 * rng.normal(size=200)
    kernel = gp.SHO(omega=0.5, quality=30) + gp.White(sigma=0.1)
    bounds = {"quality": (1, 1e12), "1.sigma": (1e-12, 1)}
    best = gp.GaussianProcess(kernel, t, diag=0.04).fit(y, bounds=bounds)
    assert best.converged
    assert best.kernel.parameters[[1, 3]].tolist() == [1e12, 1e-12]


def test_bounds_choose_among_maxima(rng):
    t = np.sort(rng.uniform(0, 200, 500))
    both = gp.SHO(omega=[1, 3], quality=100, sigma=[1.5, 2])
    y = gp.GaussianProcess(both, t, diag=0.5).sample(rng=rng).sum(axis=0)
    starts = gp.SHO(omega=[0.01, 0.3, 3, 300], quality=50) + gp.White(sigma=1)
    bounds = {"0.omega": (0.1, 1.5), "0.quality": (10, 1e3)}
    found = gp.GaussianProcess(starts, t).fit(y, bounds=bounds)
    assert found.kernel.terms[0].omega.round(1).tolist() == [1, 1, 1, 1]
    assert gain_nearby(found[0], y, bounds) < 1e-6


@pytest.mark.parametrize(
    ("bounds", "error", "message"),
    [
        ([(0, 1)] * 4, TypeError, "bounds must be a dict"),
        ({"period": (1, 2)}, ValueError, "bounds must name some of 0.omega.*'period'"),
        ({"omega": 2}, TypeError, r"'omega' must be \(low, high\)"),
        ({"omega": (1, 2, 3)}, TypeError, r"'omega' must be \(low, high\)"),
        ({"omega": ("1", 2)}, TypeError, "each a number or None"),
        ({"omega": ([1, 2], 3)}, TypeError, "each a number or None"),
        ({"omega": (3, 1)}, ValueError, r"'omega' must .* low first, but are \(3.0, 1.0\)"),
        ({"mean": (np.nan, 1)}, ValueError, "'mean' must have a number between them"),
        ({"mean": (np.inf, None)}, ValueError, "'mean' must have a number between them"),
        ({"omega": (-3, 0)}, ValueError, "0.omega is positive, but its upper bound is 0"),
        ({"sigma": (1, 2), "1.sigma": (0, 0.5)}, ValueError, "1.sigma has several bounds"),
        ({"quality": (1, 2)}, ValueError, "0.quality is outside its bounds.*does not move it"),
    ],
)
def test_bad_bounds(series, bounds, error, message):
    process, y = series
    with pytest.raises(error, match=message):
        process.fit(y, fixed="quality", bounds=bounds)


def test_a_bare_name_bounds_only_what_is_free(series):
    process, y = series
    best = process.fit(y, fixed="1.sigma", bounds={"sigma": (5, None)})
    assert best.kernel.parameters[2:].tolist() == [5, 0.3]


@pytest.mark.parametrize(
    ("kernel", "bounds"),
    [
        (gp.SHO(omega=[-1, 1.9], quality=8) + gp.White(sigma=0.3), {"omega": (1.8, 3)}),
        (gp.White(sigma=0), {"sigma": (0.1, 9)}),
        (gp.CARMA(alpha=[4, -1], beta=1) + gp.White(sigma=0.3), {"alpha": (0.1, 9)}),
    ],
)
def test_a_start_is_moved_inside_before_it_is_judged(series, kernel, bounds):
    t, y = series[0].t, series[1]
    with pytest.raises(ValueError, match=r"must be positive|singular|stable"):
        gp.GaussianProcess(kernel, t).fit(y, bounds={"mean": (0, 9)})
    assert gp.GaussianProcess(kernel, t).fit(y, bounds=bounds).converged.all()
