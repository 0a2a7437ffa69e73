"""The peers at their best: generators built once, buffers reused, no checks, JAX compiled first.

Each function returns a call that gives, for every shift, the solution, or else the log-determinant
and the quadratic form.
"""

from dataclasses import dataclass
from typing import Any

import jax
import numpy as np
import scipy.linalg
from celerite2 import driver
from harness import Call, Result
from spleaf import Spleaf
from tinygp.solvers.quasisep import core

jax.config.update("jax_enable_x64", True)


@dataclass
class Exponentials:
    """``K[i, j] = Σ u[i] · v[j] · exp(−rates · (times[i] − times[j]))`` below the diagonal."""

    times: Result
    rates: Result
    diagonal: Result
    u: Result
    v: Result

    @property
    def decay(self) -> Result:
        """The diagonal transition into each row."""
        steps = np.diff(self.times, prepend=self.times[0])
        return np.asarray(np.exp(-np.outer(steps, self.rates)))


def with_celerite(matrix: Exponentials, shifts: Result, b: Result, solving: bool) -> Call:
    """Loop over ``celerite2.driver``."""
    t, c, u, v = matrix.times, matrix.rates, matrix.u, matrix.v
    columns = b.reshape(len(b), -1)
    pivots, w, z = np.empty(len(t)), np.empty_like(v), np.empty_like(columns)

    def call() -> Result:
        result = np.empty((len(shifts), *(columns.shape if solving else (2,))))
        for k, alpha in enumerate(shifts):
            np.add(matrix.diagonal, alpha, out=pivots)
            driver.factor(t, c, pivots, u, v, pivots, w)
            driver.solve_lower(t, c, u, w, columns, z)
            if solving:
                driver.solve_upper(t, c, u, w, np.divide(z, pivots[:, None], out=z), result[k])
            else:
                result[k] = np.log(pivots).sum(), z[:, 0] @ (z[:, 0] / pivots)
        return result

    return call


def with_spleaf(generators: tuple[Result, ...], shifts: Result, b: Result, solving: bool) -> Call:
    """Loop over spleaf, given its diagonal, U, V and φ."""
    diagonal, u, v, phi = generators
    none, zeros = np.empty(0), np.zeros(len(b), int)
    matrix = Spleaf(diagonal + shifts[0], u, v, phi, -np.arange(len(b)), zeros, none)

    def call() -> Result:
        result = np.empty((len(shifts), len(b) if solving else 2))
        for k, alpha in enumerate(shifts):
            matrix.set_param(diagonal + alpha, u, v, phi, none, copy=False)
            z = matrix.solveL(b)
            result[k] = (
                matrix.solveLT(z / matrix.D) if solving else (matrix.logdet(), z @ (z / matrix.D))
            )
        return result

    return call


def with_tinygp(generators: tuple[Result, ...], shifts: Result, b: Result, solving: bool) -> Call:
    """Map tinygp's Cholesky factorization over the shifts, given the diagonal, p, A and q."""

    def one(alpha: Any, diagonal: Any, p: Any, a: Any, q: Any, y: Any) -> Any:  # noqa: ANN401
        matrix = core.SymmQSM(core.DiagQSM(diagonal + alpha), core.StrictLowerTriQSM(p=p, q=q, a=a))
        lower = matrix.cholesky()
        z = lower.solve(y)
        if solving:
            return lower.transpose().solve(z)
        return jax.numpy.stack([2 * jax.numpy.log(lower.diag.d).sum(), z @ z])

    arguments = [jax.numpy.asarray(x) for x in (shifts, *generators, b)]
    compiled = jax.jit(jax.vmap(one, (0, *[None] * 5))).lower(*arguments).compile()
    return lambda: np.asarray(compiled(*arguments))


def with_cholesky(bands: Result, shifts: Result, b: Result) -> Call:
    """Loop over ``solveh_banded``, given the lower bands."""
    columns, sides = np.asfortranarray(bands), np.asfortranarray(b)
    scratch = np.empty_like(columns)

    def solve(alpha: float) -> Result:
        np.copyto(scratch, columns)
        scratch[0] += alpha
        return np.asarray(
            scipy.linalg.solveh_banded(
                scratch, sides, overwrite_ab=True, lower=True, check_finite=False
            )
        )

    def call() -> Result:
        if len(shifts) == 1:
            return solve(shifts[0])[None]
        x = np.empty((len(shifts), *b.shape))
        for k, alpha in enumerate(shifts):
            x[k] = solve(alpha)
        return x

    return call


def with_lu(bands: Result, shifts: Result, b: Result) -> Call:
    """Loop over ``solve_banded``, given the lower bands."""
    width = len(bands) - 1
    above = [np.roll(bands[k], k) for k in range(width, 0, -1)]
    general = np.asfortranarray(np.vstack([*above, bands]), dtype=shifts.dtype)

    def call() -> Result:
        x = np.empty((len(shifts), len(b)), shifts.dtype)
        for k, alpha in enumerate(shifts):
            general[width] = bands[0] + alpha
            x[k] = scipy.linalg.solve_banded((width, width), general, b, check_finite=False)
        return x

    return call
