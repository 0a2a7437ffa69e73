"""Solve 100 shifted systems with quasishift and with a SciPy loop, and compare time and error.

Without a file the matrix is a squared Laplacian, whose exact solutions are known.
"""

import argparse
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import scipy.fft
import scipy.linalg
import scipy.sparse
import scipy.sparse.linalg
from _matrix_market import read_matrix
from numpy.typing import NDArray

import quasishift as qs

Floats = NDArray[np.float64]
COUNT = 100


def compare(
    solvers: dict[str, Callable[[], Floats]], kind: str, errors: Callable[[Floats], Floats]
) -> None:
    """Run each solver three times, and print its best time and its worst error."""
    rows = []
    for name, solve in solvers.items():
        best = np.inf
        for _ in range(3):
            start = time.perf_counter()
            x = solve()
            best = min(best, time.perf_counter() - start)
        solved = np.isfinite(x).all(axis=1)
        failures = "" if solved.all() else f"   ({np.sum(~solved)} shifts failed)"
        worst = errors(x)[solved].max(initial=0)
        rows.append(f"{name:<12}{1e3 * best:>9.1f} ms{worst:>24.1e}{failures}")
    print(f"{'':<12}{'time':>12}{'worst ' + kind:>24}", *rows, sep="\n")


def each_shift(solve: Callable[[float], Floats], shifts: Floats, size: int) -> Floats:
    """Loop over the shifts, leaving NaN where `solve` gives up."""
    x = np.full((len(shifts), size), np.nan)
    for k, alpha in enumerate(shifts):
        try:
            x[k] = solve(alpha)
        except (np.linalg.LinAlgError, RuntimeError):
            continue
    return x


def squared_laplacian(size: int = 20_000) -> None:
    """Solve (T² + (2πk)²I) x = b, which the sine transform diagonalizes."""
    step = 1 / (size + 1)
    grid = step * np.arange(1, size + 1)
    stencil = scipy.sparse.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(size, size))
    laplacian = (size + 1) ** 2 * stencil.tocsr()
    shifts, b = (2 * np.pi * np.arange(1, COUNT + 1)) ** 2, np.sin(6 * grid) + grid

    eigenvalues = (2 * np.sin(np.pi * grid / 2) / step) ** 2
    exact = scipy.fft.idst(scipy.fft.dst(b, type=1) / (eigenvalues**2 + shifts[:, None]), type=1)
    square = laplacian @ laplacian
    bands = np.array([np.pad(square.diagonal(k), (0, k)) for k in range(3)])

    def cholesky(alpha: float) -> Floats:
        shifted = bands + np.array([[alpha], [0], [0]])
        return np.asarray(scipy.linalg.solveh_banded(shifted, b, lower=True, check_finite=False))

    print(f"(T^2 + aI) x = b for {COUNT} shifts a; T is the 1-D Laplacian, n = {size:,}\n")
    compare(
        {
            "quasishift": lambda: qs.solve_shifted(qs.factor_gram(laplacian), shifts, b),
            "SciPy loop": lambda: each_shift(cholesky, shifts, size),
        },
        "relative error",
        lambda x: np.linalg.norm(x - exact, axis=1) / np.linalg.norm(exact, axis=1),
    )


def user_matrix(path: Path) -> None:
    """Solve (A + αI) x = 1 for shifts from 1e-8 to 1 times the norm of A."""
    matrix = read_matrix(path)
    size = matrix.shape[0]
    norm = float(abs(matrix).sum(axis=0).max(initial=0)) or 1.0
    shifts, b = norm * np.geomspace(1e-8, 1, COUNT), np.ones(size)
    identity = scipy.sparse.eye_array(size, format="csc")

    def lu(alpha: float) -> Floats:
        return np.asarray(scipy.sparse.linalg.splu(matrix + alpha * identity).solve(b))

    def backward_errors(x: Floats) -> Floats:
        residuals = np.abs((matrix @ x.T).T + shifts[:, None] * x - b).max(axis=1)
        return np.asarray(residuals / ((norm + shifts) * np.abs(x).max(axis=1) + 1))

    print(f"(A + aI) x = b for {COUNT} shifts a; A has n = {size:,} and {matrix.nnz:,} entries\n")
    compare(
        {
            "quasishift": lambda: qs.solve_shifted(matrix, shifts, b, on_singular="nan"),
            "SciPy loop": lambda: each_shift(lu, shifts, size),
        },
        "backward error",
        backward_errors,
    )


def main() -> None:
    """Run the demo that the command line asks for."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", nargs="?", type=Path, help="a symmetric Matrix Market matrix")
    path = parser.parse_args().file
    if path is None:
        squared_laplacian()
        return
    try:
        user_matrix(path)
    except (OSError, OverflowError, ValueError, TypeError, MemoryError) as error:
        raise SystemExit(f"{path}: {error}") from None


if __name__ == "__main__":
    main()
