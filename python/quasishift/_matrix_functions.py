"""f(A)·b through a rational approximation of f."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._batch import Route, Slice
from ._errors import ConvergenceError
from ._factor import Factor
from ._factorize import Symmetric
from ._inputs import as_columns, as_csr, as_dense, as_numbers, as_positive, as_sides, is_sparse
from ._operator import Operator
from ._rational import CHECK_DENSITY, Fit, Fitter, Intervals, Rational, sample
from ._routing import route_for
from ._shifted import solve_shifted, sum_shifted
from ._types import Floats, Numbers

_EPSILON = float(np.finfo(np.float64).eps)
_MOST_GAPS = 4
_SHIFTS_AT_ONCE = 8


def as_operator(name: str, matrix: object) -> Any:  # noqa: ANN401
    """Return a matrix of any accepted kind as something that has ``@`` in float64."""
    if isinstance(matrix, Operator):
        return matrix
    return as_csr(name, matrix) if is_sparse(matrix) else as_dense(name, matrix)


def spectrum_ends(route: Route, relative: float = 0) -> tuple[float, float]:
    """Return the least and the largest eigenvalue."""
    low, high = (route.eigen(Slice(k, k + 1, relative=relative))[0][0] for k in (0, route.size - 1))
    return float(min(low, high)), float(max(low, high))


def apply_rational(rational: Rational, route: Any, b: Floats, product: Floats) -> Floats:  # noqa: ANN401
    """Return the (functions, n, r) array ``rational(A) @ b``, given ``product = A @ b``."""
    constant, slope = rational.polynomial[:, :, None, None]
    result: Floats = constant * b
    result += slope * (product - rational.centre * b)
    real, lifted = rational.poles.imag == 0, rational.lifted
    for chosen in (real & lifted, real & ~lifted, ~real & lifted, ~real & ~lifted):
        if not chosen.any():
            continue
        shifts, residues = -rational.poles[chosen], rational.residues[chosen]
        if real[chosen][0]:
            shifts, residues = shifts.real, residues.real
        side = product if lifted[chosen][0] else b
        if len(result) == 1:
            result[0] += sum_shifted(route, shifts, residues[:, 0], side).real
            continue
        for start in range(0, len(shifts), _SHIFTS_AT_ONCE):
            some = slice(start, start + _SHIFTS_AT_ONCE)
            solutions = solve_shifted(route, shifts[some], side)
            result += np.tensordot(residues[some].T, solutions, 1).real
    return result


def _vectorized(f: Callable[[Any], Any]) -> Callable[[Floats], Numbers]:
    """Return f as a map of arrays that gives NaN or infinity, and no error, outside its domain."""

    def at_one(point: float) -> Any:  # noqa: ANN401
        try:
            return f(point)
        except (ValueError, ArithmeticError):
            return np.nan

    def at_all(points: Floats) -> Numbers:
        with np.errstate(all="ignore"):
            try:
                values = f(points.copy())
            except (TypeError, ValueError):
                values = [at_one(point) for point in points.tolist()]
        values = as_numbers("the result of f", values, finite=False)
        if values.shape not in (points.shape, ()):
            raise ValueError(
                f"f must act entry by entry, but takes shape {points.shape} to {values.shape}"
            )
        return np.broadcast_to(values, points.shape)

    return at_all


def _at_eigenvalues(f: Callable[[Floats], Numbers], eigenvalues: Floats) -> Numbers:
    values = f(eigenvalues)
    if not np.isfinite(values).all():
        k = np.argmin(np.isfinite(values))
        raise ValueError(
            f"f must be finite on the spectrum of A, but is {values[k]} "
            f"at the eigenvalue {eigenvalues[k]:.6g}"
        )
    return values


def _snapped(eigenvalues: Floats, norm: float, A: object) -> Floats:
    """Put at zero what is there to rounding error, so that its sign does not decide f's domain."""
    noise = (8 * _EPSILON) ** (2 if isinstance(A, Factor) else 1)
    return np.where(np.abs(eigenvalues) <= noise * norm, 0.0, eigenvalues)


