"""Fits from wild starts, on series that may be too short or too noisy to have a maximum."""

import warnings

import numpy as np
import scipy.optimize

from hard.families import decades, pick, times
from hard.processes import KINDS, random_kernel
from hard.registry import check
from quasishift import gp


def gain_nearby(best, y):
    """What SciPy's optimizer gains from a fit, within a twentieth of each parameter."""
    start, spread = np.log(best.kernel.parameters), y.std()

    def loss(x):
        kernel = best.kernel.with_parameters(np.exp(start + x[:-1]))
        process = gp.GaussianProcess(
            kernel, best.t, diag=best.diag, mean=best.mean + spread * x[-1]
        )
        value, slopes = process.value_and_grad(y)
        return -value, -np.r_[slopes.parameters * kernel.parameters, -spread * slopes.y.sum()]

    x = np.zeros(len(start) + 1)
    found = scipy.optimize.minimize(
        loss, x, jac=True, method="TNC", bounds=[(-0.05, 0.05)] * len(x)
    )
    return loss(x)[0] - found.fun


@check(0.5)
def fits(rng):
    n, unit = int(decades(rng, 1.7, 2.6)), decades(rng, -6, 6)
    t = times(rng, n) * n / 10

    def draw(name):
        reach = {"sigma": (-0.3, 0.3), "omega": (-1, 0), "scale": (0.3, 1.3), "period": (0.7, 1.5)}
        return decades(rng, *reach.get(name, (-0.3, 1))) * (unit if name == "sigma" else 1)

    kernel = random_kernel([pick(rng, *KINDS[:6]) for _ in range(pick(rng, 1, 1, 1, 2))], draw)
    kernel += gp.White(sigma=unit * decades(rng, -1.5, -0.3))
    diag = pick(rng, 0, unit**2 * rng.uniform(0.005, 0.02, n))
    y = gp.GaussianProcess(kernel, t, diag=diag, mean=10 * unit).sample(rng=rng)
    start = kernel.with_parameters(kernel.parameters * decades(rng, -3, 3, len(kernel.names)))
    process = gp.GaussianProcess(start, t, diag=diag, mean=y.mean())
    with warnings.catch_warnings(record=True) as caught:
        warnings.filterwarnings("always", "the fit has not converged")
        best = process.fit(y)
    assert bool(caught) != best.converged
    assert best.log_likelihood(y) >= process.log_likelihood(y)
    if best.converged:
        assert gain_nearby(best, y) <= 1e-4
        return True
    # A warning is right if the truth is no better, as the best point then lies at infinity.
    truth = gp.GaussianProcess(kernel, t, diag=diag, mean=10 * unit)
    return best.log_likelihood(y) >= truth.log_likelihood(y)
