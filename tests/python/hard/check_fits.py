"""Fits from wild starts, on series that may be too short or too noisy to have a maximum."""

import warnings

import numpy as np
import scipy.optimize

from hard.families import decades, pick, times
from hard.processes import KINDS, random_kernel
from hard.registry import check
from quasishift import gp


def gain_nearby(best, y, bounds=None, **others):
    """What SciPy's optimizer gains from a fit, within a twentieth of each parameter.

    `bounds` go by full names, and `others` are further arguments of the process.
    """
    start, names = np.r_[best.kernel.parameters, best.mean], (*best.kernel.names, "mean")
    units = np.r_[np.abs(start[:-1]), y.std()]
    limits = np.array([(bounds or {}).get(name, (-np.inf, np.inf)) for name in names])
    room = ((limits - start[:, None]) / units.clip(1e-300)[:, None]).clip(-0.05, 0.05)

    def loss(x):
        *parameters, mean = start + units * x
        kernel = best.kernel.with_parameters(parameters)
        process = gp.GaussianProcess(kernel, best.t, diag=best.diag, mean=mean, **others)
        value, slopes = process.value_and_grad(y, quiet=True)
        return -max(value, -1e30), -units * np.r_[slopes.parameters, -slopes.y.sum()]

    x = np.zeros(len(start))
    return loss(x)[0] - scipy.optimize.minimize(loss, x, jac=True, method="TNC", bounds=room).fun


def _by_differences(best, y, free, **others):
    """The inverse curvature in the parameters themselves, from log-likelihoods alone."""
    centre = np.r_[best.kernel.parameters, best.mean]
    steps = 0.003 * np.sqrt(best.covariance.diagonal())
    moves = np.eye(len(centre))[free] * steps[:, None]
    signs = np.array([[1, 1], [1, -1], [-1, 1], [-1, -1]])[:, :, None, None, None]
    points = centre + signs[:, 0] * moves[:, None] + signs[:, 1] * moves
    kernel = best.kernel.with_parameters(points[..., :-1])
    process = gp.GaussianProcess(kernel, best.t, diag=best.diag, mean=points[..., -1:], **others)
    bends = np.tensordot([-1, 1, 1, -1], process.log_likelihood(y), 1) / 4
    return np.linalg.inv(bends) * np.outer(steps, steps)


def assert_is_the_curvature(best, y, free, **others):
    expected = _by_differences(best, y, free, **others)
    errors = np.sqrt(expected.diagonal())
    assert np.abs((best.covariance - expected) / np.outer(errors, errors)).max() < 5e-3
    np.testing.assert_array_equal(best.covariance, best.covariance.T)


