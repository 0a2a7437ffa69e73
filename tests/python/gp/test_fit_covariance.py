"""The covariance of a fit: its values, its coverage, and where it has none."""

import numpy as np
import pytest
from hard.check_fits import assert_is_the_curvature

from quasishift import gp


@pytest.mark.parametrize(
    ("fixed", "free"), [((), [0, 1, 2, 3, 4]), (("quality", "mean"), [0, 2, 3])]
)
@pytest.mark.parametrize("unit", [1, 1e-9])
def test_it_is_in_the_free_parameters_themselves(rng, fixed, free, unit):
    t = rng.uniform(0, 2e4, 400)
    kernel = gp.SHO(omega=0.02, quality=8, sigma=15 * unit) + gp.White(sigma=3 * unit)
    process = gp.GaussianProcess(kernel, t, mean=70 * unit)
    y = process.sample(rng=rng)
    assert_is_the_curvature(process.fit(y, fixed=fixed), y, free)


@pytest.mark.parametrize(
    "signal", [gp.Exponential(scale=5, sigma=2), gp.SHO(omega=0.8, quality=3, sigma=2)], ids=repr
)
def test_one_sigma_intervals_cover_the_truth(rng, signal):
    kernel, t = signal + gp.White(sigma=0.7), np.sort(rng.uniform(0, 300, (500, 400)))
    y = gp.GaussianProcess(kernel, t, diag=0.1, mean=3).sample(rng=rng)
    start = kernel.with_parameters(np.ones(len(kernel.names)))
    best = gp.GaussianProcess(start, t, diag=0.1).fit(y)
    misses = np.hstack([best.kernel.parameters, best.mean]) - np.r_[kernel.parameters, 3]
    covered = (np.abs(misses) <= np.sqrt(best.covariance.diagonal(0, 1, 2))).mean(axis=0)
    assert ((covered >= 0.60) & (covered <= 0.76)).all(), covered


def test_the_mean_alone_and_nothing_at_all(rng):
    t, y = np.arange(50.0), rng.normal(size=(2, 3, 50))
    process = gp.GaussianProcess(gp.White(sigma=2), t)
    variance = process.fit(y, fixed="sigma").covariance
    np.testing.assert_allclose(variance, np.full((2, 3, 1, 1), 4 / 50), rtol=1e-6)
    assert process.fit(y, fixed=["sigma", "mean"]).covariance.shape == (2, 3, 0, 0)


def test_a_sigma_that_vanishes_has_none(rng):
    t = np.arange(300.0)
    y = gp.GaussianProcess(gp.Matern32(scale=9), t, diag=0.01).sample(rng=rng)
    best = gp.GaussianProcess(gp.White(sigma=1) + gp.Matern32(scale=3), t, diag=0.04).fit(y)
    without = gp.GaussianProcess(gp.Matern32(scale=3), t, diag=0.04).fit(y)
    assert np.isnan([best.covariance[0], best.covariance[:, 0]]).all()
    np.testing.assert_allclose(best.covariance[1:, 1:], without.covariance, rtol=1e-3, atol=1e-5)


def test_a_member_that_has_not_converged_has_none(rng):
    t, kernel = np.arange(200.0), gp.SHO(omega=0.4, quality=3) + gp.White(sigma=0.3)
    y = np.ma.array(gp.GaussianProcess(kernel, t).sample(3, rng=rng))
    y[0], y[2] = np.ma.masked, np.sin(0.5 * t) + 0.1 * (-1) ** t
    with pytest.warns(RuntimeWarning, match="has not converged"):
        best = gp.GaussianProcess(kernel, t).fit(y)
    assert np.isnan(best.covariance).mean(axis=(1, 2)).tolist() == [1, 0, 1]
