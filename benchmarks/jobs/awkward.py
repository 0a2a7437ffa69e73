"""Inputs that the narrow kernels do not suit, beside the SciPy call that a user would make."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import peers.bands
import scipy.linalg
import scipy.sparse
import scipy.sparse.linalg
import scipy.special
from harness import Array, Calls, Case
from problems import STIFF, definite_band, stiff_band

import quasishift as qs


def _chain(size: int, diagonal: float = 2) -> Any:  # noqa: ANN401
    entries = [-1.0, diagonal, -1.0]
    return scipy.sparse.diags_array(entries, offsets=[-1, 0, 1], shape=(size, size), format="csc")


def _sparse(matrix: Any, shifts: Array) -> Calls:  # noqa: ANN401
    b = np.cos(np.arange(matrix.shape[0]))
    identity = scipy.sparse.eye_array(len(b), format="csc")

    def solve(k: int) -> Array:
        return np.asarray(scipy.sparse.linalg.splu(matrix + shifts[k] * identity).solve(b))

    ours = partial(qs.solve_shifted, matrix, shifts, b)
    return ours, {"`splu`": partial(peers.bands.stacked, solve, len(shifts))}


def _arrowhead() -> Calls:
    size = 3000
    border = scipy.sparse.coo_array(
        (np.full(size, 0.01), (np.zeros(size, int), np.arange(size))), (size, size)
    )
    diagonal = scipy.sparse.diags_array(np.linspace(1, 2, size))
    return _sparse((diagonal + border + border.T).tocsc(), np.linspace(-3, 1, 16))


def _grid() -> Calls:
    return _sparse(
        scipy.sparse.kronsum(_chain(150), _chain(150)).tocsc(), -np.linspace(0.51, 7.3, 16)
    )


def _ring(long: bool = False) -> Calls:
    size = 4000
    corners = scipy.sparse.coo_array(([1.0, 1.0], ([0, size - 1], [size - 1, 0])))
    ring, b = (_chain(size, 2 + 1e-9 if long else 2.5) - corners).tocsc(), np.cos(np.arange(size))
    return lambda: qs.factor(ring).solve(b), {
        "`splu`": lambda: scipy.sparse.linalg.splu(ring).solve(b)
    }


def _tridiagonal_pairs(long: bool = False) -> Calls:
    ab = definite_band(1, long=long)[:, :3000]
    return lambda: qs.eigh(qs.from_banded(ab, lower=True))[0], {
        "`eigh_tridiagonal`": lambda: scipy.linalg.eigh_tridiagonal(ab[0], ab[1, :-1])[0]
    }


def _band_values(size: int, long: bool = False) -> Calls:
    ab = stiff_band(2, size) if long else np.random.default_rng(0).normal(size=(3, size))
    return lambda: qs.eigvalsh(qs.from_banded(ab, lower=True)), {
        "`eigvals_banded`": partial(scipy.linalg.eigvals_banded, ab, lower=True)
    }


def _kernel_pairs(long: bool = False) -> Calls:
    kernel = qs.kernels.matern32(np.linspace(0, 100, 1000), scale=200 if long else 2, diag=0.01)
    dense = kernel.toarray()
    return lambda: qs.eigh(kernel)[0], {"`eigh`": lambda: np.linalg.eigh(dense)[0]}


def _dense_factor(job: str) -> Calls:
    size, rng = 1000, np.random.default_rng(0)
    root, b = rng.normal(size=(size, 2 * size)), rng.normal(size=(size, 200))
    matrix = root @ root.T / size
    factor, theirs = qs.factor(matrix), scipy.linalg.cho_factor(matrix, lower=True)
    jobs: dict[str, tuple[Callable[[], Any], Callable[[], Any]]] = {
        "`solve`, 200 columns": (
            lambda: factor.solve(b),
            lambda: scipy.linalg.cho_solve(theirs, b),
        ),
        "one shift": (
            lambda: qs.solve_shifted(factor, 1.0, b[:, 0]),
            lambda: scipy.linalg.cho_solve(scipy.linalg.cho_factor(matrix + np.eye(size)), b[:, 0]),
        ),
        "`inverse_diagonal`": (
            factor.inverse_diagonal,
            lambda: scipy.linalg.lapack.dpotri(theirs[0], lower=1)[0].diagonal(),
        ),
    }
    return jobs[job][0], {"Cholesky": jobs[job][1]}


def _wide(width: int, definite: bool, long: bool = False) -> Calls:
    size = 50_000
    ab, b = np.random.default_rng(0).uniform(-1, 1, (width + 1, size)), np.ones(size)
    shifts = np.array([2.0 * width if definite else 0.1])
    if long:
        ab, shifts = stiff_band(width, size), np.array([1e-9 if definite else -0.7])

    def ours() -> Array:
        return qs.solve_shifted(qs.from_banded(ab, lower=True), shifts, b)

    if definite:
        return ours, peers.bands.definite(ab, shifts, b, finished=False)
    return ours, peers.bands.indefinite(ab, shifts, b)


def _wave(time: float, size: int) -> Calls:
    chain, b = _chain(size, 0).tocsr(), np.eye(1, size, size // 2)[0]
    ours = partial(qs.funm_multiply, lambda x: np.exp(-0.5j * time * x), chain, b)
    return ours, {
        "`expm_multiply`": lambda: scipy.sparse.linalg.expm_multiply(-0.5j * time * chain, b)
    }


def _by_eigenpairs(f: Callable[[Array], Array], size: int) -> Calls:
    chain, b = _chain(size, 0), np.cos(np.arange(size) ** 2)

    def eigh() -> Array:
        values, vectors = np.linalg.eigh(chain.toarray())
        return np.asarray(vectors @ (f(values) * (b @ vectors)))

    return partial(qs.funm_multiply, f, chain, b), {"`eigh`": eigh}


def _fermi(kelvin: float, energies: Array) -> Array:
    return np.asarray(scipy.special.expit((0.3 - energies) / (8.617e-5 * kelvin)))


def cases() -> Iterator[Case]:
    """Yield the cases."""
    yield Case("Sparse, 16 shifts", "arrowhead, n = 3,000", _arrowhead)
    yield Case("Sparse, 16 shifts", "150×150 grid, interior", _grid, tolerance=1e-7)
    yield Case("Sparse `factor` and solve", "ring, n = 4,000", _ring, long_memory=STIFF)
    case = partial(Case, long_memory=1e-9)
    for size in (64, 1000):
        yield case("All eigenvalues", f"bandwidth 2, n = {size:,}", partial(_band_values, size))
    yield case("All eigenpairs", "bandwidth 1, n = 3,000", _tridiagonal_pairs)
    yield case("All eigenpairs", "Matérn, n = 1,000", _kernel_pairs)
    for job in ("`solve`, 200 columns", "one shift", "`inverse_diagonal`"):
        yield Case("Dense factor, n = 1,000", job, partial(_dense_factor, job))
    wide = partial(Case, "Wide band, n = 50,000", long_memory=STIFF)
    yield wide("bandwidth 256, one shift", partial(_wide, 256, True))
    yield wide("bandwidth 64, interior", partial(_wide, 64, False), tolerance=1e-6)
    for time, size in ((110, 2001), (3000, 2001), (2000, 5000)):
        build = partial(_wave, time, size)
        yield Case("`funm_multiply`, wave", f"t‖H‖ = {time:,}, n = {size:,}", build)
    for kelvin in (4, 300):
        build = partial(_by_eigenpairs, partial(_fermi, kelvin), 2000)
        yield Case("`funm_multiply`, Fermi", f"{kelvin} K, n = 2,000", build)
    build = partial(_by_eigenpairs, lambda x: np.cos(100 * x), 200)
    yield Case("`funm_multiply`, cosine", "cos(100x), n = 200", build)
