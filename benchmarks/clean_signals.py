"""A rotating star whose signal is far above its noise, beside the same star at ten times."""

from collections.abc import Callable
from functools import partial

import numpy as np
from harness import Array, require_agreement, seconds
from record import Figures

from quasishift import gp

_SIZE, _WALKERS = 5000, 16
#: The standard deviation of the signal, over that of the noise.
_RATIOS = 10, 1e3, 1e4, 1e5, 1e6
_KERNEL = gp.Rotation(sigma=1, period=4.3, Q0=4, dQ=12, f=0.4) + gp.SHO(
    omega=2, quality=0.7, sigma=0.3
)
_RNG = np.random.default_rng(0)
_SETS = _KERNEL.parameters * _RNG.uniform(0.9, 1.1, (_WALKERS, len(_KERNEL.parameters)))
#: In days, two minutes apart.
_EVEN = np.arange(_SIZE) / 720
#: The same, with a gap of half a day after every thousand.
_BROKEN = _EVEN + 0.5 * (np.arange(_SIZE) // 1000)

#: Takes the times, the data, the noise variance and the times of predictions.
_Job = Callable[[Array, Array, float, Array], Array]


def _likelihood(parameters: Array, t: Array, y: Array, noise: float, _at: Array) -> Array:
    process = gp.GaussianProcess(_KERNEL.with_parameters(parameters), t, diag=noise)
    return np.reshape(process.log_likelihood(y), (-1, 1))


def _gradient(t: Array, y: Array, noise: float, _at: Array) -> Array:
    value, slopes = gp.GaussianProcess(_KERNEL, t, diag=noise).value_and_grad(y)
    return np.append(value, slopes.parameters * _KERNEL.parameters)


def _variances(t: Array, y: Array, noise: float, at: Array) -> Array:
    process = gp.GaussianProcess(_KERNEL, t, diag=noise)
    return np.reshape(process.predict(y, at, return_var=True)[1], (-1, 1))


def _between(t: Array, margin: float = 0) -> Array:
    return np.linspace(t[0] - margin, t[-1] + margin, 1000)


#: Each with its times, those of its predictions, and the error that the manual allows it.
_JOBS: dict[str, tuple[_Job, Array, Array, float]] = {
    "Likelihood": (partial(_likelihood, _KERNEL.parameters), _EVEN, _EVEN[:0], 1e-9),
    "Value and gradient": (_gradient, _EVEN, _EVEN[:0], 1e-8),
    f"Likelihood, {_WALKERS} sets": (partial(_likelihood, _SETS), _EVEN, _EVEN[:0], 1e-9),
    "Variances inside the data": (_variances, _EVEN, _between(_EVEN), 1e-7),
    "Variances inside and outside": (_variances, _EVEN, _between(_EVEN, 1), 1e-7),
    "Variances across gaps": (_variances, _BROKEN, _between(_BROKEN), 1e-7),
}


def figures(rounds: int) -> Figures:
    """Return the seconds of each job at the first ratio, and these over those at each other one.

    With time reversed the answers are the same and the rounding errors are not, which checks them.
    """
    found = {}
    for name, (job, t, at, tolerance) in _JOBS.items():
        calls = []
        for ratio in _RATIOS:
            noise = ratio**-2.0
            y = gp.GaussianProcess(_KERNEL, t, diag=noise).sample(rng=1)
            calls.append(partial(job, t, y, noise, at))
            mirrored = job(-t[::-1], y[::-1], noise, -at)
            require_agreement(f"{name} at {ratio:g}, reversed,", calls[-1](), mirrored, tolerance)
        times = [[seconds(call) for call in calls] for _ in range(10 * rounds)]
        usual, *others = np.min(times, axis=0).tolist()
        found[name] = [usual, *(usual / time for time in others)]
    return found
