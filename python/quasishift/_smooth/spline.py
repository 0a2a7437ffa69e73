"""From the values and slopes of a cubic spline at its knots to SciPy's form of it."""

import numpy as np
from scipy.interpolate import BSpline

from .._base.types import Floats
from .inputs import Positions


def knots_of(line: Positions) -> Floats:
    """Return the distinct points as doubles."""
    knots: Floats = line.points[np.append(True, line.steps > 0)].astype(np.float64) * line.unit
    if len(knots) < 2:
        raise ValueError("x must have at least 2 distinct points")
    if not (knots[1:] > knots[:-1]).all():
        raise ValueError(
            "x has points that the knots, as doubles, cannot tell apart; subtract x[0]"
        )
    return knots


def as_bspline(
    line: Positions, knots: Floats, values: Floats, slopes: Floats, axis: int
) -> BSpline:
    """Take values and slopes with the rows of the data along their last axis.

    A coefficient is the blossom of the cubic at three successive knots. That of the longer of the
    two pieces there gives it without magnifying any error.
    """
    rows = np.flatnonzero(np.append(True, line.steps > 0))
    rows = rows if line.places is None else line.places[rows]
    f, slope = values[..., rows], slopes[..., rows]
    gaps = np.concatenate([[0], np.diff(knots), [0]])
    left, right = gaps[:-1], gaps[1:]
    onward = right >= left
    other = np.arange(len(knots)) + np.where(onward, 1, -1)
    long, short = np.where(onward, right, -left), np.where(onward, -left, right)
    near = f + long / 3 * slope
    far = f[..., other] - long / 3 * slope[..., other]
    inner = near + short / long * (far - near)
    coefficients = np.concatenate([f[..., :1], inner, f[..., -1:]], axis=-1)
    padded = np.concatenate([knots[[0, 0, 0]], knots, knots[[-1, -1, -1]]])
    return BSpline(padded, np.moveaxis(coefficients, -1, axis), 3, axis=axis)
