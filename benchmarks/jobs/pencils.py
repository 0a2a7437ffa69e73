"""Pencils and unsymmetric bands, from sparse matrices or band storage."""

import os
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import peers.pencils
import scipy.io
import scipy.sparse
import scipy.sparse.linalg
from harness import Array, Calls, Case
from problems import SHIFTS, SIZE, STIFF, TINY_SHIFTS, interior_band, random_band, sides, stiff_band

import quasishift as qs

_WIDTHS = (2, 4, 8)
_MODES = 50


def _sandwich(file: Path) -> Calls:
    stiffness, mass, core = (scipy.io.loadmat(file, spmatrix=False)[k] for k in ("Ke", "M", "Kv"))
    frequencies = np.geomspace(10, 3e4, 256)
    s = (8.23e-9j * frequencies) ** 0.675
    shifts = np.column_stack([-(frequencies**2), (3.504e5 + 3.062e9 * s) / (1 + s)])
    b = np.eye(1, stiffness.shape[0], stiffness.shape[0] - 2)[0]
    ours = partial(qs.solve_shifted, stiffness, shifts, b, M=(mass, core))
    return ours, peers.pencils.of_sparse([stiffness, mass, core], shifts, b)


def _symmetric(width: int, interior: bool, long: bool = False) -> Calls:
    first, b = random_band(width), sides()
    second = np.roll(first, 1000, axis=1)
    shifts = np.linspace(-1.2, -0.8, len(SHIFTS)) if interior else SHIFTS
    if long:
        first, inside = interior_band(width, len(SHIFTS), long=True)
        second = np.outer([1.0] + [0.1 / width] * width, np.ones(SIZE))
        shifts = inside if interior else TINY_SHIFTS

    def ours() -> Array:
        A, M = qs.from_banded(first, lower=True), qs.from_banded(second, lower=True)
        return qs.solve_shifted(A, shifts, b, M=M)

    return ours, peers.pencils.of_symmetric(first, second, shifts, b, definite=not interior)


def _unsymmetric(width: int, imaginary: complex, long: bool = False) -> Calls:
    bands, b = np.random.default_rng(width).normal(size=(2 * width + 1, SIZE)), sides()
    shifts = np.linspace(-1.5, 1.5, len(SHIFTS)) + imaginary
    if long:
        # Diffusion with a slow flow.
        below = stiff_band(width)
        bands, shifts = np.vstack([below[:0:-1], below]), TINY_SHIFTS * (1 + 100 * imaginary)
        bands[width - 1 : width + 2 : 2] += [[1e-5], [-1e-5]]
    matrix = scipy.sparse.dia_array((bands, np.arange(width, -width - 1, -1)), shape=(SIZE, SIZE))
    ours = partial(qs.solve_shifted, matrix.tocsr(), shifts, b, assume_a="general")
    return ours, peers.pencils.of_unsymmetric(bands, shifts, b)


def _modes(vectors: bool) -> Calls:
    """A string in cubic B-splines."""

    def band(*entries: float) -> Any:  # noqa: ANN401
        both = [*entries[:0:-1], *entries]
        return scipy.sparse.diags_array(both, offsets=range(-3, 4), shape=(SIZE, SIZE)).tocsc()

    stiffness, mass = band(80.0, -15, -24, -1) / 128, band(2416.0, 1191, 120, 1) / 5040
    options: dict[str, Any] = {"M": mass, "subset_by_index": (0, _MODES - 1)}

    def ours() -> Array:
        return qs.eigh(stiffness, **options)[0] if vectors else qs.eigvalsh(stiffness, **options)

    def eigsh() -> Array:
        if vectors:
            return np.sort(scipy.sparse.linalg.eigsh(stiffness, _MODES, mass, sigma=0)[0])
        return np.sort(
            scipy.sparse.linalg.eigsh(stiffness, _MODES, mass, sigma=0, return_eigenvectors=False)
        )

    return ours, {"`eigsh`": eigsh}


def _density(width: int, long: bool = False) -> Calls:
    size = SIZE // 10
    ab, energies = interior_band(width, 256, size, long=long)
    matrix, shifts = qs.from_banded(ab, lower=True), energies - (1e-6j if long else 0.01j)
    b = np.eye(1, size)[0]
    return lambda: qs.inverse_diagonal(matrix, shifts)[:, 0], {
        "our `solve_shifted`": lambda: qs.solve_shifted(matrix, shifts, b)[:, 0]
    }


def cases() -> Iterator[Case]:
    """Yield the cases. The sandwich beam needs the folder of public data."""
    if folder := os.environ.get("QUASISHIFT_TEST_DATA"):
        build = partial(_sandwich, Path(folder) / "structures" / "sandwich_beam_840.mat")
        yield Case("Pencil, sandwich beam", "256 frequencies", build, tolerance=1e-3)
    case = partial(Case, tolerance=1e-6, long_memory=STIFF)
    for kind, interior in (("definite", False), ("interior", True)):
        for k in _WIDTHS:
            build = partial(_symmetric, k, interior)
            yield case(f"Pencil, 64 {kind} shifts", f"bandwidth {k}", build)
    for kind, imaginary in (("real", 0), ("complex", 0.01j)):
        for k in _WIDTHS:
            build = partial(_unsymmetric, k, imaginary)
            yield case(f"Unsymmetric, 64 {kind} shifts", f"bandwidth {k}", build)
    for variant, vectors in (("values", False), ("with vectors", True)):
        yield Case("Pencil, 50 lowest modes", variant, partial(_modes, vectors), tolerance=1e-8)
    for k in (1, 4):
        group = "`inverse_diagonal`, 256 complex shifts"
        yield Case(group, f"bandwidth {k}", partial(_density, k), long_memory=1e-7)
