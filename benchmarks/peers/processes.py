"""Gaussian processes with a sum of oscillators, from celerite2, spleaf and tinygp.

What depends only on the data is made beforehand, as it would be before a fit.
"""

import functools
import math
import operator
from collections.abc import Callable, Hashable
from typing import Any, NamedTuple

import celerite2
import celerite2.jax
import jax
import numpy as np
import scipy.optimize
import spleaf.cov
import spleaf.term
import tinygp
from harness import Array, Call
from tinygp.kernels import quasisep

#: Both inputs of a case have the same shapes, and so share what JAX takes seconds to compile.
_COMPILED: dict[Hashable, Any] = {}


class Problem(NamedTuple):
    """Each array may have a first axis for the members of a batch.

    `parameters` has (omega, quality, sigma) for each oscillator, and `noise` is a variance.
    """

    parameters: Array
    t: Array
    y: Array
    noise: Array

    @property
    def axes(self) -> tuple[int | None, ...]:
        """Where the batch is, as `jax.vmap` takes it."""
        return tuple(0 if x.ndim > own else None for x, own in zip(self, (1, 1, 1, 0), strict=True))

    def members(self) -> list["Problem"]:
        """Return the batch one by one."""
        pairs = list(zip(self, self.axes, strict=True))
        count = max(1 if axis is None else len(x) for x, axis in pairs)
        return [Problem(*(x if axis is None else x[k] for x, axis in pairs)) for k in range(count)]


def _celerite_kernel(terms: Any, rows: Any) -> Any:  # noqa: ANN401
    parts = [terms.SHOTerm(w0=w, Q=q, sigma=s) for w, q, s in rows]
    return terms.TermSum(*parts) if len(parts) > 1 else parts[0]


def _with_celerite(problem: Problem) -> Call:
    members = problem.members()
    process = celerite2.GaussianProcess(celerite2.terms.RealTerm(a=1, c=1))

    def one(parameters: Array, t: Array, y: Array, noise: Array) -> float:
        process.kernel = _celerite_kernel(celerite2.terms, parameters.reshape(-1, 3).tolist())
        process.compute(t, diag=noise, check_sorted=False)
        return float(process.log_likelihood(y))

    return lambda: np.array([one(*member) for member in members])


def _with_spleaf(problem: Problem, gradient: bool) -> Call:
    members, count = problem.members(), problem.parameters.shape[-1] // 3
    names = ["noise.sig", *(f"sho{k}.{x}" for k in range(count) for x in ("P0", "Q", "sig"))]

    def prepared(t: Array) -> Any:  # noqa: ANN401
        terms = {f"sho{k}": spleaf.term.SHOKernel(1.0, 10.0, 2.0) for k in range(count)}
        return spleaf.cov.Cov(t, noise=spleaf.term.Jitter(1.0), **terms)

    covariances = [prepared(t) for t in np.atleast_2d(problem.t)]

    def one(k: int, member: Problem) -> Any:  # noqa: ANN401
        covariance, values = covariances[k % len(covariances)], member.parameters.copy()
        values[::3] = 2 * np.pi / values[::3]
        covariance.set_param([np.sqrt(member.noise), *values.tolist()], names)
        value = covariance.loglike(member.y)
        if not gradient:
            return value
        by_name = dict(zip(covariance.param, covariance.loglike_grad()[1], strict=True))
        slopes = np.array([by_name[name] for name in names[1:]])
        slopes[::3] *= -values[::3] / member.parameters[::3]
        return np.append(value, slopes)

    return lambda: np.array([one(k, member) for k, member in enumerate(members)])


def _of_tinygp(parameters: Array, t: Array, y: Array, noise: Array) -> Any:  # noqa: ANN401
    terms = (quasisep.SHO(omega=w, quality=q, sigma=s) for w, q, s in parameters.reshape(-1, 3))
    kernel = functools.reduce(operator.add, terms)
    return tinygp.GaussianProcess(kernel, t, diag=noise, assume_sorted=True).log_probability(y)


def _of_celerite(parameters: Array, t: Array, y: Array, noise: Array) -> Any:  # noqa: ANN401
    terms = celerite2.jax.terms
    # The general term would carry the states of an overdamped oscillator too.
    parts = [terms.UnderdampedSHOTerm(w0=w, Q=q, sigma=s) for w, q, s in parameters.reshape(-1, 3)]
    process = celerite2.jax.GaussianProcess(functools.reduce(operator.add, parts))
    process.compute(t, diag=noise, check_sorted=False)
    return process.log_likelihood(y)


