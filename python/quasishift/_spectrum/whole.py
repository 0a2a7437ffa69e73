"""Many eigenpairs of a structured matrix, from all of them by LAPACK."""

from typing import Any

import numpy as np
import scipy.linalg
from scipy.linalg import lapack

from .. import _core
from .._base.errors import ConvergenceError
from .._base.tuning import LONGEST_REDUCTION
from .._base.types import Floats, Kind, Parts
from .._solver import cost
from .._solver.reduction import Tridiagonalized


def has_even_rows(parts: Parts) -> bool:
    """Whether LAPACK is as accurate as counts are: its errors go by the largest row."""
    scales = _core.row_scales(parts)
    return bool(
        scales.min() == scales.max()
        and 2.0**-400 < np.abs(parts.diagonal).max() + np.abs(parts.lower.q).max() < 2.0**400
    )


def is_fastest_on_band(shape: cost.Shape, count: int) -> bool:
    """Whether reducing a band, in O(κn²), beats counts and the reduction of the dense matrix."""
    size, order = shape.size, shape.order
    counts = count * (4e3 + size * (5 + 12 * order + order**2))
    dense = cost.of_eigenpairs(shape, count, False).get("LAPACK", np.inf)
    own = 50e3 + size**2 * (16 + 0.7 * order)
    return not shape.generators and own < min(counts, dense, LONGEST_REDUCTION)


def is_faster(shape: cost.Shape, count: int, vectors: bool) -> bool:
    """Whether LAPACK beats the lanes."""
    costs = cost.of_eigenpairs(shape, count, vectors)
    return cost.cheapest(f"{count} eigenvalues of {shape}", costs) == "LAPACK"


def _tridiagonal(parts: Parts) -> tuple[Floats, Floats, Tridiagonalized | None]:
    if parts.lower.kind == Kind.BAND and parts.lower.order == 1:
        return parts.diagonal, parts.lower.q[:, 0], None
    reduced = Tridiagonalized(_core.to_dense(parts))
    return reduced.diagonal, reduced.beside, reduced


def values(parts: Parts, on_band: bool) -> Floats:
    """Return all eigenvalues of a symmetric matrix."""
    if on_band:
        rows = np.column_stack([parts.diagonal, parts.lower.q])
        found, _, failed = lapack.dsbevd(rows.T, compute_v=0, lower=1)
    else:
        diagonal, beside, _ = _tridiagonal(parts)
        found, failed = lapack.dsterf(diagonal, beside[:-1])
    if failed:
        raise ConvergenceError("the QL iteration for the eigenvalues did not converge")
    return np.asarray(found)


def pairs(parts: Parts, first: int, end: int) -> tuple[Floats, Floats]:
    """Return all values and some vectors. Divide and conquer keeps clusters orthogonal."""
    diagonal, beside, reduced = _tridiagonal(parts)
    stevd: Any = getattr(lapack, "dstevd", None)  # Older releases of SciPy lack it.
    found: Any = None if stevd is None else stevd(diagonal, beside[:-1])
    if found is None or found[2]:
        found = scipy.linalg.eig_banded(np.stack([diagonal, beside]), lower=True)
    columns: Floats = found[1] if end - first == len(found[1]) else found[1][:, first:end].copy("F")
    return found[0], columns if reduced is None else reduced.rotate(columns, False)
