"""From the values and slopes of a cubic spline at its knots to SciPy's form, and to its values."""

from typing import Any, ClassVar

import numpy as np
from scipy.interpolate import BSpline

from .._base.dates import Kind, Ticks, as_ticks, holds_dates, in_days
from .._base.errors import warn
from .._base.inputs import as_real
from .._base.times import ROUNDED_STEP, typical_step
from .._base.types import Floats, Numbers
from .inputs import Positions

_NAMES = {"M": "dates", "m": "durations", None: "plain numbers, or stored as one over days"}


def _as_days(name: str, value: object, kind: Kind | None) -> Any:  # noqa: ANN401
    """Convert positions of the `kind` that a spline was fitted to, and leave numbers alone."""
    counts, unit, found = as_ticks(name, value) if holds_dates(value) else Ticks(np.empty(0))
    if found is None:
        return value
    if found != kind:
        raise TypeError(
            f"{name} must hold numbers{f' or {_NAMES[kind]}' if kind else ''}, but has "
            f"{_NAMES[found]}; the spline was fitted to {_NAMES[kind]}"
        )
    return in_days(counts, unit)


class _OverDates(BSpline):
    """SciPy's spline over days, which takes dates too. SciPy's own would read their raw ticks."""

    _kind: ClassVar[Kind] = "M"

    def __call__(self, x: Any, nu: int = 0, extrapolate: Any = None) -> Any:  # noqa: ANN401
        return super().__call__(_as_days("x", x, self._kind), nu, extrapolate)

    def integrate(self, a: Any, b: Any, extrapolate: Any = None) -> Any:  # noqa: ANN401
        """Return the integral over days."""
        start, end = _as_days("a", a, self._kind), _as_days("b", b, self._kind)
        return super().integrate(float(start), float(end), extrapolate)

    def __reduce__(self) -> tuple[Any, ...]:
        plain = BSpline.construct_fast(self.t, self.c, self.k, self.extrapolate, self.axis)
        return dated_spline, (plain, self._kind)


class _OverDurations(_OverDates):
    _kind = "m"


def dated_spline(plain: BSpline, kind: Kind) -> BSpline:
    """Return the same spline for dates or durations. Pickles call it, so it must never change."""
    dated = _OverDates if kind == "M" else _OverDurations
    return dated.construct_fast(plain.t, plain.c, plain.k, plain.extrapolate, plain.axis)


dated_spline.__module__, dated_spline.__qualname__ = "quasishift", "_dated_spline"


def knots_of(line: Positions) -> Floats:
    """Return the distinct points as doubles."""
    moves = line.steps > 0
    knots = in_days(line.points[np.append(True, moves)], line.unit)
    if len(knots) < 2:
        raise ValueError("x must have at least 2 distinct points")
    if not (knots[1:] > knots[:-1]).all():
        raise ValueError(
            "x has points that the knots, as doubles, cannot tell apart; subtract x[0]"
        )
    if line.kind is not None or line.points.dtype != np.float64:
        moved = np.abs(np.diff(knots) - line.steps[moves]).max() / typical_step(line.steps)
        if moved > ROUNDED_STEP:
            warn(
                f"the knots, as doubles, are off by {moved:.0%} of a step of x, and so is the "
                "spline between them; subtract x[0]",
                UserWarning,
            )
    return knots


def as_bspline(
    line: Positions, knots: Floats, values: Floats, slopes: Floats, axis: int
) -> tuple[BSpline, Floats]:
    """Take values and slopes with the rows of the data along their last axis.

    A coefficient is the blossom of the cubic at three successive knots. That of the longer of the
    two pieces there gives it without magnifying any error. The slopes at both ends are returned
    too, with their axis first, as the coefficients lose them where the last piece is short.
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
    spline = BSpline(padded, np.moveaxis(coefficients, -1, axis), 3, axis=axis)
    ends = np.stack([slope[..., 0], slope[..., -1]])
    return spline if line.kind is None else dated_spline(spline, line.kind), ends


def evaluated(spline: BSpline, end_slopes: Floats | None, x: object, nu: int) -> Floats:
    """Return a natural spline, which goes on as a line beyond its ends, or a derivative of it."""
    at = as_real("x", _as_days("x", x, getattr(spline, "_kind", None)))
    first, last = spline.t[0], spline.t[-1]
    inside = np.clip(at, first, last)
    values = np.asarray(spline(inside, nu))
    beyond: Numbers = (at <= first) | (at >= last) if nu == 1 else at != inside
    if not beyond.any():
        return values
    if end_slopes is None:
        end_slopes = np.moveaxis(spline([first, last], 1), spline.axis, 0)
    # A view, with the axes of x first.
    own = np.moveaxis(values, range(spline.axis, spline.axis + at.ndim), range(at.ndim))
    slopes = end_slopes[(at[beyond] >= last).astype(int)]
    if nu == 0:
        own[beyond] += ((at - inside)[beyond] * slopes.T).T
    else:
        own[beyond] = slopes * (nu == 1)
    return values