class _Approximation:
    """Finds a fit on the spectrum, cutting out gaps in which f is singular, large or rough."""

    def __init__(self, f: Callable[[Floats], Numbers], A: object, route: Route) -> None:
        self._f, self._matrix, self._route = f, A, route
        ends = np.array(spectrum_ends(route))
        self._norm = float(np.abs(ends).max())
        low, high = _snapped(ends, self._norm, A).tolist()
        self._condition = self._norm / min(abs(low), abs(high)) if low > 0 or high < 0 else 1
        self._intervals: Intervals = [(low, high)]

    def _parts(self, points: Floats) -> Floats:
        values = self._f(points)
        return np.column_stack([values.real, values.imag] if np.iscomplexobj(values) else [values])

    def _cut(self, point: float) -> bool:
        """Take out the gap between the eigenvalues around `point`, if that changes anything."""
        below = int(np.clip(self._route.count(np.array([point]))[0, 1], 1, self._route.size - 1))
        values, _ = self._route.eigen(Slice(below - 1, below + 1))
        left, right = _snapped(values, self._norm, self._matrix).tolist()
        for k, (low, high) in enumerate(self._intervals):
            if low <= (left + right) / 2 <= high and left < right and low < high:
                self._intervals[k : k + 1] = [(low, max(low, left)), (min(right, high), high)]
                return True
        return False

    def find(self, rtol: float) -> Fit:
        """Return a fit within `rtol`, or within what the condition of a definite A allows."""
        error = np.inf
        for _ in range(_MOST_GAPS + 1):
            # The ends of the intervals are eigenvalues, so this is a lower bound on ‖f(A)‖.
            size = np.abs(_at_eigenvalues(self._f, np.ravel(self._intervals))).max()
            points = sample(self._intervals, CHECK_DENSITY)
            sizes = np.nan_to_num(np.abs(self._f(points)), nan=np.inf, posinf=np.inf)
            if sizes.max() > 4 * size and self._cut(points[sizes.argmax()]):
                continue
            if not np.isfinite(sizes.max()):
                _at_eigenvalues(self._f, points)
            for density in (1, 4):
                fit = Fitter(self._parts, self._intervals, density=density).fit(
                    max(rtol * size / 4, 1e-300)
                )
                error = float(np.linalg.norm(fit.errors / size)) if size else fit.errors.max()
                if error <= max(rtol / 2, 50 * _EPSILON * min(self._condition, 1e8)):
                    return fit
            if not self._cut(fit.worst_point):
                break
        raise ConvergenceError(
            f"f has no rational approximation within rtol = {rtol:g} on the spectrum "
            f"[{self._intervals[0][0]:.6g}, {self._intervals[-1][1]:.6g}]; the least error was "
            f"{error:.1e}. Raise rtol, or use eigh if f is not smooth"
        )


def funm_multiply(
    f: Callable[[Any], Any], A: Symmetric, b: ArrayLike, *, rtol: float = 1e-10
) -> Numbers:
    """Return ``f(A) @ b`` in linear time, by a checked rational approximation of f.

    Parameters
    ----------
    f : callable
        From real numbers, or better from arrays of them, to real or complex ones. It is sampled,
        so it must have no feature narrower than about a hundredth of the spectrum, except near an
        end of the spectrum or near zero.
    A : Banded, Quasiseparable, Factor, sparse matrix or array_like, shape (n, n)
    b : array_like, shape (n,) or (n, r)
    rtol : float
        The error allowed, relative to ``‖f(A)‖·‖b‖``. Rounding errors come on top: about
        ``ε·‖A‖·max|f′|``, and at most 100·ε·cond(A) for the usual functions of a definite matrix.

    Raises
    ------
    ValueError
        If f is not finite on the spectrum.
    ConvergenceError
        If no approximation is within `rtol`.

    Examples
    --------
    >>> qs.funm_multiply(np.sqrt, [[5, 4], [4, 5]], [1, 0]).round(9)
    array([2., 1.])
    """
    if not callable(f):
        raise TypeError(f"f must be callable, but is a {type(f).__name__}")
    route = route_for(A)
    sides, tolerance = as_sides("b", b, route.size), as_positive("rtol", rtol)
    if sides.size == 0:
        return sides.copy()
    function, columns = _vectorized(f), as_columns(sides)
    if route.dense or route.size == 1:
        values, vectors = route.eigen(Slice(0, route.size, vectors=True))
        factors = _at_eigenvalues(function, _snapped(values, np.abs(values).max(), A))
        return np.asarray(vectors @ (factors[:, None] * (vectors.T @ columns))).reshape(sides.shape)

    rational = _Approximation(function, A, route).find(tolerance).rational
    real = np.ascontiguousarray(columns).view(np.float64)
    parts = apply_rational(rational, route, real, as_operator("A", A) @ real)
    parts = np.ascontiguousarray(parts).view(sides.dtype)
    return np.reshape(parts[0] + 1j * parts[1] if len(parts) == 2 else parts[0], sides.shape)
