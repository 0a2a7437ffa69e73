"""Members of a batch that lose their digits run again side by side, and keep their own results."""

import mpmath
import numpy as np
import pytest
from hard.processes import exact_posterior
from hard.smoothers import exact_smooth

import quasishift as qs
from quasishift import gp

#: Which of 19 members are hard. They fill the lanes of a retry in part, or more than once.
PATTERNS = {"one": [5], "some": [0, 2, 3, 5, 6, 9, 17]}
each_pattern = pytest.mark.parametrize("hard", PATTERNS.values(), ids=PATTERNS)


def processes(hard, unit=1.0):
    """Each member has a scale of its own. The hard ones have no noise, and count in `unit`."""
    t = np.cumsum(np.random.default_rng(0).uniform(0.5, 1.5, 12))
    scales, noise, sigma = np.linspace(400, 600, 19), np.full((19, 1), 0.1), np.ones(19)
    noise[hard], sigma[hard] = 0, unit
    slow = gp.SHO(omega=1e-5, quality=2, sigma=sigma / 2)
    y = sigma[:, None] * np.cos(np.outer(scales, t))
    return gp.Matern52(scale=scales, sigma=sigma) + slow, t, y, noise


@each_pattern
@pytest.mark.parametrize(("unit", "digits"), [(1, 32), (1e-160, 150)])
def test_processes_go_only_as_far_as_they_must(simd, route, hard, unit, digits):
    """In the small unit, variances are beyond the range of doubles."""
    kernel, t, y, noise = processes(hard, unit)
    process, at = gp.GaussianProcess(kernel, t, diag=noise), t[:3] + 0.25

    def results(workers):
        return process.log_likelihood(y, workers=workers), process.predict(y, at, workers=workers)

    taken = route(lambda: process.log_likelihood(y))
    assert (taken.retries, taken.digits) == (len(hard) * (1 + (digits > 32)), digits)
    values, means = found = results(1)
    np.testing.assert_equal(results(2), found)
    for k in {1, *hard}:
        own = kernel.with_parameters(kernel.parameters[k])
        with mpmath.workdps(100):
            value, mean, _ = exact_posterior(own, t, y[k], noise[k, 0], at)
        assert abs(values[k] - float(value)) <= 1e-9 * (12 + abs(value))
        assert np.abs(means[k] - np.array(mean, float)).max() <= 1e-8 * np.abs(y[k]).max()


@each_pattern
def test_gradients_from_a_retry(simd, route, hard):
    kernel, t, y, noise = processes(hard)
    process = gp.GaussianProcess(kernel, t, diag=noise)
    taken = route(lambda: process.value_and_grad(y))
    assert (taken.retries, taken.digits) == (len(hard), 32)
    slopes = process.value_and_grad(y)[1].parameters * kernel.parameters
    for k in hard:
        own = kernel.with_parameters(kernel.parameters[k])
        with mpmath.workdps(100):
            step, (first, *others) = mpmath.mpf(10) ** -30, own.parameters
            value = exact_posterior(own, t, y[k], 0)[0]
            moved = exact_posterior(own, t, y[k], 0, values=[first * (1 + step), *others])[0]
            slope = float((moved - value) / step)
        assert abs(slopes[k, 0] - slope) <= 1e-8 * (12 + abs(value) + abs(slope))


def test_a_retry_does_not_depend_on_the_other_members(simd):
    def fifth(hard):
        kernel, t, y, noise = processes(hard)
        value, slopes = gp.GaussianProcess(kernel, t, diag=noise).value_and_grad(y)
        return value[5], slopes.parameters[5]

    for hard in PATTERNS.values():
        np.testing.assert_equal(fifth(hard), fifth([5]))


@each_pattern
@pytest.mark.parametrize("uneven", [False, True])
@pytest.mark.parametrize(("level", "digits"), [(1, 32), (1e-80, 150)])
def test_smooths_go_only_as_far_as_they_must(rng, simd, route, hard, uneven, level, digits):
    """The hard series have a long gap in their data."""
    y, weights = rng.normal(size=(19, 600)), np.ones((19, 600))
    weights[hard, 30:-30] = 0
    x = np.cumsum(rng.uniform(0.9, 1.1, 600)) if uneven else None
    lam = np.linspace(1, 2, 19)
    lam[hard] *= level

    def smooth(workers=None):
        return qs.smooth(y, lam, order=6, x=x, weights=weights, axis=1, workers=workers)

    taken = route(smooth)
    assert (taken.retries, taken.digits) == (len(hard) * (1 + (digits > 32)), digits)
    result = smooth(1)
    np.testing.assert_array_equal(smooth(2).values, result.values)
    for k in {1, hard[-1]}:
        values, dof = exact_smooth(y[k], lam[k], 6, x, weights[k], digits=300)
        assert np.abs(result.values[k] - values).max() <= 1e-11 * np.abs(values).max()
        assert abs(result.dof[k] - dof) <= 1e-8
