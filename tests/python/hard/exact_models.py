"""All that a process can be asked, by dense algebra in mpmath, and how an answer is judged."""

import functools
from typing import NamedTuple

import mpmath
import numpy as np
from reference import EPS, THRESHOLD

from hard.closed_forms import DIGITS, harmonics_for, jet
from hard.expressions import Node
from hard.families import SHARP

exactly = np.frompyfunc(mpmath.mpf, 1, 1)


class Points(NamedTuple):
    """`design` may have no column."""

    t: np.ndarray
    channel: np.ndarray
    design: np.ndarray

    def take(self, rows):
        return Points(self.t[rows], self.channel[rows], self.design[rows])


class Problem(NamedTuple):
    model: Node
    points: Points
    y: np.ndarray
    diag: np.ndarray
    mean: float

    def nudged(self, rng):
        """As rounding might have made it. That also cuts off the harmonics that doubles lose."""

        def nudge(values):
            return exactly(values) * (1 + exactly(EPS * rng.normal(size=np.shape(values))))

        def cut(node):
            endless = node.kind == "Periodic" and node.option is None
            return node._replace(option=harmonics_for(node.values[1], EPS / 4)) if endless else node

        model = self.model.mapped(cut).with_parameters(nudge(self.model.parameters))
        points = self.points._replace(design=nudge(self.points.design))
        return self._replace(model=model, points=points, y=nudge(self.y))


def covariances(model, first, second=None, orders=(0, 0), white=False):
    """Of these derivatives at two sets of points. Of equal times, the earlier row comes first."""
    one_set, second = second is None, first if second is None else second
    found = np.zeros((len(first.t), len(second.t)), object)
    for i, j in np.ndindex(found.shape):
        lag, pair = mpmath.mpf(first.t[i]) - second.t[j], (first.channel[i], second.channel[j])
        later = lag > 0 or (lag == 0 and i >= j)
        own = jet(
            model, abs(lag), *pair[:: 1 if later else -1], sum(orders), white and one_set and i == j
        )
        found[i, j] = own[-1] * (-1) ** orders[1 if later else 0]
    return found


def swept(matrix, count):
    """Gauss-Jordan on the first rows, which leaves minus their inverse; and the pivots."""
    matrix, pivots = matrix.copy(), []
    for k in range(count):
        pivots.append(matrix[k, k])
        column = matrix[k] / pivots[-1]
        matrix -= np.outer(column, matrix[k])
        matrix[k] = matrix[:, k] = column
        matrix[k, k] = -1 / pivots[-1]
    return matrix, pivots


class Exact:
    """With X the design, all follows from the inverse of [[K, X], [Xᵀ, 0]]."""

    def __init__(self, problem):
        self.model, self.points, y, diag, mean = problem
        design = exactly(self.points.design)
        (n, m), self.residual = design.shape, exactly(y) - mean
        self.matrix = covariances(self.model, self.points, white=True) + np.diag(exactly(diag))
        bordered = np.block([[self.matrix, design], [design.T, np.zeros((m, m), int)]])
        negative, pivots = swept(bordered, n + m)
        self.inverse, self.n = -negative, n
        self.solved = self.inverse[:, :n] @ self.residual
        self.weights, self.coefficients = self.solved[:n], self.solved[n:]
        logs = mpmath.log(abs(mpmath.fprod(pivots)) * (2 * mpmath.pi) ** (n - m))
        self.value = -(self.residual @ self.weights + logs) / 2

    @functools.cached_property
    def to_matrix(self):
        """The slopes of the log-likelihood in the entries of K."""
        return (np.outer(self.weights, self.weights) - self.inverse[: self.n, : self.n]) / 2

    def to_parameters(self, units):
        """For a change of each parameter by its unit."""
        step, values = mpmath.mpf(10) ** -80, self.model.parameters
        base, slopes = covariances(self.model, self.points, white=True), []
        for k, unit in enumerate(units):
            other = self.model.with_parameters(
                [*values[:k], values[k] + step * unit, *values[k + 1 :]]
            )
            change = covariances(other, self.points, white=True) - base
            slopes.append((change * self.to_matrix).sum() / step)
        return np.array(slopes)

    def to_times(self):
        slopes = covariances(self.model, self.points, orders=(1, 0))
        np.fill_diagonal(slopes, 0)
        return 2 * (slopes * self.to_matrix).sum(axis=1)

    def posterior(self, at, part, nu=0):
        """The mean and covariance of a derivative of `part` plus the trend, and its prior one."""
        cross = np.c_[covariances(part, at, self.points, (nu, 0)), exactly(at.design)]
        prior = covariances(part, at, orders=(nu, nu))
        return cross @ self.solved, prior - cross @ self.inverse @ cross.T, prior


def judged(rng, problem, reference, found):
    """Assert that each result is within its bound, beyond what rounding the input does.

    `reference(problem)` gives, by name, the exact result, its size and the relative bound. Return
    whether all that was allowed is far below the sizes.
    """
    with mpmath.workdps(DIGITS):
        expected, sharp = reference(problem), True
        others = functools.cache(lambda: [reference(problem.nudged(rng)) for _ in range(3)])
        for name, (exact, size, bound) in expected.items():
            assert np.shape(found[name]) == np.shape(exact), name
            error, size = np.abs(np.array(found[name] - exact, float)), np.array(size, float)
            allowed = bound * size + 1e-290
            if not np.all(error <= allowed):
                moves = np.array([other[name][0] - exact for other in others()], float)
                allowed = allowed + THRESHOLD * np.abs(moves).max(axis=0)
                sharp &= np.all(allowed <= SHARP * size + 1e-290)
            assert np.all(error <= allowed), f"{name}: {np.max(error / allowed):.2g} of the bound"
    return sharp
