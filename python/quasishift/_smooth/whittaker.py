"""The Whittaker smoother on distinct ascending points, and the choice of its parameter."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.polynomial.legendre import legvander
from scipy.sparse import csr_array

from .._base.times import distances
from .._base.types import Floats, Numbers
from .._factor.factorize import gram_of_rows
from .._shifted.choice import backend_for
from .._shifted.running import forms_with_slopes, solve_unjudged

_EPSILON = float(np.finfo(np.float64).eps)


class Penalty:
    """``‖D z‖²``, where D takes differences, divided ones if there is an x.

    `x` holds ascending positions, and their distances count in units of ``2**spacing``.
    """

    def __init__(self, size: int, order: int, x: Numbers | None, spacing: int = 0) -> None:
        rows = np.ones((size if x is not None else min(size, order + 1), 1))
        for d in range(1, min(order, size) + 1):
            rows = np.pad(rows[1:], ((0, 0), (1, 0))) - np.pad(rows[:-1], ((0, 0), (0, 1)))
            if x is not None:
                with np.errstate(all="ignore"):
                    rows /= np.ldexp(distances(x[d:], x[:-d]), -spacing)[:, None]
        if not (np.isfinite(rows).all() and rows.all()):
            raise ValueError(f"x has points too close for differences of order {order}; round it")
        count, length = max(size - order, 0), rows.shape[1]
        entries = np.broadcast_to(rows, (count, length)).ravel()
        columns = (np.arange(count)[:, None] + np.arange(length)).ravel()
        matrix = csr_array((entries, columns, length * np.arange(count + 1)), shape=(count, size))
        self.backend = backend_for(gram_of_rows(matrix))
        self.order = order
        #: About ‖D‖², leaving out the few rows of points that are unusually close.
        self.stiffness = float(np.median(np.abs(rows).sum(axis=1))) ** 2 if count else 1.0
        points = np.arange(size) if x is None else np.ldexp(distances(x, x[:1]), -spacing)
        span = float(points[-1] - points[0]) or 1.0
        self.unit_points = 2 * (points - points[0]) / span - 1
        #: About the logarithm of the least nonzero eigenvalue of DᵀD.
        self.log_softness = 2 * order * math.log(np.pi / span) - (
            0 if x is None else 2 * math.lgamma(order + 1)
        )

    def search_range(self, weight: float) -> tuple[float, float]:
        """Return log λ from nearly interpolating to nearly a polynomial, or to 4 digits left."""
        unit = math.log(weight / self.stiffness)
        highest = min(
            math.log(10 * weight) - self.log_softness, unit + 2 * math.log(1e-4 / _EPSILON)
        )
        return unit + math.log(1e-2), max(highest, unit + math.log(1e3))


@dataclass
class Smoother:
    """Columns that share their weights.

    `y` has had its polynomial trend taken out, which the penalty does not see. `scatter` is what
    repeated points add to each column's sum of squared residuals, and `count` is the number of
    observations.
    """

    penalty: Penalty
    weights: Floats
    y: Floats
    scatter: Floats
    count: int

    def __post_init__(self) -> None:
        basis = legvander(self.penalty.unit_points, min(self.penalty.order, len(self.y)) - 1)
        weighted = basis.T * self.weights
        # Any polynomial would be right, so the normal equations are accurate enough.
        self.trend = basis @ np.linalg.lstsq(weighted @ basis, weighted @ self.y, rcond=1e-10)[0]
        self.y = self.y - self.trend

    def _solve(self, lam: float, columns: Floats) -> Floats:
        side = self.weights[:, None] * columns / lam
        return solve_unjudged(self.penalty.backend, 1 / lam, side, self.weights)

    def _score(self, squares: Floats, dof: Floats | float) -> Floats:
        left = np.maximum(self.count - dof, 0)
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.where(left > 1e-9 * self.count, self.count * squares / left**2, np.inf)

    def fit(self, lam: float, chosen: Numbers) -> tuple[Floats, Floats, float]:
        """Return the smooths of some columns, their scores, and the degrees of freedom."""
        y = self.y[:, chosen]
        values = self._solve(lam, y)
        shift = np.array([1 / lam])
        dof = (
            float(forms_with_slopes(self.penalty.backend, shift, y[:, :0], self.weights)[2][0])
            / lam
        )
        squares = self.weights @ (y - values) ** 2 + self.scatter[chosen]
        return values + self.trend[:, chosen], self._score(squares, dof), dof

    def scores(self, lams: Floats, chosen: Numbers) -> Floats:
        """Return the (lams, columns) generalized cross-validation scores, from one sweep.

        With b = Wy and Q(α) = bᵀ(DᵀD + αW)⁻¹b, the smooth at α = 1/λ leaves the squared residual
        yᵀWy − 2αQ − α²Q′. Only where that cancels too far is the smooth itself computed.
        """
        y, shifts = self.y[:, chosen], 1 / lams
        b = self.weights[:, None] * y
        forms, slopes, traces = forms_with_slopes(self.penalty.backend, shifts, b, self.weights)
        total, alphas = self.weights @ y**2, shifts[:, None]
        with np.errstate(all="ignore"):
            squares = total - alphas * (2 * forms + alphas * slopes)
        condition = np.sqrt(1 + lams * self.penalty.stiffness / self.weights.max())
        sound = (
            squares + self.scatter[chosen]
            >= np.minimum(1e6 * _EPSILON * condition, 0.01)[:, None] * total
        )
        for k in np.flatnonzero(~sound.all(axis=1)):
            squares[k] = self.weights @ (y - self._solve(lams[k], y)) ** 2
        return self._score(squares + self.scatter[chosen], alphas * traces[:, None])
