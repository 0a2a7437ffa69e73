"""Signals far above their noise, and series that never forget: their digits, and their routes."""

from functools import partial

import mpmath
import numpy as np
import pytest
from hard.processes import WideProcess, exact_posterior

from quasishift import gp

STAR = gp.Rotation(sigma=1, period=4.3, Q0=4, dQ=12, f=0.4) + gp.SHO(
    omega=2, quality=0.7, sigma=0.3
)
SLOW = gp.SHO(omega=0.001, quality=30) + gp.SHO(omega=0.002, quality=30)
#: The first and the last few rows belong to no segment.
EDGES = 32


def light_curve(n):
    """Days, at a cadence of two minutes, with a gap of a day after every 1,200 points."""
    return np.arange(n) / 720 + np.arange(n) // 1200


def about_the_gaps(t):
    edges = np.r_[t[0], t[1199], t[1200], t[-1]]
    offsets = np.outer([-1, 1], [1e-6, 1e-3, 0.01, 0.5]).ravel()
    return np.r_[np.add.outer(edges, offsets).ravel(), t[::300], t[::300] + 1e-3]


def assert_posterior(found, exact, y):
    assert np.all(np.abs(found[0] - exact[0]) <= 1e-8 * (np.abs(y).max() + np.abs(exact[0])))
    assert np.all(np.abs(found[1] - exact[1]) <= 1e-7 * exact[1])


def assert_like_150_digits(kernel, t, diag, y, at):
    process, wide = gp.GaussianProcess(kernel, t, diag=diag), WideProcess(kernel, t, diag)
    exact, slopes, _ = wide.value_and_grad(y)
    size = len(t) + abs(exact)
    value, found = process.value_and_grad(y)
    assert max(abs(value - exact), abs(process.log_likelihood(y) - exact)) <= 1e-9 * size
    errors = np.abs(found.parameters * kernel.parameters - slopes)
    assert errors.max() <= 1e-8 * (size + np.abs(slopes).max())
    assert_posterior(process.predict(y, at, return_var=True), wide.predict(y, at), y)


def exact(kernel, t, y, diag, at):
    with mpmath.workdps(90):
        value, *posterior = exact_posterior(kernel, t, y, diag, at)
    return float(value), np.array(posterior, float)


def test_the_reference_has_its_digits(rng, route):
    kernel, t = gp.Matern52(scale=1e4) + gp.SHO(omega=1e-3, quality=30), np.cumsum(rng.random(12))
    y, at = gp.GaussianProcess(kernel, t, diag=1e-20).sample(rng=rng), t[::3] - 0.1
    wide, (value, posterior) = WideProcess(kernel, t, 1e-20), exact(kernel, t, y, 1e-20, at)
    assert route(lambda: wide.predict(y, at)).digits == 150
    assert route(lambda: wide.whole.log_likelihood(np.r_[0, 0, y])).digits == 150
    assert abs(wide.value_and_grad(y)[0] - value) < 1e-6
    np.testing.assert_allclose(wide.predict(y, at), posterior, rtol=1e-12)


@pytest.mark.parametrize("ratio", [1e3, 1e4, 1e6])
@pytest.mark.parametrize("n", [1500, 5000])
def test_a_clean_signal_stays_in_doubles(rng, simd, route, n, ratio):
    t = light_curve(n)
    process, at = gp.GaussianProcess(STAR, t, diag=ratio**-2), about_the_gaps(t)
    walkers = STAR.with_parameters(STAR.parameters * rng.uniform(0.9, 1.1, (16, 8)))
    batch, y = gp.GaussianProcess(walkers, t, diag=ratio**-2), process.sample(rng=rng)
    for own in (process, batch):
        for call in (
            own.log_likelihood,
            own.value_and_grad,
            partial(own.predict, t=at, return_var=True),
            partial(own.predict, t=at, return_var=True, kernel=own.kernel.terms[0]),
            partial(own.sample_posterior, t=at, rng=rng),
        ):
            taken = route(partial(call, y))
            assert (taken.retries, taken.digits) == (0, 16)
            assert (taken.segments > 0) == (n > 4096 and own is process)


def test_a_clean_signal_keeps_its_digits(rng):
    t = light_curve(4200)
    y = gp.GaussianProcess(STAR, t, diag=1e-12).sample(rng=rng)
    assert_like_150_digits(STAR, t, 1e-12, y, about_the_gaps(t))


def test_many_terms_stay_in_doubles(rng, simd, route):
    kernel, t = sum(gp.SHO(omega=k, quality=5, sigma=1 / k) for k in range(1, 12)), light_curve(30)
    process = gp.GaussianProcess(kernel + gp.Exponential(scale=1e6, sigma=1e-3), t, diag=1e-12)
    y = process.sample(rng=rng)
    assert route(lambda: process.log_likelihood(y)).retries == 0
    assert abs(process.log_likelihood(y) - exact(process.kernel, t, y, 1e-12, ())[0]) < 1e-9 * 30


