"""Fits of products, lines, CARMA, channels and designs, and of series of different lengths."""

import numpy as np
import pytest
from hard.check_fits import assert_is_the_curvature, gain_nearby

from quasishift import gp

NOISE, JITTERS = gp.White(sigma=0.3), gp.Channels(gp.White(sigma=1), amplitude=[0.2, 0.5, 0.3])
OSCILLATOR = gp.SHO(omega=0.7, quality=4)

#: The truth, a start, and the places of what a fit holds.
MODELS = {
    "a cosine, from a sidelobe": (
        gp.Cosine(period=7.3) + NOISE,
        [8, 0.01, 1],
        [],
    ),
    "a periodic signal": (
        gp.Periodic(period=11, gamma=2, harmonics=4) + NOISE,
        [12, 0.5, 3, 1],
        [],
    ),
    "a quasi-periodic one, times a number": (
        1e6 * gp.Matern32(scale=40, sigma=1e-3) * gp.Periodic(period=9, gamma=1.5, harmonics=2)
        + NOISE,
        [5, 1, 200, 1, 1, 1],
        [4],
    ),
    "CARMA(2,1), from betas of zero": (
        gp.CARMA(alpha=[0.5, 0.2], beta=[0.5, 0.4]) + NOISE,
        [1e-3, 10, 0, 0, 1],
        [],
    ),
    "CARMA(3,1), near instability": (
        gp.CARMA(alpha=[0.1, 1.005, 0.15], beta=[0.3, 0.4]) + NOISE,
        [1, 1.01, 1, 1, 1, 1],
        [],
    ),
    "channels, from the wrong signs": (
        gp.Channels(OSCILLATOR, amplitude=[1, -2, 0.7]) + JITTERS,
        [1, 1, 1, 1, 1, -1, 1, 0, 0, 0],
        [2, 6],
    ),
    "slopes, from zero": (
        gp.Channels(OSCILLATOR, amplitude=[1, -2, 0], slope=[0.5, 0, 2]) + NOISE,
        [1, 1, 1, 0, 0, 0, 0, 0, 0, 1],
        [2],
    ),
    "channels of a CARMA": (
        gp.Channels(gp.CARMA(alpha=[0.5, 0.2], beta=[1, 0.8]), amplitude=[0.5, 1, -1]) + NOISE,
        [30, 1, 1, 0, 1, 1, 1, 1],
        [2],
    ),
}


@pytest.fixture
def points(rng):
    return rng.uniform(0, 150, 360), rng.integers(3, size=360)


@pytest.mark.parametrize("name", MODELS)
def test_the_maximum_is_reached_from_afar(rng, points, name):
    (kernel, start, held), (t, channel) = MODELS[name], points
    more = {"channel": channel} if "Channels" in repr(kernel) else {}
    truth = gp.GaussianProcess(kernel, t, mean=2, **more)
    y = truth.sample(rng=rng)
    best = gp.GaussianProcess(kernel.with_parameters(start), t, **more).fit(y)
    assert best.log_likelihood(y) >= truth.fit(y).log_likelihood(y) - 1e-5
    assert gain_nearby(best, y, **more) <= 1e-5
    assert np.flatnonzero(best.kernel.parameters == start).tolist() == held
    free = [k for k in range(len(start) + 1) if k not in held]
    assert_is_the_curvature(best, y, free, **more)


def test_gamma_goes_only_so_far_without_a_bound(rng):
    t = rng.uniform(0, 20, 80)
    y = np.exp(-150 * np.sin(np.pi * t / 2) ** 2) + 0.01 * rng.normal(size=80)
    process = gp.GaussianProcess(gp.Periodic(period=2, gamma=8), t, diag=1e-4)
    with pytest.warns(RuntimeWarning, match="converged: gamma needs ever more harmonics"):
        best = process.fit(y, fixed="period")
    assert best.kernel.gamma == 20
    assert np.isnan(best.covariance).all()
    assert process.fit(y, fixed="period", bounds={"gamma": (0, 25)}).kernel.gamma == 25


def test_channels_in_their_own_units_and_at_their_own_levels(rng, points):
    (t, channel), units = points, np.array([1, 1e-7, 1e5])
    kernel = gp.Channels(OSCILLATOR, amplitude=[1, 2, 1], slope=[0.5, -1, 2]) + JITTERS
    more = {"channel": channel, "design": np.eye(3)[channel]}
    y = gp.GaussianProcess(kernel, t, channel=channel).sample(rng=rng)
    plain = gp.GaussianProcess(kernel, t, **more).fit(y)
    start = gp.Channels(gp.SHO(omega=1e-5, quality=1), amplitude=[0, 0, 0], slope=[0, 0, 0])
    start += gp.Channels(gp.White(sigma=1), amplitude=[1, 1, 1])
    found = gp.GaussianProcess(start, 86400 * t, **more).fit((y + 1e3) * units[channel])
    scales = np.r_[1 / 86400, 1, 1, units, 86400 * units, 1, units]
    np.testing.assert_allclose(
        np.abs(found.kernel.parameters / scales), np.abs(plain.kernel.parameters), rtol=2e-3
    )