def compiled(
    likelihood: Callable[..., Any], problem: Problem, gradient: bool, vmap: bool = True
) -> Call:
    """Return the call of a likelihood in JAX, for a batch under ``vmap`` or in a loop."""

    def with_slopes(*arguments: Array) -> Any:  # noqa: ANN401
        return jax.numpy.append(*jax.value_and_grad(likelihood)(*arguments))

    one: Any = with_slopes if gradient else likelihood
    if vmap and 0 in problem.axes:
        one, members = jax.vmap(one, problem.axes), [problem]
    else:
        members = problem.members()
    arguments = [list(map(jax.numpy.asarray, member)) for member in members]
    key = likelihood, gradient, problem.axes, *(x.shape for x in problem)
    if key not in _COMPILED:
        _COMPILED[key] = jax.jit(one).lower(*arguments[0]).compile()
    run = _COMPILED[key]
    return lambda: np.array([np.asarray(run(*own)) for own in arguments])


def likelihoods(problem: Problem) -> dict[str, Call]:
    """Return the call of each peer. tinygp takes minutes to compile a sum of many terms."""
    peers = {"celerite2": _with_celerite(problem), "spleaf": _with_spleaf(problem, False)}
    if problem.parameters.shape[-1] <= 12:
        peers["tinygp"] = compiled(_of_tinygp, problem, False)
    return peers


def gradients(problem: Problem) -> dict[str, Call]:
    """Return calls that give, for each member, its value and then its slopes in the parameters."""
    peers = {"spleaf": _with_spleaf(problem, True), "tinygp": compiled(_of_tinygp, problem, True)}
    # For four oscillators, celerite2 0.3.3 gives slopes of 1e186 where the others agree on 613.
    if problem.parameters.shape[-1] <= 6:
        peers["`celerite2.jax`"] = compiled(_of_celerite, problem, True, vmap=False)
    return peers


def _factored(problem: Problem) -> Any:  # noqa: ANN401
    kernel = _celerite_kernel(celerite2.terms, problem.parameters.reshape(-1, 3).tolist())
    process = celerite2.GaussianProcess(kernel)
    process.compute(problem.t, diag=problem.noise, check_sorted=False)
    return process


def mean_at(problem: Problem, at: Array) -> dict[str, Call]:
    """Return the prediction of the mean alone, as celerite2's variance takes an n×m matrix."""
    return {"celerite2, mean alone": lambda: np.asarray(_factored(problem).predict(problem.y, at))}


def solved(problem: Problem, rows: Array) -> Call:
    """Return the call that solves for each row. celerite2 gets them as columns, in C order."""
    columns = np.ascontiguousarray(rows.T)
    return lambda: _factored(problem).apply_inverse(columns).T


def draws(problem: Problem, count: int, rng: np.random.Generator) -> Array:
    """Return a draw in each row. celerite2's own `sample` takes a slower generator."""
    normals = rng.standard_normal((len(problem.t), count))
    return np.asarray(_factored(problem).dot_tril(normals, inplace=True).T)


def chi_square(problem: Problem, rows: Array) -> Array:
    """Return the mean of yᵀK⁻¹y/n over the rows, which is near 1 for draws."""
    return np.asarray(np.mean(rows * solved(problem, rows)()))


def fitted_walks(t: list[Array], y: list[Array], diag: list[Array], start: Array) -> Array:
    """Return the greatest log-likelihood of each series, over a scale, a sigma and a mean."""
    process = celerite2.GaussianProcess(celerite2.terms.RealTerm(a=1, c=1))

    def cost(x: Array, t: Array, y: Array, diag: Array) -> float:
        process.kernel = celerite2.terms.RealTerm(a=math.exp(2 * x[1]), c=math.exp(-x[0]))
        process.compute(t, diag=diag, check_sorted=False)
        return -float(process.log_likelihood(y - x[2]))

    def best(*series: Array) -> float:
        first = np.append(np.log(start), series[1].mean())
        bounds = [(-10, 15), (-10, 10), (None, None)]
        return -float(scipy.optimize.minimize(cost, first, series, "L-BFGS-B", bounds=bounds).fun)

    return np.array([best(*series) for series in zip(t, y, diag, strict=True)])
