"""The nonlocal problem u′ = Lu, ∫₀¹ u dt = g, whose solution is u(t) = q(t, L) g."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base.errors import ConvergenceError, SingularError
from .._base.inputs import as_columns, as_count, as_positive, as_real, as_sides
from .._base.memory import require_memory
from .._base.types import EPSILON, Floats, Numbers
from .._factor.factor import Factor
from .._factor.factorize import Symmetric
from .._matrix.operator import as_operator
from .._solver.pencil import Way
from .._spectrum.problem import Slice
from .expansion import expand
from .fitting import Fit, Fitter
from .nonlocal_dense import by_eigenpairs, column_norms, kernel, largest_norms
from .panels import NoFitError, doubling
from .quotient import Quotient
from .rational import Rational, RationalMatrix

#: A dense matrix that is too stiff for its eigenpairs takes O(n³) for each pole, up to this size.
_MOST_DENSE_ROWS = 256


def _fit(matrix: Quotient, times: Floats, lift: float, rtol: float) -> tuple[Fit, float]:
    """Return a fit of q on the spectrum and around it, and the norm of L."""
    ends = [matrix.eigen(Slice(k, k + 1, relative=1e-6))[0][0] for k in (0, matrix.size - 1)]
    norm = float(np.abs(ends).max())
    # q is smooth everywhere, so the interval can take in all errors of its ends.
    margin = 32 * EPSILON * norm + 1e-3
    low, high = min(ends), max(ends)
    interval = low - 1e-3 * abs(low) - margin, high + 1e-3 * abs(high) + margin
    # Its poles are at ±2πik, and beyond them it varies on the scale of the distance from zero.
    panels = doubling(*interval, 4)
    # Lg = u(1) − u(0), so u is that large if the times include each end at which q grows.
    large = (low > -1 or times.min() == 0) and (high < 1 or times.max() == 1)
    slack = max(lift / 4, 1) if large else 1
    functions = partial(kernel, times=times)
    fitter = Fitter(functions, panels, rtol / 8, EPSILON * norm, lift=lift, slack=slack)
    return fitter.fit(), norm


def _in_lanes(operator: object) -> Quotient:
    """Keep the solves from a dense reduction, which mixes the rows."""
    L = Quotient(operator, name="L")
    if L.pencil.dense:
        L.pencil = replace(L.pencil, way=Way.LANES)
    return L


def _again(rational: Rational, operator: Any, g: Floats, root: float) -> Floats:  # noqa: ANN401
    """Solve the same problem in other units, where every rounding error is another."""
    if isinstance(operator, Factor):
        operator = Factor(operator.L * root, operator.signature)
    else:
        operator = operator * root**2
    g = root * g
    return RationalMatrix(rational.for_multiple(root**2), _in_lanes(operator)).times(g) / root


def _by_fractions(matrix: Quotient, g: Floats, times: Floats, rtol: float) -> Floats:
    product, norms = matrix.times(g), column_norms(g)
    # An error of δ·(1 + |w|/lift) in q moves u by δ·(‖g‖ + ‖Lg‖/lift) ≤ 2δ‖g‖. So a smooth g
    # needs little accuracy at the stiff end, where q(0, w) is as large as w.
    lift = max(float((np.linalg.norm(product, axis=0) / norms).max()), 1.0)
    fit, norm = _fit(matrix, times, lift, rtol)
    u = RationalMatrix(fit.rational, matrix).times(g)

    sizes = np.maximum(largest_norms(u), norms)
    errors = 2 * fit.errors.max() * norms / sizes + 2 * EPSILON
    cause = "no rational approximation is more accurate"
    if (errors <= rtol).all() and (errors + 16 * fit.rounding.max() * norms / sizes > rtol).any():
        # That bound is far too high for most problems, so see what rounding has really done. Two
        # answers can agree by chance: one trial settles it only if they agree far beyond rtol.
        cause = f"rounding errors grow with the norm of L, which is {norm:.1e}"
        spread = np.zeros_like(errors)
        for root in (0.8367, 0.9219, 0.7746):
            other = _again(fit.rational, matrix.operator, g, root)
            spread = np.maximum(spread, largest_norms(other - u) / sizes)
            if spread.max() <= rtol / 300 or spread.max() > rtol:
                break
        errors = errors + 2 * spread
    if not (errors <= rtol).all():
        raise ConvergenceError(
            f"rtol = {rtol:g} cannot be met: the error is about {errors.max():.1e}, and {cause}"
        )
    return u


def _solve(matrix: Quotient, g: Floats, times: Floats, rtol: float) -> Floats:
    if rtol < 4 * EPSILON:
        raise ConvergenceError(f"rtol = {rtol:g} is below the rounding errors of double precision")
    if (diagonal := matrix.exact_eigenvalues()) is not None:
        return kernel(diagonal, times).T[:, :, None] * g
    # Scaling by powers of two leaves g unrounded; q(0, L) would magnify that error by ‖L‖.
    powers = np.frexp(np.abs(g).max(axis=0))[1]
    powers += np.frexp(np.linalg.norm(np.ldexp(g, -powers), axis=0))[1]
    g = np.ldexp(g, -powers)
    dense = matrix.pencil.dense
    u = by_eigenpairs(matrix, g, times, rtol) if dense else None
    if u is None:
        try:
            if dense and matrix.size > _MOST_DENSE_ROWS:
                raise NoFitError
            u = _by_fractions(_in_lanes(matrix.operator) if dense else matrix, g, times, rtol)
        except (NoFitError, SingularError):
            raise ConvergenceError(f"rtol = {rtol:g} cannot be met: L is too stiff") from None
    return np.asarray(np.ldexp(u, powers, out=u))


def solve_nonlocal(
    L: Symmetric,
    g: ArrayLike,
    t: ArrayLike,
    *,
    rtol: float = 1e-10,
    order: int | None = None,
    terms: int | None = None,
) -> Numbers:
    """Solve ``u′ = L u`` with ``∫₀¹ u dt = g``, for a symmetric L, stiff or not.

    By default ``u(t) = q(t, L) g``, with ``q(t, w) = w·exp(wt) / (exp(w) − 1)``, comes from
    rational approximations of q on the spectrum, whose shifted solves all times share.

    Parameters
    ----------
    L : Banded, Quasiseparable, Factor, sparse matrix or array_like, shape (n, n)
    g : array_like, shape (n,) or (n, r)
    t : array_like
        Times in [0, 1], of any shape.
    rtol : float
        The error allowed, relative to the largest ``‖u(t)‖`` asked for, or ``‖g‖`` if that is
        larger.
    order, terms : int, optional
        Give both to get the paper's approximant instead: Bernoulli polynomials up to the degree
        ``2·order + 1``, and `terms` terms of a Fourier series. Its error is not checked, and it is
        useless once ‖L‖ is much above 10. `rtol` then applies only to the CG solves that a wide
        sparse L takes.

    Returns
    -------
    ndarray, shape ``np.shape(t) + g.shape``

    Raises
    ------
    ConvergenceError
        If `rtol` cannot be met.

    Examples
    --------
    >>> qs.solve_nonlocal([[0, 1], [1, 0]], [1, 1], [0, 1]) * (np.e - 1)
    array([[1.        , 1.        ],
           [2.71828183, 2.71828183]])
    """
    if (order is None) != (terms is None):
        raise ValueError("give both order and terms for the paper's approximant, or neither")
    tolerance, times = as_positive("rtol", rtol), as_real("t", t)
    outside = times[(times < 0) | (times > 1)]
    if outside.size:
        raise ValueError(f"t must lie in [0, 1], but has {outside[0]}")
    matrix = Quotient(L, name="L") if order is None else None
    sides = as_sides("g", g, as_operator("L", L).shape[0] if matrix is None else matrix.size)
    require_memory(3 * times.size * sides.nbytes, f"the solution at {times.size:,} times")
    columns = np.ascontiguousarray(as_columns(sides)).view(np.float64)
    if times.size == 0 or sides.size == 0:
        return np.empty(times.shape + sides.shape, sides.dtype)
    if matrix is None:
        degree, count = as_count("order", order, least=0), as_count("terms", terms, least=0)
        with np.errstate(under="ignore"):
            u = expand(L, columns, times.ravel(), degree, count, tolerance)
    else:
        with np.errstate(all="ignore"):  # A fit may fail in any way: only results are judged.
            u = _solve(matrix, columns, times.ravel(), tolerance)
        if not np.isfinite(u).all():
            raise OverflowError("the solution overflows double precision")
    return np.ascontiguousarray(u).view(sides.dtype).reshape(times.shape + sides.shape)
