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


def processes(hard, scale):
    """Each member has a scale of its own, and the hard ones have no noise."""
    t = np.cumsum(np.random.default_rng(0).uniform(0.5, 1.5, 12))
    scales, noise = scale * np.linspace(1, 2, 19), np.full((19, 1), 0.1)
    noise[hard] = 0
    kernel = gp.Matern52(scale=scales) + gp.SHO(omega=1 / scale**2, quality=2, sigma=0.5)
    return kernel, t, np.cos(np.outer(scales, t)), noise


@each_pattern
@pytest.mark.parametrize(("scale", "digits"), [(100, 32), (2000, 150)])
def test_processes_go_only_as_far_as_they_must(simd, route, hard, scale, digits):
    kernel, t, y, noise = processes(hard, scale)
    process, at = gp.GaussianProcess(kernel, t, diag=noise), t[:3] + 0.25

    def results(workers):
        value, slopes = process.value_and_grad(y, workers=workers)
        return value, slopes.parameters, process.predict(y, at, workers=workers)

    taken = route(lambda: process.value_and_grad(y))
    assert (taken.retries, taken.digits) == (len(hard) * (1 + (digits > 32)), digits)
    values, slopes, means = found = results(1)
    np.testing.assert_equal(results(2), found)
    for k in {1, hard[0], hard[len(hard) // 2], hard[-1]}:
        own = kernel.with_parameters(kernel.parameters[k])
        with mpmath.workdps(200):
            exact = exact_posterior(own, t, y[k], np.full(12, noise[k, 0]), at)
            step = mpmath.mpf(10) ** -40
            longer = [own.parameters[0] * (1 + step), *own.parameters[1:]]
            slope = exact_posterior(own, t, y[k], np.full(12, noise[k, 0]), values=longer)[0]
            slope = float((slope - exact[0]) / step)
        size = 12 + abs(float(exact[0]))
        assert abs(values[k] - float(exact[0])) <= 1e-9 * size
        assert abs(slopes[k, 0] * own.parameters[0] - slope) <= 1e-8 * (size + abs(slope))
        np.testing.assert_allclose(means[k], np.array(exact[1], float), rtol=0, atol=1e-7)


def test_a_retry_does_not_depend_on_the_other_members(simd):
    def fifth(hard):
        kernel, t, y, noise = processes(hard, 100)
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
