"""Gaussian processes at the parameters that an optimizer visits when it has lost its way."""

import mpmath
import numpy as np
from reference import EPS, THRESHOLD

from hard.families import SHARP, decades, pick
from hard.processes import KINDS, exact_posterior, random_kernel
from hard.registry import check
from quasishift import gp

DIGITS = 150


def problem(rng):
    """A kernel, times, data that may or may not be like it, and the noise."""
    reach, n = pick(rng, 12, 12, 3), int(rng.integers(1, 9))
    kinds = [pick(rng, *KINDS) for _ in range(pick(rng, 1, 1, 2, 3))]

    def draw(name):
        nearly_critical = name == "quality" and rng.random() < 0.3
        return (
            0.5 + pick(rng, 0, 1, -1) * decades(rng, -16, -1)
            if nearly_critical
            else decades(rng, -reach, reach)
        )

    kernel = random_kernel(kinds, draw)
    steps = pick(rng, rng.uniform(0.5, 1.5, n), decades(rng, -6, 3, n), 1.0 * (rng.random(n) < 0.7))
    t = pick(rng, 0, 0, 2457000) + np.cumsum(steps)
    diag = decades(rng, -reach, reach) * pick(rng, 1, rng.uniform(0.5, 2, n))
    drawn = gp.GaussianProcess(kernel, t, diag=diag).sample(rng=rng)
    return kernel, t, pick(rng, drawn, drawn, rng.normal(size=n)), diag


def with_condition(rng, function, kernel, y):
    """The exact results, and how far they move if the parameters and the data move by ε."""

    def nudged(values):
        return [mpmath.mpf(x) * (1 + mpmath.mpf(EPS) * rng.normal()) for x in values]

    exact = np.array(function(list(map(mpmath.mpf, kernel.parameters)), y))
    moved = [np.array(function(nudged(kernel.parameters), nudged(y))) - exact for _ in range(3)]
    return exact.astype(float), np.abs(moved).max(axis=0).astype(float)


def in_a_batch(rng, kernel):
    """The kernel alone, or as the last of enough members to fill lanes."""
    count = pick(rng, 1, 5)
    factors = np.r_[decades(rng, -1, 1, (count - 1, 1)), [[1]]]
    return kernel.with_parameters(factors * kernel.parameters)


@check(2)
def process_likelihoods(rng):
    kernel, t, y, diag = problem(rng)
    with mpmath.workdps(DIGITS):
        exact, moved = with_condition(
            rng, lambda values, y: exact_posterior(kernel, t, y, diag, (), values)[:1], kernel, y
        )
    found = gp.GaussianProcess(in_a_batch(rng, kernel), t, diag=diag).log_likelihood(y)[-1]
    assert abs(found - exact[0]) <= 1e-9 * (len(t) + abs(exact[0])) + THRESHOLD * moved[0]
    return THRESHOLD * moved[0] < SHARP * (len(t) + abs(exact[0]))


@check(0.8)
def process_predictions(rng):
    kernel, t, y, diag = problem(rng)
    at = np.array([t[0] - 1, rng.uniform(t[0], t[-1]), pick(rng, *t)])
    with mpmath.workdps(DIGITS):
        (mean, variance), moved = with_condition(
            rng, lambda values, y: exact_posterior(kernel, t, y, diag, at, values)[1:], kernel, y
        )
    process = gp.GaussianProcess(in_a_batch(rng, kernel), t, diag=diag)
    found = np.array(process.predict(y, at, return_var=True))[:, -1]
    allowed = np.array([1e-8 * (np.abs(mean) + np.abs(y).max()), 1e-7 * variance])
    assert np.all(np.abs(found - [mean, variance]) <= allowed + THRESHOLD * moved)
    return np.all(THRESHOLD * moved < SHARP * allowed / [[1e-8], [1e-7]])


@check(0.3)
def process_gradients(rng):
    kernel, t, y, diag = problem(rng)

    def slopes(values, y):
        """In the logarithms."""
        step, base = mpmath.mpf(10) ** -40, exact_posterior(kernel, t, y, diag, (), values)[0]
        others = (
            [x * (1 + step * (j == k)) for j, x in enumerate(values)] for k in range(len(values))
        )
        return [(exact_posterior(kernel, t, y, diag, (), x)[0] - base) / step for x in others]

    with mpmath.workdps(DIGITS):
        exact, moved = with_condition(rng, slopes, kernel, y)
    value, found = gp.GaussianProcess(in_a_batch(rng, kernel), t, diag=diag).value_and_grad(y)
    size = len(t) + abs(value[-1]) + np.abs(exact).max()
    errors = np.abs(found.parameters[-1] * kernel.parameters - exact)
    assert np.all(errors <= 1e-8 * size + THRESHOLD * moved)
    return np.all(THRESHOLD * moved < SHARP * size)


@check(1.5)
def process_outliers(rng):
    """A few points that carry the whole likelihood of a long series, whose others are far apart."""
    kinds = [pick(rng, *KINDS[:5]) for _ in range(pick(rng, 1, 1, 2))]
    kernel = random_kernel(kinds, lambda name: decades(rng, -0.5, 0.5))
    n, count = int(decades(rng, 1.5, 4.3)), int(rng.integers(2, 6))
    close = np.cumsum(pick(rng, 0, 1) * decades(rng, -9, 0, count) * (rng.random(count) < 0.7))
    wild, diag = rng.normal(size=count) * decades(rng, -2, 2), decades(rng, -16, -4)
    before = rng.integers(n - count)
    t = np.r_[-1e4 * np.arange(before, 0, -1), close, 1e4 * np.arange(1, n - count - before + 1)]
    y = np.r_[np.zeros(before), wild, np.zeros(n - count - before)]

    def likelihood(values, wild):
        alone = exact_posterior(kernel, [0], [0], diag, (), values)[0]
        return [exact_posterior(kernel, close, wild, diag, (), values)[0] + (n - count) * alone]

    with mpmath.workdps(60):
        (exact,), (moved,) = with_condition(rng, likelihood, kernel, wild)
    process = gp.GaussianProcess(kernel, t, diag=diag)
    data = np.tile(y, (pick(rng, 1, 1, 4), 1))
    found = process.log_likelihood(data) if rng.random() < 0.7 else process.value_and_grad(data)[0]
    assert np.abs(found - exact).max() <= 1e-9 * (n + abs(exact)) + THRESHOLD * moved
    return THRESHOLD * moved < SHARP * (n + abs(exact))