def _quietly(process, y, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.filterwarnings("always", "the fit has not converged")
        best = process.fit(y, **options)
    assert bool(caught) != best.converged
    assert best.converged or np.isnan(best.covariance).all()
    return best


def _problem(rng):
    """Return a process, a draw from it, and a wild start."""
    n, unit = int(decades(rng, 1.7, 2.6)), decades(rng, -6, 6)
    t = times(rng, n) * n / 10

    def draw(name):
        reach = {"sigma": (-0.3, 0.3), "omega": (-1, 0), "scale": (0.3, 1.3), "period": (0.7, 1.5)}
        return decades(rng, *reach.get(name, (-0.3, 1))) * (unit if name == "sigma" else 1)

    kernel = random_kernel([pick(rng, *KINDS[:6]) for _ in range(pick(rng, 1, 1, 1, 2))], draw)
    kernel += gp.White(sigma=unit * decades(rng, -1.5, -0.3))
    diag = pick(rng, 0, unit**2 * rng.uniform(0.005, 0.02, n))
    truth = gp.GaussianProcess(kernel, t, diag=diag, mean=10 * unit)
    y = truth.sample(rng=rng)
    start = kernel.with_parameters(kernel.parameters * decades(rng, -3, 3, len(kernel.names)))
    return truth, y, gp.GaussianProcess(start, t, diag=diag, mean=y.mean())


@check(0.5)
def fits(rng):
    truth, y, process = _problem(rng)
    best = _quietly(process, y)
    assert best.log_likelihood(y) >= process.log_likelihood(y)
    if best.converged:
        assert gain_nearby(best, y) <= 1e-4
        return True
    # A warning is right if the truth is no better, as the best point then lies at infinity.
    return best.log_likelihood(y) >= truth.log_likelihood(y)


@check(0.1)
def bounded_fits(rng):
    """The bounds are near the truth, and often leave it out."""
    truth, y, process = _problem(rng)
    values, names = np.r_[truth.kernel.parameters, truth.mean], (*truth.kernel.names, "mean")
    ends = np.sort(values[:, None] * decades(rng, -1, 1, (len(values), 2)))
    ends[-1] = np.sort(truth.mean + y.std() * rng.normal(size=2))
    ends = np.where(rng.random(ends.shape) < 0.5, ends, [-np.inf, np.inf])
    bounds = dict(zip(names, map(tuple, ends), strict=True))
    best = _quietly(process, y, bounds=bounds)
    found = np.r_[best.kernel.parameters, best.mean]
    np.testing.assert_array_equal(found, found.clip(*ends.T))
    if best.converged:
        assert gain_nearby(best, y, bounds) <= 1e-4
        return True
    *parameters, mean = values.clip(*ends.T)
    near = truth.kernel.with_parameters(parameters)
    near = gp.GaussianProcess(near, truth.t, diag=truth.diag, mean=mean)
    return best.log_likelihood(y) >= near.log_likelihood(y)


def _model(rng):
    """Return a kernel with time scales of a few units and a variance of about 1."""
    period, quality = decades(rng, 0.7, 1.3), decades(rng, 0.3, 1)
    omega, signs = 2 * np.pi / period, rng.choice([-1, 1], (2, 3))
    amplitude, slope = signs * decades(rng, -0.4, 0.2, (2, 3))
    oscillator = gp.SHO(omega=omega, quality=quality)
    periodic = gp.Periodic(period=period, gamma=decades(rng, -0.3, 0.4), harmonics=2)
    pair = [1, omega / quality, omega**2]
    alpha = np.polymul(pair, [1, omega * decades(rng, -0.7, 0)])[:0:-1]
    return pick(
        rng,
        gp.Cosine(period=period),
        periodic,
        gp.Matern32(scale=period * quality) * periodic,
        gp.Exponential(scale=period * quality) * gp.Cosine(period=period),
        gp.CARMA(alpha=pair[:0:-1], beta=np.array([omega, slope[0]]) * np.sqrt(omega / quality)),
        gp.CARMA(alpha=alpha, beta=np.array([omega, slope[0]]) * omega**1.5 / np.sqrt(quality)),
        gp.Channels(gp.Matern32(scale=period), amplitude=amplitude),
        gp.Channels(oscillator, amplitude=amplitude, slope=slope / omega),
    )


@check(0.1)
def fits_of_models(rng):
    n, unit = int(decades(rng, 2, 2.5)), decades(rng, -6, 6)
    t, channel, signal = rng.uniform(0, n / 2, n), rng.integers(3, size=n), _model(rng)
    jitters = gp.Channels(gp.White(sigma=unit), amplitude=decades(rng, -1, -0.3, 3))
    kernel = unit**2 * signal + jitters
    others = {"channel": channel, "design": pick(rng, None, np.eye(3)[channel], t[:, None])}
    truth = gp.GaussianProcess(kernel, t, mean=10 * unit, channel=channel)
    y = truth.sample(rng=rng)
    start = kernel.parameters * decades(rng, -2, 2, len(kernel.names))
    for k, name in enumerate(kernel.names):
        if "alpha" in name:  # Other alphas may be unstable.
            order = sum("alpha" in other for other in kernel.names)
            start[k] = kernel.parameters[k] * (start[-1] / kernel.parameters[-1]) ** (order - k)
        elif "[" in name:
            start[k] *= pick(rng, 1, -1, 0 if name.startswith("0.") else 1)
    best = _quietly(gp.GaussianProcess(kernel.with_parameters(start), t, **others), y)
    if best.converged:
        assert gain_nearby(best, y, **others) <= 1e-4
    truth = gp.GaussianProcess(kernel, t, mean=10 * unit, **others)
    return best.log_likelihood(y) >= truth.log_likelihood(y)
