"""The covariance of a fit: its values, its coverage, and where it has none."""

import pickle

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


def test_free_names_its_rows(rng):
    t, channel = rng.uniform(0, 99, 200), rng.integers(2, size=200)
    jitter = gp.Channels(gp.White(sigma=1), [0.2, 0.4])
    kernel, names = gp.Matern32(scale=3) + jitter, ("0.sigma", "1.amplitude[0]", "1.amplitude[1]")
    y = gp.GaussianProcess(kernel, t, channel=channel).sample(2, rng=rng)
    for given, free in [
        ({"design": t[:, None]}, (*names, "mean")),
        ({"design": np.eye(2)[channel]}, names),
        ({"mean": 0 * t}, names),
    ]:
        process = gp.GaussianProcess(kernel, t, channel=channel, **given)
        best = pickle.loads(pickle.dumps(process.fit(y, fixed="scale")))[1]
        assert (process.free, best.free) == (None, free)
        assert best.covariance.shape == (len(free), len(free))
    assert best[None].covariance.shape[:1] == best[None].shape == (1,)


def test_a_lone_point_with_its_own_offset_changes_nothing(rng):
    t, channel = rng.uniform(0, 99, 100), np.r_[2, rng.integers(2, size=99)]
    kernel = gp.Matern32(scale=3) + gp.Channels(gp.White(sigma=1), [0.2, 0.4, 0.7])
    process = gp.GaussianProcess(kernel, t, channel=channel, design=np.eye(3)[channel])
    y, rest = process.sample(rng=rng), channel[1:]
    best = process.fit(y)
    without = gp.GaussianProcess(kernel, t[1:], channel=rest, design=np.eye(2)[rest]).fit(y[1:])
    assert best.converged
    assert best.kernel.terms[1].amplitude[2] == 0.7
    np.testing.assert_allclose(best.kernel.parameters, without.kernel.parameters, rtol=1e-4)
    np.testing.assert_allclose(best.covariance, without.covariance, rtol=1e-2, atol=1e-6)
