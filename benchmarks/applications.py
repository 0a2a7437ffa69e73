"""Eigenvalues, incomplete updates, matrix functions and smoothing, against SciPy and ilupp."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import ilupp
import numpy as np
import scipy.linalg
import scipy.sparse
import scipy.sparse.linalg
from harness import Case, Result
from shifted import Calls

import quasishift as qs

COUNT = 64


def _laplacian(size: int) -> "scipy.sparse.csr_array[Any]":
    stencil = scipy.sparse.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(size, size))
    return stencil.tocsr()


def _eigenvalues(size: int, width: int, iterative: bool) -> Calls:
    """Return calls for 64 eigenvalues from the middle of the spectrum of a random band."""
    bands = np.random.default_rng(width).normal(size=(width + 1, size))
    bands[0] += 1
    chosen = size // 2, size // 2 + COUNT - 1
    ours = partial(
        qs.eigvalsh, qs.from_banded(bands, lower=True), subset_by_index=chosen, workers=1
    )
    if iterative:
        lower = scipy.sparse.dia_array((bands, -np.arange(width + 1)), shape=(size, size))
        sparse = (lower + scipy.sparse.tril(lower, -1).T).tocsc()
        # eigsh cannot select by index, so it is told where the slice is.
        centre = float(ours()[[0, -1]].mean())
        eigsh = partial(
            scipy.sparse.linalg.eigsh, sparse, COUNT, sigma=centre, return_eigenvectors=False
        )
        return ours, {"`eigsh`, shift-invert": lambda: np.sort(eigsh())}
    if width == 1:
        return ours, {
            "`eigvalsh_tridiagonal`": lambda: scipy.linalg.eigvalsh_tridiagonal(
                bands[0], bands[1, :-1], "i", chosen, check_finite=False
            )
        }
    return ours, {
        "`eigvals_banded`": lambda: scipy.linalg.eigvals_banded(
            bands, lower=True, select="i", select_range=chosen, check_finite=False
        )
    }


def _incomplete_update() -> Calls:
    side, alpha = 500, 0.04
    matrix = scipy.sparse.csr_matrix(scipy.sparse.kronsum(_laplacian(side), _laplacian(side)))
    identity, factor = scipy.sparse.identity(side**2, format="csr"), qs.incomplete_factor(matrix)
    return partial(factor.shift, alpha), {
        "A + αI, ilupp's `ichol0`": lambda: ilupp.ichol0(matrix + alpha * identity)
    }


def _exponential() -> Calls:
    size = 1000
    x = np.arange(1, size + 1) / (size + 1)
    matrix, b = -0.01 * (size + 1) ** 2 * _laplacian(size), x * (1 - x) * np.exp(x)
    return partial(qs.funm_multiply, np.exp, matrix, b), {
        "`expm_multiply`": partial(scipy.sparse.linalg.expm_multiply, matrix, b)
    }


def _smoothing() -> Calls:
    size = 100_000
    y = np.sin(np.arange(size) / 100) + np.random.default_rng(0).normal(scale=0.2, size=size)
    lam, second = qs.smooth(y).lam, _laplacian(size)[1:-1]
    gram = second.T @ second
    bands = np.asfortranarray([np.pad(gram.diagonal(k), (0, k)) for k in range(3)])

    def lapack() -> Result:
        for _ in range(16):
            shifted = lam * bands
            shifted[0] += 1
            z = scipy.linalg.solveh_banded(
                shifted, y, overwrite_ab=True, lower=True, check_finite=False
            )
        return np.asarray(z)

    return lambda: qs.smooth(y).values, {"16 `solveh_banded` calls": lapack}


def cases() -> Iterator[Case]:
    """Yield the cases, whose problems are built only when they are measured."""
    for size, width, target in ((100_000, 1, 10), (30_000, 4, 20)):
        for iterative in (False, True):
            build = partial(_eigenvalues, size, width, iterative)
            variant = f"n = {size:,}, bandwidth {width}"
            yield Case(
                "64 eigenvalues",
                variant,
                build,
                None if iterative else target,
                tolerance=1e-12,
                rounds=1,
            )
    # The two factors drop different entries, so they are close but not equal.
    yield Case(
        "Incomplete update",
        "500×500 grid",
        _incomplete_update,
        1,
        tolerance=1e-2,
        as_array=lambda result: np.asarray(getattr(result, "L", result).diagonal()),
    )
    yield Case("`funm_multiply`", "exp(0.01·L)b, n = 1,000", _exponential, 50, rounds=1)
    yield Case("`smooth`", "n = 100,000, choice among 64 λ", _smoothing, 1, tolerance=1e-8)
