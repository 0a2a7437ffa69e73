"""Smoothers from their normal equations, in as many digits as their weights and gaps need."""

import decimal
import math
from decimal import Decimal
from itertools import pairwise

import numpy as np

ZERO = Decimal(0)


def _solved(band, right):
    """The solution of a definite band, given by its upper rows, and that band of its inverse."""
    n, width = len(band), len(band[0]) - 1
    for i in range(n):
        for k in range(1, min(width + 1, n - i)):
            ratio = band[i][k] / band[i][0]
            right[i + k] -= ratio * right[i]
            for m in range(width + 1 - k):
                band[i + k][m] -= ratio * band[i][k + m]
    inverse = {}
    for i in reversed(range(n)):
        later = range(i + 1, min(i + width + 1, n))
        right[i] = (right[i] - sum(band[i][j - i] * right[j] for j in later)) / band[i][0]
        for j in (*later, i):
            known = sum(band[i][k - i] * inverse[min(j, k), max(j, k)] for k in later)
            inverse[i, j] = (Decimal(j == i) - known) / band[i][0]
    return right, inverse


def exact_solve(ab, b, digits=50):
    """The solution and the log-determinant of a definite matrix, given by its lower bands."""
    with decimal.localcontext(prec=digits):
        band = [list(map(Decimal, row)) for row in ab.T.tolist()]
        x, _ = _solved(band, list(map(Decimal, b.tolist())))
        return np.array(x, float), float(math.prod(row[0] for row in band).ln())


def _differences(points, order, divided):
    """Pairs of the first column of a row of D and its entries."""
    rows = [[Decimal(1)]] * len(points)
    for d in range(1, order + 1):
        gaps = [points[i + d] - points[i] if divided else 1 for i in range(len(points) - d)]
        rows = [
            [(b - a) / gap for a, b in zip([*rows[i], 0], [0, *rows[i + 1]], strict=True)]
            for i, gap in enumerate(gaps)
        ]
    return [(i, 1, row) for i, row in enumerate(rows)]


def _curvatures(points):
    """The same for ∫s″² of cubic pieces, whose unknowns are the value and slope at each point."""
    rows = []
    for i, gap in enumerate(b - a for a, b in pairwise(points)):
        rows += [(2 * i, 1 / gap, [0, -1, 0, 1]), (2 * i, 3 / gap**3, [2, gap, -2, gap])]
    return rows


def exact_smooth(y, lam, order=2, x=None, weights=None, digits=200):
    """The values and degrees of freedom. An `order` of "spline" asks for the cubic spline."""
    w = np.where(np.isnan(y), 0, 1 if weights is None else weights)
    points, places = np.unique(np.arange(len(y)) if x is None else x, return_inverse=True)
    with decimal.localcontext(prec=digits):
        points, stride = list(map(Decimal, points.tolist())), 2 if order == "spline" else 1
        rows = _curvatures(points) if stride == 2 else _differences(points, order, x is not None)
        size, width = stride * len(points), 3 if stride == 2 else order
        band, right = [[ZERO] * (width + 1) for _ in range(size)], [ZERO] * size
        for first, factor, row in rows:
            for k, entry in enumerate(row):
                for m in range(width + 1 - k):
                    band[first + k][m] += Decimal(lam) * factor * entry * row[k + m]
        seen = [(stride * int(places[k]), Decimal(float(w[k])), y[k]) for k in np.flatnonzero(w)]
        for place, weight, value in seen:
            band[place][0] += weight
            right[place] += weight * Decimal(float(value))
        values, inverse = _solved(band, right)
        dof = sum(weight * inverse[place, place] for place, weight, _ in seen)
    return np.array(values, float)[stride * places], float(dof)
