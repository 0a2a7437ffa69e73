"""The nonlocal problem u′ = Lu, ∫₀¹ u dt = g, whose solution is u(t) = q(t, L) g."""

import numpy as np
from numpy.typing import ArrayLike

from ._batch import Route, Slice
from ._errors import ConvergenceError
from ._expansion import expand
from ._factorize import Symmetric
from ._inputs import as_columns, as_count, as_positive, as_real, as_sides
from ._matrix_functions import apply_rational, as_operator, spectrum_ends
from ._memory import require_memory
from ._rational import Fitter, Rational
from ._routing import route_for
from ._types import Floats, Numbers

_EPSILON = float(np.finfo(np.float64).eps)


def _kernel(points: Floats, times: Floats) -> Floats:
    """Return ``q(t, w) = w·exp(wt) / (exp(w) − 1)`` as (points, times), with no overflow."""
    size = np.abs(points)[:, None]
    ratio = np.divide(size, -np.expm1(-size), out=np.ones_like(size), where=size > 0)
    return np.asarray(ratio * np.exp(-size * np.where(points[:, None] > 0, 1 - times, times)))


def _rounding_bound(rational: Rational, low: float, high: float) -> float:
    """Bound, relative to g, what errors of ε‖L‖ in the product and in each solve can do."""
    poles = rational.poles
    distances = np.abs(poles - poles.real.clip(low, high))
    gains = np.where(rational.lifted, np.abs(poles), 1) / distances / distances
    sensitivity = gains @ np.abs(rational.residues) + np.abs(rational.polynomial[1])
    return 4 * _EPSILON * max(-low, high) * float(sensitivity.max())


def _approximate(matrix: object, route: Route, g: Floats, times: Floats, rtol: float) -> Floats:
    """Solve for columns of g that have the norm 1 or 0."""
    operator = as_operator("L", matrix)
    product = operator @ g
    low, high = spectrum_ends(route, relative=1e-6)
    low, high = low - 2e-6 * abs(low), high + 2e-6 * abs(high)
    # An error of δ·(1 + |w|/lift) in q moves u by δ·(‖g‖ + ‖Lg‖/lift) ≤ 2δ at most. So a smooth g
    # needs little accuracy at the stiff end, where q(0, w) is as large as w.
    lift = max(float(np.linalg.norm(product, axis=0).max()), 1.0)
    fitter = Fitter(lambda points: _kernel(points, times), [(low, high)], lift)
    fit = fitter.fit(rtol / 8)
    u = apply_rational(fit.rational, route, g, product)

    sizes = np.maximum(np.linalg.norm(u, axis=1).max(axis=0), 1)
    errors = 2 * fit.errors.max() / sizes + 2 * _EPSILON
    cause = "no rational approximation is more accurate"
    if (errors <= rtol).all() and (
        errors + _rounding_bound(fit.rational, low, high) / sizes > rtol
    ).any():
        # That bound is far too high for most problems. Solving again, with other poles and other
        # digits in g, shows what rounding has really done.
        cause = f"rounding errors grow with the norm of L, which is {max(-low, high):.1e}"
        other = fitter.moved(fit.rational)
        again = apply_rational(other, route, 0.7 * g, operator @ (0.7 * g)) / 0.7
        errors = errors + np.linalg.norm(again - u, axis=1).max(axis=0) / sizes
    if not (errors <= rtol).all():
        raise ConvergenceError(
            f"rtol = {rtol:g} cannot be met: the error is about {errors.max():.1e}, and {cause}"
        )
    return u


def _solve(L: object, route: Route, g: Floats, times: Floats, rtol: float) -> Floats:
    if not route.dense:
        peaks = np.abs(g).max(axis=0)
        peaks[peaks == 0] = 1
        norms = peaks * np.maximum(np.linalg.norm(g / peaks, axis=0), 1)
        u = _approximate(L, route, g / norms, times, rtol)
        u *= norms
        return u
    if rtol < 8 * _EPSILON:
        raise ConvergenceError(f"rtol = {rtol:g} is below the rounding errors of double precision")
    values, vectors = route.eigen(Slice(0, route.size, vectors=True))
    return np.asarray(vectors @ (_kernel(values, times).T[:, :, None] * (vectors.T @ g)))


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
    route = route_for(L, "L") if order is None else None
    sides = as_sides("g", g, as_operator("L", L).shape[0] if route is None else route.size)
    require_memory(3 * times.size * sides.nbytes, f"the solution at {times.size:,} times")
    columns = np.ascontiguousarray(as_columns(sides)).view(np.float64)
    if times.size == 0 or sides.size == 0:
        return np.empty(times.shape + sides.shape, sides.dtype)
    if route is None:
        degree, count = as_count("order", order, least=0), as_count("terms", terms, least=0)
        u = expand(L, columns, times.ravel(), degree, count, tolerance)
    else:
        u = _solve(L, route, columns, times.ravel(), tolerance)
    return np.ascontiguousarray(u).view(sides.dtype).reshape(times.shape + sides.shape)
