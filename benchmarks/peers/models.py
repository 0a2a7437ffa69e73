"""The value and gradient for CARMA kernels and products, from celerite2, spleaf and tinygp.

Each call gives the log-likelihood and then its slopes in our parameters.
"""

from collections.abc import Callable
from typing import Any

import celerite2.jax
import jax
import jax.numpy as jnp
import numpy as np
import spleaf.cov
import spleaf.term
import tinygp
from harness import Array, Call
from tinygp.kernels import quasisep

from .processes import Problem, compiled

#: The imaginary step that differentiates a change of parameters.
_STEP = 1e-100


def _by_tinygp(kernel: Any, t: Array, y: Array, noise: Array) -> Any:  # noqa: ANN401
    return tinygp.GaussianProcess(kernel, t, diag=noise, assume_sorted=True).log_probability(y)


def _by_celerite(kernel: Any, t: Array, y: Array, noise: Array) -> Any:  # noqa: ANN401
    process = celerite2.jax.GaussianProcess(kernel)
    process.compute(t, diag=noise, check_sorted=False)
    return process.log_likelihood(y)


def _for_spleaf(problem: Problem, **terms: object) -> Any:  # noqa: ANN401
    noise = spleaf.term.Error(np.full(len(problem.t), np.sqrt(problem.noise)))
    return spleaf.cov.Cov(problem.t, noise=noise, **terms)


def _as_damped_wave(alpha0: Any, alpha1: Any, beta0: Any, beta1: Any) -> tuple[Any, ...]:  # noqa: ANN401
    """Return a, b, c and d of an underdamped CARMA(2,1): k = exp(−cτ)·(a·cos dτ + b·sin dτ)."""
    c, variance = alpha1 / 2, 1 / (2 * alpha0 * alpha1)
    d, of_value, of_slope = (alpha0 - c * c) ** 0.5, beta0 * beta0, alpha0 * beta1 * beta1
    return variance * (of_value + of_slope), variance * (of_value - of_slope) * c / d, c, d


def _carma_of_tinygp(parameters: Array, *data: Array) -> Any:  # noqa: ANN401
    return _by_tinygp(quasisep.CARMA(parameters[:2], parameters[2:]), *data)


def _carma_of_celerite(parameters: Array, *data: Array) -> Any:  # noqa: ANN401
    a, b, c, d = _as_damped_wave(*parameters)
    return _by_celerite(celerite2.jax.terms.ComplexTerm(a=a, b=b, c=c, d=d), *data)


def _carma_of_spleaf(problem: Problem) -> Call:
    covariance = _for_spleaf(problem, wave=spleaf.term.QuasiperiodicKernel(1.0, 0.0, 1.0, 1.0))

    def call() -> Array:
        steps = problem.parameters + 1j * _STEP * np.eye(4)
        waves = np.array([_as_damped_wave(*row) for row in steps.tolist()])
        covariance.set_param(waves[0].real)
        value = covariance.loglike(problem.y)
        return np.append(value, waves.imag @ covariance.loglike_grad()[1] / _STEP)

    return call


def second_order_carma(problem: Problem) -> dict[str, Call]:
    """Return the calls for a CARMA(2,1) with complex roots."""
    return {
        "`celerite2.jax`": compiled(_carma_of_celerite, problem, True),
        "tinygp": compiled(_carma_of_tinygp, problem, True),
        "spleaf": _carma_of_spleaf(problem),
    }


def _as_modes(parameters: Array) -> Any:  # noqa: ANN401
    """Return a and c of the real root of a CARMA(5,3), and then a, b, c and d of each pair."""
    roots = quasisep.carma_roots(jnp.append(parameters[:5], 1))
    roots = roots[jnp.argsort(roots.imag)]
    weights = quasisep.carma_acvf(roots, parameters[:5], parameters[5:])
    waves = jnp.stack([2 * weights.real, 2 * weights.imag, -roots.real, -roots.imag], axis=1)
    return jnp.concatenate([waves[2, ::2] / jnp.array([2, 1]), waves[0], waves[1]])