def test_variances_before_data_at_times_that_doubles_cannot_hold(rng, route):
    ticks, at = np.cumsum(rng.integers(1, 4, 30)) * 100, np.array([-5000, 0, 99, 1234])
    kernel, start = gp.SHO(omega=1e-5, quality=3) + gp.Matern32(scale=1e5), 2**60
    process = gp.GaussianProcess(kernel, start + ticks, diag=1e-12)
    y = process.sample(rng=rng)
    call = partial(process.predict, y, start + at, return_var=True)
    assert route(call).retries == 0
    assert_posterior(call(), exact(kernel, ticks.tolist(), y, 1e-12, at.tolist())[1], y)


def test_means_of_close_points_that_contradict_each_other(rng, simd):
    kernel = gp.SHO(omega=0.001, quality=30) + gp.Matern32(scale=1e5)
    t, at = np.cumsum(rng.choice([1e-4, 0.02, 1, 3], 30)), np.array([-500.0, 10, 1000])
    y = rng.normal(size=30)
    found = gp.GaussianProcess(kernel, t, diag=1e-13).predict(y, at, return_var=True)
    assert_posterior(found, exact(kernel, t, y, 1e-13, at)[1], y)


def test_a_close_pair_after_an_outlier(simd):
    kernel = gp.Matern52(scale=10, sigma=4e-6) + gp.SHO(omega=0.545, quality=6000, sigma=4e-5)
    t, diag = np.cumsum([0, 64.33, 64.33, 3.5e-8, 64.33]), np.r_[4e-12, 8e-10, [4e-31] * 3]
    y = np.array([5e-5, 1, 4.75227659e-5, 4.75227654e-5, -3.3e-5])
    assert_like_150_digits(kernel, t, diag, y, t + 1)


def test_a_fixed_term_keeps_its_digits_beside_a_loose_one(rng):
    kernel, t = gp.Exponential(scale=1e14, sigma=1e4) + gp.Exponential(scale=2), np.arange(20_000.0)
    process, level = gp.GaussianProcess(kernel, t, diag=1e-10), kernel.terms[0]
    y, at = process.sample(rng=rng), t[::5000] + 0.5
    found = process.predict(y, at, return_var=True, kernel=level)
    assert_posterior(found, WideProcess(kernel, t, 1e-10).predict(y, at, level), y)


@pytest.mark.parametrize("diag", [1e-2, 1e-8])
def test_slow_oscillators_run_in_segments(rng, simd, route, diag):
    t = np.cumsum(rng.uniform(0.5, 1.5, 100_000))
    process = gp.GaussianProcess(SLOW, t, diag=diag)
    y = process.sample(rng=rng)
    for call in (process.log_likelihood, process.value_and_grad, process.predict):
        taken = route(partial(call, y))
        assert (taken.segments >= 4, taken.rows_in_order < 2 * EDGES, taken.retries) == (1, 1, 0)
    in_order = process.log_likelihood([y] * 4)[0]
    assert abs(process.log_likelihood(y) - in_order) <= 1e-12 * len(t)

    def results(workers):
        value, slopes = process.value_and_grad(y, workers=workers)
        posterior = process.predict(y, t[::100] - 0.1, return_var=True, workers=workers)
        return np.hstack([value, slopes.parameters, slopes.y, *posterior])

    np.testing.assert_array_equal(results(1), results(3))


def test_a_memory_that_changes_along_the_rows(rng, route):
    steps = np.repeat([1, 3000, 0.01, 1, 300], 900) * rng.uniform(0.5, 1.5, 4500)
    t, diag = np.cumsum(steps), np.repeat([1e-8, 1, 1e-10], 1500)
    process = gp.GaussianProcess(SLOW, t, diag=diag)
    y = np.ma.array(process.sample(rng=rng), mask=np.abs(np.arange(4500) - 3200) < 400)
    taken = route(lambda: process.value_and_grad(y))
    assert (taken.segments >= 4, taken.rows_in_order < 2 * EDGES, taken.retries) == (1, 1, 0)
    assert_like_150_digits(SLOW, t, diag, y, t[::45] - 0.001)


@pytest.mark.parametrize("least", [0, 1e-30])
def test_a_segment_that_cannot_be_joined_runs_in_order(rng, route, least):
    """Given its start, a row without noise at the time of the one before has no variance."""
    kernel, rows, taken = gp.SHO(omega=0.01, quality=30), np.arange(4500), []
    for parity in (0, 1):
        exact_rows = (rows % 2 == parity) & (rows > 3000)
        t, diag = np.cumsum(~exact_rows) * 1.0, np.where(exact_rows, least, 0.01)
        process = gp.GaussianProcess(kernel, t, diag=diag)
        y = process.sample(rng=rng)
        taken.append(route(partial(process.log_likelihood, y)))
        assert_like_150_digits(kernel, t, diag, y, t[::450] + 0.5)
    assert any(one.segments and one.rows_in_order > 2 * EDGES for one in taken)
    assert not any(one.retries for one in taken)


def test_what_still_cancels_takes_more_digits(rng, route):
    kernel, t = gp.Matern52(scale=1e4) + gp.Matern52(scale=3e4), np.arange(25.0)
    process = gp.GaussianProcess(kernel, t, diag=1e-22)
    y = process.sample(rng=rng)
    assert route(lambda: process.value_and_grad(y)).retries > 0
    at = np.array([-3, 7.5])
    found = process.predict(y, at, return_var=True)
    assert_posterior(found, exact(kernel, t, y, 1e-22, at)[1], y)
