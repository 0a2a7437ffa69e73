"""celerite2, spleaf and tinygp on generators that are built beforehand.

A loop over shifts gives for each the solution if `solving`, or else the log-determinant and the
quadratic form.
"""

from typing import Any

import jax
import numpy as np
from celerite2 import driver
from harness import Array, Call
from problems import Exponentials
from spleaf import Spleaf
from tinygp.solvers.quasisep import core

#: tinygp holds every transition in full, so above this order it is far behind and slow to time.
_TINYGP_ORDER = 4


class _Celerite:
    """``celerite2.driver``, with its buffers."""

    def __init__(self, matrix: Exponentials) -> None:
        self.matrix = matrix
        self.pivots, self.w = np.empty_like(matrix.diagonal), np.empty_like(matrix.v)
        self.factored = matrix.times, matrix.rates, matrix.u, self.w

    def factor(self, alpha: float) -> Array:
        m, pivots = self.matrix, self.pivots
        np.add(m.diagonal, alpha, out=pivots)
        driver.factor(m.times, m.rates, pivots, m.u, m.v, pivots, self.w)
        return pivots

    def solve(self, columns: Array, scratch: Array, x: Array) -> Array:
        driver.solve_lower(*self.factored, columns, scratch)
        driver.solve_upper(*self.factored, np.divide(scratch, self.pivots[:, None], out=scratch), x)
        return x


class _Spleaf:
    """spleaf's matrix, given its diagonal, U, V and φ."""

    def __init__(self, generators: tuple[Array, ...]) -> None:
        self.diagonal, *self.lower = generators
        size, self.no_leaves = len(self.diagonal), np.empty(0)
        offsets, widths = -np.arange(size), np.zeros(size, int)
        self.matrix = Spleaf(self.diagonal + 1, *self.lower, offsets, widths, self.no_leaves)

    def factor(self, alpha: float) -> Array:
        self.matrix.set_param(self.diagonal + alpha, *self.lower, self.no_leaves, copy=False)
        return np.asarray(self.matrix.D)

    def solve(self, b: Array) -> Array:
        return np.asarray(self.matrix.solveLT(self.matrix.solveL(b) / self.matrix.D))


def _for_spleaf(matrix: Exponentials) -> tuple[Array, ...]:
    return matrix.diagonal, matrix.u, matrix.v, matrix.decay[1:]


def _with_celerite(matrix: Exponentials, shifts: Array, b: Array, solving: bool) -> Call:
    peer, columns = _Celerite(matrix), b.reshape(len(b), -1)
    z = np.empty_like(columns)

    def call() -> Array:
        result = np.empty((len(shifts), *(columns.shape if solving else (2,))))
        for k, alpha in enumerate(shifts):
            pivots = peer.factor(alpha)
            if solving:
                peer.solve(columns, z, result[k])
            else:
                driver.solve_lower(*peer.factored, columns, z)
                result[k] = np.log(pivots).sum(), z[:, 0] @ (z[:, 0] / pivots)
        return result

    return call


def with_spleaf(generators: tuple[Array, ...], shifts: Array, b: Array, solving: bool) -> Call:
    """Loop over spleaf, given its diagonal, U, V and φ."""
    peer = _Spleaf(generators)

    def call() -> Array:
        result = np.empty((len(shifts), len(b) if solving else 2))
        for k, alpha in enumerate(shifts):
            pivots = peer.factor(alpha)
            if solving:
                result[k] = peer.solve(b)
            else:
                z = peer.matrix.solveL(b)
                result[k] = peer.matrix.logdet(), z @ (z / pivots)
        return result

    return call


def with_tinygp(generators: tuple[Array, ...], shifts: Array, b: Array, solving: bool) -> Call:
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


def shifted(matrix: Exponentials, shifts: Array, b: Array, solving: bool) -> dict[str, Call]:
    """Return the loops over shifts of every peer that takes this b."""
    calls = {"celerite2": _with_celerite(matrix, shifts, b, solving)}
    if b.ndim == 1:
        calls["spleaf"] = with_spleaf(_for_spleaf(matrix), shifts, b, solving)
    if b.ndim == 1 and len(matrix.rates) <= _TINYGP_ORDER:
        p, decay, q = matrix.lower
        full = decay[:, :, None] * np.eye(len(matrix.rates))
        calls["tinygp"] = with_tinygp((matrix.diagonal, p, full, q), shifts, b, solving)
    return calls


def factorizations(matrix: Exponentials, alpha: float) -> dict[str, Call]:
    """Return calls that factor K + αI, and give the pivots."""
    celerite, spleaf = _Celerite(matrix), _Spleaf(_for_spleaf(matrix))
    return {"celerite2": lambda: celerite.factor(alpha), "spleaf": lambda: spleaf.factor(alpha)}


def substitutions(matrix: Exponentials, b: Array) -> dict[str, Call]:
    """Return calls that solve with a factor that is made beforehand."""
    celerite, columns = _Celerite(matrix), b.reshape(len(b), -1)
    scratch = np.empty_like(columns)
    celerite.factor(0)
    calls: dict[str, Call] = {
        "celerite2": lambda: celerite.solve(columns, scratch, np.empty_like(columns))
    }
    if b.ndim == 1:
        spleaf = _Spleaf(_for_spleaf(matrix))
        spleaf.factor(0)
        calls["spleaf"] = lambda: spleaf.solve(b)
    return calls
