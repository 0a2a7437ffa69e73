"""Log-likelihoods of a sum of oscillators from celerite2, spleaf and tinygp, one for each noise.

`parameters` has a row (omega, quality, sigma) for each oscillator, and `noises` are variances. What
depends only on the data is made beforehand, as it would be before a fit.
"""

import functools
import operator
from typing import Any

import celerite2
import jax
import numpy as np
import spleaf.cov
import spleaf.term
import tinygp
from harness import Array, Call
from tinygp.kernels import quasisep


def _with_celerite(t: Array, y: Array, parameters: Array, noises: Array) -> Call:
    def kernel() -> Any:  # noqa: ANN401
        terms = [celerite2.terms.SHOTerm(w0=w, Q=q, sigma=s) for w, q, s in parameters.tolist()]
        return celerite2.terms.TermSum(*terms) if len(terms) > 1 else terms[0]

    process = celerite2.GaussianProcess(kernel(), t=t, diag=1.0)

    def call() -> Array:
        process.kernel, result = kernel(), np.empty(len(noises))
        for k, noise in enumerate(noises):
            process.compute(t, diag=noise, check_sorted=False)
            result[k] = process.log_likelihood(y)
        return result

    return call


def _with_spleaf(t: Array, y: Array, parameters: Array, noises: Array) -> Call:
    terms = {f"sho{k}": spleaf.term.SHOKernel(1.0, 10.0, 2.0) for k in range(len(parameters))}
    covariance = spleaf.cov.Cov(t, noise=spleaf.term.Jitter(1.0), **terms)
    names = ["noise.sig", *(f"{term}.{name}" for term in terms for name in ("P0", "Q", "sig"))]

    def call() -> Array:
        values = [x for w, q, s in parameters.tolist() for x in (2 * np.pi / w, q, s)]
        result = np.empty(len(noises))
        for k, noise in enumerate(noises):
            covariance.set_param([np.sqrt(noise), *values], names)
            result[k] = covariance.loglike(y)
        return result

    return call


def _with_tinygp(t: Array, y: Array, parameters: Array, noises: Array) -> Call:
    def one(noise: Any, rows: Any, times: Any, values: Any) -> Any:  # noqa: ANN401
        terms = (quasisep.SHO(omega=w, quality=q, sigma=s) for w, q, s in rows)
        kernel = functools.reduce(operator.add, terms)
        process = tinygp.GaussianProcess(kernel, times, diag=noise, assume_sorted=True)
        return process.log_probability(values)

    many = len(noises) > 1
    arguments = [jax.numpy.asarray(x) for x in (noises if many else noises[0], parameters, t, y)]
    mapped = jax.vmap(one, (0, None, None, None)) if many else one
    compiled = jax.jit(mapped).lower(*arguments).compile()
    return lambda: np.asarray(compiled(*arguments))


def likelihoods(t: Array, y: Array, parameters: Array, noises: Array) -> dict[str, Call]:
    """Return the call of each peer."""
    peers = {"celerite2": _with_celerite, "spleaf": _with_spleaf, "tinygp": _with_tinygp}
    return {name: prepare(t, y, parameters, noises) for name, prepare in peers.items()}