class _Modes(quasisep.Quasisep):  # type: ignore[misc]
    """The kernel of `_as_modes`. tinygp 0.3.1 gives NaN for the slopes of its own CARMA(5,3)."""

    modes: Any

    def _blocks(self, real: Callable[..., Any], wave: Callable[..., Any]) -> Any:  # noqa: ANN401
        waves = (jnp.array(wave(*row)) for row in self.modes[2:].reshape(2, 4))
        return jax.scipy.linalg.block_diag(real(*self.modes[:2]), *waves)

    def design_matrix(self) -> Any:  # noqa: ANN401
        return self._blocks(lambda _, c: -c, lambda _, __, c, d: [[-c, d], [-d, -c]])

    def stationary_covariance(self) -> Any:  # noqa: ANN401
        return self._blocks(lambda a, _: a, lambda a, b, *_: [[a, b], [b, a]])

    def observation_model(self, _: Array) -> Any:  # noqa: ANN401
        return jnp.array([1.0, 1, 0, 1, 0])

    def transition_matrix(self, first: Array, second: Array) -> Any:  # noqa: ANN401
        step = second - first

        def wave(*mode: Array) -> Any:  # noqa: ANN401
            cos, sin = jnp.cos(mode[3] * step), jnp.sin(mode[3] * step)
            return jnp.exp(-mode[2] * step) * jnp.array([[cos, -sin], [sin, cos]])

        return self._blocks(lambda _, c: jnp.exp(-c * step), wave)


def _modes_of_tinygp(parameters: Array, *data: Array) -> Any:  # noqa: ANN401
    return _by_tinygp(_Modes(_as_modes(parameters)), *data)


def _modes_and_slopes(parameters: Array) -> Any:  # noqa: ANN401
    return jnp.c_[_as_modes(parameters), jax.jacfwd(_as_modes)(parameters)]


def _modes_of_spleaf(problem: Problem) -> Call:
    waves = {name: spleaf.term.QuasiperiodicKernel(1.0, 0.0, 1.0, 1.0) for name in ("one", "two")}
    covariance = _for_spleaf(problem, real=spleaf.term.ExponentialKernel(1.0, 1.0), **waves)
    modes_and_slopes = jax.jit(_modes_and_slopes)

    def call() -> Array:
        modes = np.asarray(modes_and_slopes(problem.parameters))
        covariance.set_param(modes[:, 0])
        value = covariance.loglike(problem.y)
        return np.append(value, covariance.loglike_grad()[1] @ modes[:, 1:])

    return call


def fifth_order_carma(problem: Problem) -> dict[str, Call]:
    """Return the calls for a CARMA(5,3) with one real root."""
    return {
        "tinygp": compiled(_modes_of_tinygp, problem, True),
        "spleaf": _modes_of_spleaf(problem),
    }


def _product_of_tinygp(parameters: Array, *data: Array) -> Any:  # noqa: ANN401
    first, second = (quasisep.SHO(*row) for row in parameters.reshape(2, 3))
    return _by_tinygp(first * second, *data)


def _product_of_celerite(parameters: Array, *data: Array) -> Any:  # noqa: ANN401
    term = celerite2.jax.terms.UnderdampedSHOTerm
    first, second = (term(w0=w, Q=q, sigma=s) for w, q, s in parameters.reshape(2, 3))
    return _by_celerite(first * second, *data)


def _product_of_spleaf(problem: Problem) -> Call:
    factors = {name: spleaf.term.SHOKernel(1.0, 10.0, 2.0) for name in "ab"}
    covariance = _for_spleaf(problem, k=spleaf.term.SimpleProductKernel(**factors))
    names = [f"k.{factor}_{name}" for factor in factors for name in ("P0", "Q", "sig")]

    def call() -> Array:
        values = problem.parameters.copy()
        values[::3] = 2 * np.pi / values[::3]
        covariance.set_param(values.tolist(), names)
        value = covariance.loglike(problem.y)
        slopes = covariance.loglike_grad(names)[1]
        slopes[::3] *= -values[::3] / problem.parameters[::3]
        return np.append(value, slopes)

    return call


def product(problem: Problem) -> dict[str, Call]:
    """Return the calls for a product of two oscillators."""
    return {
        "`celerite2.jax`": compiled(_product_of_celerite, problem, True),
        "tinygp": compiled(_product_of_tinygp, problem, True),
        "spleaf": _product_of_spleaf(problem),
    }