def test_a_jitter_may_vanish_and_signed_parameters_may_be_bounded(rng, points):
    (t, channel), signal = points, gp.Channels(OSCILLATOR, amplitude=[1, -2, 0.7])
    y = gp.GaussianProcess(signal, t, diag=0.09, channel=channel).sample(rng=rng)
    diag = np.array([0.01, 0.3, 0.01])[channel]
    process = gp.GaussianProcess(signal + JITTERS, t, diag=diag, channel=channel)
    bounds = {"0.amplitude[1]": (-1.1, None), "1.amplitude": (None, 5), "1.amplitude[2]": (-1, 0)}
    best = process.fit(y, bounds=bounds, fixed="mean")
    assert best.kernel.terms[0].amplitude[1] == -1.1
    np.testing.assert_allclose(best.kernel.terms[1].amplitude, [0.28, 0, -0.28], atol=0.08)
    assert np.flatnonzero(np.isnan(best.covariance.diagonal())).tolist() == [3, 6]


def test_a_channel_without_points_keeps_its_start(rng, points):
    (t, channel), kernel = points, gp.Channels(OSCILLATOR, amplitude=[1, -2, 0]) + JITTERS
    y = np.ma.array(gp.GaussianProcess(kernel, t, channel=channel).sample(2, rng=rng))
    y[1, channel == 2] = np.ma.masked
    best, seen = gp.GaussianProcess(kernel, t, channel=channel).fit(y), channel < 2
    assert best.kernel.parameters[1, [5, 9]].tolist() == [0, 0.3]
    assert np.isfinite(best.covariance[0]).all()
    assert np.flatnonzero(np.isnan(best.covariance[1].diagonal())).tolist() == [4, 7]

    two = gp.Channels(OSCILLATOR, amplitude=[1, -2])
    two += gp.Channels(gp.White(sigma=1), amplitude=[0.2, 0.5])
    alone = gp.GaussianProcess(two, t[seen], channel=channel[seen]).fit(y[1, seen])
    others = np.delete(best.kernel.parameters[1], [5, 9])
    np.testing.assert_allclose(others, alone.kernel.parameters, rtol=1e-3)
    variances = np.delete(best.covariance[1].diagonal(), [4, 7])
    np.testing.assert_allclose(variances, alone.covariance.diagonal(), rtol=1e-2)


@pytest.mark.parametrize(("powers", "free"), [([0, 1, 2], [0, 1, 2, 3]), ([1], [0, 1, 2, 3, 4])])
def test_a_design_holds_the_mean_if_it_spans_the_constants(rng, points, powers, free):
    t, kernel = points[0], OSCILLATOR + NOISE
    design = t[:, None] ** powers
    y = gp.GaussianProcess(kernel, t, mean=1e4 + 300 * t).sample(rng=rng)
    start = kernel.with_parameters([1, 1, 1, 1])
    best = gp.GaussianProcess(start, t, mean=7, design=design).fit(y)
    assert best.mean == (7 if 0 in powers else pytest.approx(1e4, abs=1))
    assert gain_nearby(best, y, design=design) <= 1e-5
    assert_is_the_curvature(best, y, free, design=design)


@pytest.mark.parametrize("kind", [float, "datetime64[ns]"])
def test_series_of_different_lengths_are_fitted_as_alone(rng, kind):
    sizes, kernel = rng.integers(60, 300, 40), gp.Exponential(scale=30, sigma=2)
    times = [rng.uniform(0, 1000, size) for size in sizes]
    if kind is not float:
        times = [(t * 86400e9).astype(np.int64).astype(kind) for t in times]
    diags = [rng.uniform(0.1, 0.2, size) for size in sizes]
    alone = [gp.GaussianProcess(kernel, t, diag=d) for t, d in zip(times, diags, strict=True)]
    series = [process.sample(rng=rng) for process in alone]
    best = gp.GaussianProcess(kernel, times, diag=diags).fit(series)
    for k in (0, 17, sizes.argmin(), sizes.argmax()):
        own = alone[k].fit(series[k])
        np.testing.assert_allclose(best.kernel.parameters[k], own.kernel.parameters, rtol=1e-3)
        np.testing.assert_allclose(best.covariance[k].diagonal(), own.covariance.diagonal(), 1e-2)


@pytest.mark.parametrize("kind", [float, int])
def test_no_points_and_no_members(kind):
    kernel = gp.Matern32(scale=3)
    with pytest.warns(RuntimeWarning, match="every value of y is masked"):
        best = gp.GaussianProcess(kernel, np.zeros(0, kind)).fit(np.zeros(0))
    assert best.kernel.parameters.tolist() == [3, 1]
    none = gp.GaussianProcess(kernel, np.arange(5, dtype=kind)).fit(np.zeros((0, 5)))
    assert none.covariance.shape == (0, 3, 3)


def test_padding_is_not_computed(rng, monkeypatch):
    sizes = rng.permutation([2000] * 16 + [50] * 1000)
    t = np.sort(rng.uniform(0, 2000, 2000))
    process = gp.GaussianProcess(gp.Exponential(scale=3), t, diag=0.1)
    y = np.ma.array(
        np.tile(process.sample(rng=rng), (1016, 1)), mask=np.arange(2000) >= sizes[:, None]
    )
    rows, run = [], gp._running.Job.__call__

    def counted(job, shape, inputs, *rest):
        rows.append(shape[0] * inputs[1].shape[-1])
        return run(job, shape, inputs, *rest)

    monkeypatch.setattr(gp._running.Job, "__call__", counted)
    process.fit(y)
    assert sum(rows) < 8 * y.size
