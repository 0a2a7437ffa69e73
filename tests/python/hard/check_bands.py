"""Unsymmetric and complex bands and stacks, from band storage, against dense algebra."""

import numpy as np
import scipy.linalg
from reference import EPS, THRESHOLD, band_storage, dense_of_storage, norm

import quasishift as qs
from hard.families import SHARP, accuracy_warnings, decades, pick
from hard.registry import check


def member(rng, n, widths, is_complex):
    """Random, convective, graded, skew, with no diagonal, or symmetric amid others that are not."""
    ab = rng.normal(size=(sum(widths) + 1, n))
    kind = pick(rng, "random", "convective", "graded", "skew", "hollow", "symmetric")
    if kind == "convective":
        ab = -np.abs(ab) * decades(rng, -8, 0, (len(ab), 1))
        ab[widths[1]] -= ab.sum(axis=0)
    elif kind == "hollow":
        ab[widths[1]] *= pick(rng, 0, 1e-17, 1e-9)
    if is_complex:
        ab = ab * pick(rng, 1j, np.exp(1j * rng.normal(size=ab.shape)), 1 + 1e-12j, 1 + 0j)
    dense = dense_of_storage(ab, widths)
    if kind == "graded":
        dense = decades(rng, -5, 5, (n, 1)) * dense * decades(rng, -5, 5, n)
    elif kind in ("skew", "symmetric"):
        dense = np.triu(np.tril(dense, min(widths)), -min(widths))
        dense = dense + (dense.T if kind == "symmetric" else np.eye(n) - dense.T)
    return dense * pick(rng, 1, 1, decades(rng, -50, 50))


@check(4)
def general_bands(rng):
    n, count = int(rng.integers(2, 40)), pick(rng, 1, 1, 3, 9)
    widths = pick(rng, (1, 1), (1, 1), tuple(rng.integers(0, pick(rng, 4, 16), 2)))
    is_complex = rng.random() < 0.5
    dense = np.array([member(rng, n, widths, is_complex) for _ in range(count)])
    stack = qs.from_banded(band_storage(dense, widths), l_and_u=widths)
    A, sizes = stack[0] if count == 1 else stack, np.linalg.norm(dense, 2, (1, 2))
    shifts = np.where(sizes > 0, sizes, 1) * decades(rng, pick(rng, -12, -2), 1, count)
    shifts = shifts * pick(rng, 1, rng.normal(size=count), np.exp(1j * rng.normal(size=count)))
    added, options = np.tile(np.eye(n), (count, 1, 1)), {"assume_a": "general"}
    if rng.random() < 0.3:
        mass = member(rng, n, (1, 2), rng.random() < 0.5)
        added = np.tile(mass / norm(mass), (count, 1, 1))
        options["M"] = qs.from_banded(band_storage(added[0], (1, 2)), l_and_u=(1, 2))
    elif rng.random() < 0.3:
        options["weights"] = rng.random((count, n))
        added *= options["weights"][:, None]
    b = rng.normal(size=(count, n))
    with accuracy_warnings():
        solutions = qs.solve_shifted(A, shifts, b, each=True, on_singular="nan", **options)
        diagonals = qs.inverse_diagonal(A, shifts, on_singular="nan", **options)
        swept = qs.sweep(A, shifts, **options)
    judged = False
    for k, (matrix, x) in enumerate(zip(dense + (shifts * added.T).T, solutions, strict=True)):
        error = THRESHOLD * n * EPS * (sizes[k] + abs(shifts[k]))
        values = np.linalg.svdvals(matrix)
        if values[-1] <= error and np.isnan(x).all():
            continue
        assert scipy.linalg.norm(matrix @ x - b[k]) <= error / n * scipy.linalg.norm(x)
        judged = True
        if (allowed := 2 * np.sum(error / values.clip(error))) < SHARP:
            sign, logabsdet = np.linalg.slogdet(matrix)
            assert abs(swept.logabsdet[k] - logabsdet) <= allowed + 4 * EPS * n * abs(logabsdet)
            assert abs(swept.sign[k] - sign) <= allowed
            wrong = np.abs(diagonals[k] - np.linalg.inv(matrix).diagonal()).max()
            assert wrong <= 2 * error / values[-1] ** 2
    return judged
