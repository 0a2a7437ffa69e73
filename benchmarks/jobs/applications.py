"""Eigenvalues, matrix functions, dense matrices and incomplete updates, against SciPy and ilupp."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import ilupp
import numpy as np
import scipy.linalg
import scipy.sparse
import scipy.sparse.linalg
from harness import Array, Calls, Case
from problems import sides, stiff_band

import quasishift as qs

_COUNT = 64


def _laplacian(size: int) -> "scipy.sparse.csr_array[Any]":
    stencil = scipy.sparse.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(size, size))
    return stencil.tocsr()


def _eigenvalues(size: int, width: int, long: bool = False) -> Calls:
    """Return calls for 64 eigenvalues from the middle of the spectrum of a band."""
    ab = np.random.default_rng(width).normal(size=(width + 1, size))
    ab[0] += 1
    if long:
        ab = stiff_band(width, size)
    chosen = size // 2, size // 2 + _COUNT - 1

    def ours() -> Array:
        return qs.eigvalsh(qs.from_banded(ab, lower=True), subset_by_index=chosen)

    # eigsh cannot select by index, so it is told where the slice is.
    centre = float(ours()[[0, -1]].mean())
    lower = scipy.sparse.dia_array((ab, -np.arange(width + 1)), shape=(size, size))
    sparse = (lower + scipy.sparse.tril(lower, -1).T).tocsc()

    def eigsh() -> Array:
        found = scipy.sparse.linalg.eigsh(sparse, _COUNT, sigma=centre, return_eigenvectors=False)
        return np.sort(found)

    def tridiagonal() -> Array:
        return scipy.linalg.eigvalsh_tridiagonal(ab[0], ab[1, :-1], "i", chosen, check_finite=False)

    def banded() -> Array:
        return scipy.linalg.eigvals_banded(
            ab, lower=True, select="i", select_range=chosen, check_finite=False
        )

    direct = {"`eigvalsh_tridiagonal`": tridiagonal} if width == 1 else {"`eigvals_banded`": banded}
    return ours, {"`eigsh`": eigsh, **direct}


def _exponential() -> Calls:
    size = 1000
    x = np.arange(1, size + 1) / (size + 1)
    matrix, b = -0.01 * (size + 1) ** 2 * _laplacian(size), x * (1 - x) * np.exp(x)

    def eigh() -> Array:
        values, vectors = scipy.linalg.eigh_tridiagonal(
            matrix.diagonal(), matrix.diagonal(1), check_finite=False
        )
        return np.asarray(vectors @ (np.exp(values) * (b @ vectors)))

    return partial(qs.funm_multiply, np.exp, matrix, b), {
        "`expm_multiply`": partial(scipy.sparse.linalg.expm_multiply, matrix, b),
        "`eigh_tridiagonal`": eigh,
    }


def _dense() -> Calls:
    matrix, b, shifts = sides(1000, 1000), sides(1000), np.linspace(-100, 100, 1000)
    matrix = matrix + matrix.T

    def eigh() -> Array:
        values, vectors = scipy.linalg.eigh(matrix, driver="evd", check_finite=False)
        return np.asarray((b @ vectors / (values + shifts[:, None])) @ vectors.T)

    return partial(qs.solve_shifted, matrix, shifts, b), {"`eigh`": eigh}


def _incomplete_update() -> Calls:
    side, alpha = 500, 0.04
    matrix = scipy.sparse.csr_matrix(scipy.sparse.kronsum(_laplacian(side), _laplacian(side)))
    identity, factor = scipy.sparse.identity(side**2, format="csr"), qs.incomplete_factor(matrix)
    return partial(factor.shift, alpha), {
        "ilupp's `ichol0`": lambda: ilupp.ichol0(matrix + alpha * identity)
    }


def cases() -> Iterator[Case]:
    """Yield the cases."""
    group = f"{_COUNT} eigenvalues"
    yield Case(
        group, "bandwidth 1", partial(_eigenvalues, 100_000, 1), tolerance=1e-12, long_memory=1e-12
    )
    yield Case(
        group,
        "n = 30,000, bandwidth 4",
        partial(_eigenvalues, 30_000, 4),
        tolerance=1e-12,
        headline="64 eigenvalues of a band of width 4, n = 30,000",
        long_memory=1e-12,
    )
    yield Case(
        "`funm_multiply`",
        "exp(0.01·L)b, n = 1,000",
        _exponential,
        headline="Heat equation by exp(A)b, n = 1,000",
    )
    yield Case("Dense matrix, 1,000 shifts", "n = 1,000", _dense, tolerance=1e-7)
    # The two factors drop different entries, so they are close but not equal.
    yield Case(
        "`IncompleteFactor.shift`",
        "500×500 grid",
        _incomplete_update,
        tolerance=1e-2,
        as_array=lambda result: np.asarray(getattr(result, "L", result).diagonal()),
    )
