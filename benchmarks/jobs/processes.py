"""Gaussian processes, from the times, the data and the kernel's parameters."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import peers.climb
import peers.processes
from harness import Array, Calls, Case
from peers.processes import Problem
from problems import SHIFTS, SIZE, irregular_times, sides

import quasishift.jax
from quasishift import gp

#: omega, quality and sigma.
_OSCILLATORS = np.r_[
    [[0.3, 3.0, 1.0], [0.05, 1.5, 0.7], [1.1, 8.0, 0.4], [0.6, 0.8, 0.5]],
    np.c_[np.linspace(0.1, 2, 16), np.linspace(2, 20, 16), np.full(16, 0.3)],
]


def _problem(size: int, count: int, batch: int, of: str, long: bool, noise: float = 0) -> Problem:
    """With long memory the oscillators are slow. Then, or with a `noise`, the data are a draw."""
    slow = np.c_[0.001 * np.arange(1, count + 1), np.full(count, 30), np.ones(count)]
    parameters = (slow if long else _OSCILLATORS[:count]).ravel()
    variance = np.array(noise or (0.01 if long else 0.1))
    problem = Problem(parameters, irregular_times(size), sides(size), variance)
    rng = np.random.default_rng(2)
    if of == "series":
        t = np.cumsum(rng.uniform(0.5, 1.5, (batch, size)), axis=1)
        problem = problem._replace(t=t, y=rng.normal(size=t.shape))
    if long or noise:
        problem = problem._replace(y=_process(problem)().sample(rng=rng))
    if of == "sets":
        return problem._replace(parameters=parameters * rng.uniform(0.8, 1.2, (batch, 3 * count)))
    return problem._replace(noise=SHIFTS) if of == "noise levels" else problem


def _kernel(problem: Problem) -> gp.Kernel:
    return gp.Sum(*[gp.SHO(omega=1, quality=1)] * (problem.parameters.shape[-1] // 3))


def _process(problem: Problem) -> Callable[[], gp.GaussianProcess]:
    kernel, noise = _kernel(problem), problem.noise
    diag = noise[:, None] if noise.ndim else float(noise)
    return lambda: gp.GaussianProcess(
        kernel.with_parameters(problem.parameters), problem.t, diag=diag
    )


def _likelihood(problem: Problem) -> Calls:
    process = _process(problem)
    return lambda: process().log_likelihood(problem.y), peers.processes.likelihoods(problem)


def _clean_likelihood(long: bool = False) -> Calls:
    return _likelihood(_problem(SIZE, 2, 1, "", long, noise=1e-8))


def _fits(term: gp.Kernel, size: int) -> Calls:
    rng = np.random.default_rng(3)
    t = np.sort(rng.uniform(0, size, (2000, size)))
    y = gp.GaussianProcess(term + gp.White(sigma=0.3), t, mean=1).sample(rng=rng)
    start = term.with_parameters(np.ones(len(term.names))) + gp.White(sigma=1)
    return lambda: gp.GaussianProcess(start, t).fit(y).log_likelihood(y), {
        "plain BFGS on our gradients": partial(peers.climb.in_step, start, t, y)
    }


def _walks() -> Calls:
    """Damped random walks of different lengths, as a survey has them for quasars."""
    rng, start = np.random.default_rng(4), np.array([100, 0.2])
    t, y, diag = [], [], []
    for size in rng.integers(60, 301, 2000):
        kernel = gp.Exponential(scale=rng.uniform(50, 300), sigma=rng.uniform(0.1, 0.4))
        t.append(np.sort(rng.uniform(0, 3000, size)))
        diag.append(rng.uniform(0.02, 0.05, size) ** 2)
        y.append(gp.GaussianProcess(kernel, t[-1], diag=diag[-1], mean=19).sample(rng=rng))

    def ours() -> Any:  # noqa: ANN401
        kernel = gp.Exponential(scale=start[0], sigma=start[1])
        return gp.GaussianProcess(kernel, t, diag=diag).fit(y).log_likelihood(y)

    return ours, {"a loop over celerite2": partial(peers.processes.fitted_walks, t, y, diag, start)}


def _solves(count: int, long: bool = False) -> Calls:
    problem, rows = _problem(400, count, 1, "", long), sides(10_000, 400)
    process = _process(problem)
    return lambda: process().solve(rows), {"celerite2": peers.processes.solved(problem, rows)}


def _draws(count: int, long: bool = False) -> Calls:
    """Draws come with their problem, since only their statistics can be compared."""
    problem, rng = _problem(2000, count, 1, "", long), np.random.default_rng(5)
    process = _process(problem)
    return lambda: (problem, process().sample(1000, rng=rng)), {
        "celerite2": lambda: (problem, peers.processes.draws(problem, 1000, rng))
    }


def _gradient(problem: Problem) -> Calls:
    process = _process(problem)

    def ours() -> Array:
        value, slopes = process().value_and_grad(problem.y)
        return np.concatenate([np.asarray(value)[..., None], slopes.parameters], axis=-1)

    return ours, peers.processes.gradients(problem)


def _through_jax(problem: Problem) -> Calls:
    def likelihood(parameters: Array, t: Array, y: Array, noise: Array) -> Any:  # noqa: ANN401
        kernel = _kernel(problem).with_parameters(parameters)
        return quasishift.jax.log_likelihood(kernel, t, y, diag=noise)

    return peers.processes.compiled(likelihood, problem, True), peers.processes.gradients(problem)


def _prediction(problem: Problem) -> Calls:
    process, at = _process(problem), np.linspace(0, problem.t[-1], len(problem.t))
    return (
        lambda: process().predict(problem.y, at, return_var=True)[0],
        peers.processes.mean_at(problem, at),
    )


_HEADLINES = {
    f"Likelihood, n = {SIZE:,}, 2 oscillators": "Gaussian-process likelihood at new parameters",
    "Value and gradient, 16 sets, n = 5,000, 2 oscillators": (
        "Gaussian-process gradients for 16 walkers, n = 5,000"
    ),
}


def _cases(
    group: str,
    calls: Callable[[Problem], Calls],
    size: int,
    counts: tuple[int, ...] = (1, 2, 4),
    batch: int = 1,
    of: str = "",
) -> Iterator[Case]:
    def build(count: int, long: bool = False) -> Calls:
        return calls(_problem(size, count, batch, of, long))

    group += f", {batch} {of}" if of else ""
    for count in counts:
        variant = f"n = {size:,}, {count} oscillator{'s' * (count > 1)}"
        yield Case(
            group,
            variant,
            partial(build, count),
            as_array=lambda x: np.reshape(x, (batch, -1)),
            headline=_HEADLINES.get(f"{group}, {variant}"),
            long_memory=1e-9,
        )


def cases() -> Iterator[Case]:
    """Yield the cases."""
    yield from _cases("Likelihood", _likelihood, 1000)
    yield from _cases("Likelihood", _likelihood, SIZE)
    variant = f"n = {SIZE:,}, 2 oscillators, noise variance 10⁻⁸"
    yield Case("Likelihood", variant, _clean_likelihood, long_memory=1e-9)
    yield from _cases("Likelihood", _likelihood, 10_000, (20,))
    yield from _cases("Likelihood", _likelihood, 1000, batch=32, of="sets")
    yield from _cases("Likelihood", _likelihood, 1000, batch=32, of="series")
    yield from _cases("Likelihood", _likelihood, SIZE, (2,), len(SHIFTS), "noise levels")
    yield from _cases("Value and gradient", _gradient, 5000)
    yield from _cases("Value and gradient in JAX", _through_jax, 5000)
    yield from _cases("Value and gradient", _gradient, 5000, batch=16, of="sets")
    yield from _cases("Prediction with variances at n new times", _prediction, SIZE)
    for count, kernel in ((1, "1 oscillator"), (2, "2 oscillators")):
        variant = f"n = 400, {kernel}"
        yield Case("`solve`, 10,000 series", variant, partial(_solves, count), long_memory=1e-8)
    for count, kernel in ((1, "1 oscillator"), (2, "2 oscillators")):
        # The statistic of either side has a deviation of 0.001.
        yield Case(
            "`sample`, 1,000 draws",
            f"n = 2,000, {kernel}",
            partial(_draws, count),
            tolerance=0.007,
            as_array=lambda drawn: peers.processes.chi_square(*drawn),
            long_memory=0.007,
        )
    yield Case("`fit`", "2,000 random walks of 60 to 300 points", _walks, tolerance=1e-6)
    for term in (gp.Matern32(scale=5), gp.SHO(omega=0.7, quality=4)):
        variant = f"{type(term).__name__} and noise, 2,000 series of 200"
        yield Case("`fit`", variant, partial(_fits, term, 200), tolerance=1e-7)
