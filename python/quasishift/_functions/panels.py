"""Divides the spectrum into panels, on each of which some functions are polynomials."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.polynomial import chebyshev

from .._base.types import EPSILON, Floats, Numbers

#: From m points to an (m, k) array: k real functions.
Functions = Callable[[Floats], Floats]
#: Disjoint and ascending (low, high) pairs.
Intervals = list[tuple[float, float]]

_DEGREE = 16
_NODES = chebyshev.chebpts2(_DEGREE + 1)
_TO_COEFFICIENTS = np.linalg.inv(chebyshev.chebvander(_NODES, _DEGREE))
_MOST_PANELS = 2000
#: Towards zero, where the digits of a point never run out, halving ends at this share of the width.
_FINEST = 2.0**-150


class NoFitError(Exception):
    """The functions cannot be approximated on these intervals; `point` is where, if one is."""

    def __init__(self, point: float | None = None) -> None:
        super().__init__(point)
        self.point = point


class TooRoughError(NoFitError):
    """The functions have dozens of jumps or thousands of oscillations, or are noisy."""


def _spread(lows: Floats, highs: Floats, nodes: Floats) -> Floats:
    """Return (panels, nodes) points for nodes in [−1, 1], none of them rounded out of its panel."""
    lows, highs = lows[:, None], highs[:, None]
    return np.minimum(lows + (highs - lows) * ((1 + nodes) / 2), highs)


@dataclass
class Panels:
    """Ascending panels, whose lengths are the scale on which the functions vary."""

    intervals: Intervals
    lows: Floats
    highs: Floats

    @property
    def lengths(self) -> Floats:
        """The length of each panel."""
        return self.highs - self.lows

    def sample(self, count: int) -> Floats:
        """Return about `count` ascending points from each panel, and its ends."""
        nodes = np.sin(np.linspace(-1.3, 1.3, count + 1)) / np.sin(1.3)
        return np.unique(_spread(self.lows, self.highs, nodes))

    def holding(self, points: Floats) -> Numbers:
        """Return the index of the panel that each point is in."""
        return np.searchsorted(self.lows, points, "right") - 1

    def distances(self, poles: Numbers) -> Floats:
        """Return the (poles, panels) distances."""
        return np.asarray(np.abs(poles[:, None] - poles.real[:, None].clip(self.lows, self.highs)))

    def are_clear_of(self, poles: Numbers) -> Numbers:
        """Return which poles vary so slowly on every panel that its samples resolve them.

        Samples crowd at the ends, so the region to stay out of is an ellipse around each panel.
        """
        foci = np.abs(poles[:, None] - self.lows) + np.abs(poles[:, None] - self.highs)
        return np.asarray((foci >= 1.04 * self.lengths).all(axis=1))

    def are_divisible(self) -> Numbers:
        """Return which panels could be halved further."""
        return _divisible(self.lows, self.highs, self.highs[-1] - self.lows[0])

    def roughest(self, share: float) -> list[tuple[float, float]]:
        """Return the middle and length of each locally shortest panel below this share of all."""
        lengths = self.lengths
        around = np.concatenate([[np.inf], lengths, [np.inf]])
        least = (lengths < 0.7 * around[:-2]) & (lengths < 1.4 * around[2:])
        chosen = least & (lengths < share * (self.highs[-1] - self.lows[0]))
        return list(zip((self.lows + lengths / 2)[chosen], lengths[chosen], strict=True))


def scan(intervals: Intervals, even: int = 2000) -> Floats:
    """Return points that are spread evenly, and geometrically away from each end and from zero."""
    parts = [np.ravel(intervals)]
    for low, high in intervals:
        width = high - low
        near_end, near_zero = (width * np.exp2(-np.arange(0, *s)) for s in ((60, 0.2), (150, 0.1)))
        points = [np.linspace(low, high, even), low + near_end, high - near_end]
        points += [near_zero, -near_zero, np.zeros(1)]
        parts += [some[(low <= some) & (some <= high)] for some in points]
    return np.unique(np.concatenate(parts))


def _halved(lows: Floats, highs: Floats) -> tuple[Floats, Floats]:
    middles = lows + (highs - lows) / 2
    return np.concatenate([lows, middles]), np.concatenate([middles, highs])


def _divisible(lows: Floats, highs: Floats, width: float) -> Numbers:
    reach = np.maximum(-lows, highs)
    least = np.where((lows == 0) | (highs == 0), _FINEST * width, 64 * EPSILON * reach)
    return np.asarray(highs - lows > np.maximum(least, 1e-305))


def _attainable(tolerance: float, values: Floats) -> Floats:
    """Return the tolerance for each panel, raised to the rounding errors of its values."""
    return np.asarray(
        np.maximum(tolerance, 16 * EPSILON * np.abs(values).max(axis=(1, 2)).clip(0, 1))
    )


def _refined(
    functions: Functions, edges: list[Floats], tolerance: float, largest: float
) -> tuple[Floats, Floats]:
    """Halve panels until the last Chebyshev coefficients are below the tolerance or the noise."""
    lows, highs = np.concatenate([e[:-1] for e in edges]), np.concatenate([e[1:] for e in edges])
    starts, stops = np.transpose([(e[0], e[-1]) for e in edges])
    width, done, count = highs[-1] - lows[0], [], 0
    while len(lows):
        if count + len(lows) > _MOST_PANELS:
            raise TooRoughError
        # With some overlap, a kink at the edge between two panels is inside both.
        owner, overlap = np.searchsorted(starts, lows, "right") - 1, (highs - lows) / 64
        wider = np.maximum(lows - overlap, starts[owner]), np.minimum(highs + overlap, stops[owner])
        points = _spread(*wider, _NODES)
        values = functions(points.ravel()).reshape(*points.shape, -1)
        sizes = np.abs(values).max(axis=2)
        if not sizes.max() <= largest:
            raise NoFitError(points.flat[sizes.argmax()])
        tails = np.abs(_TO_COEFFICIENTS[-2:] @ values).max(axis=1)
        # A point is rounded, and so is what a function computes from it.
        blur = EPSILON * np.maximum(-lows, highs) / (highs - lows)
        noise = np.minimum(4 * blur, 1e-3)[:, None] * np.ptp(values, axis=1)
        allowed = _attainable(tolerance, values)[:, None] + noise
        rough = (tails > allowed).any(axis=1) & _divisible(lows, highs, width)
        done.append((lows[~rough], highs[~rough]))
        count += len(done[-1][0])
        lows, highs = _halved(lows[rough], highs[rough])
    lows, highs = np.sort(np.hstack(done))
    return lows, highs


def _missed(
    functions: Functions, panels: Panels, points: Floats, values: Floats, tolerance: float
) -> Floats:
    """Return, for each panel whose polynomial misses some of these values, the worst point."""
    nodes = _spread(panels.lows, panels.highs, _NODES)
    known = functions(nodes.ravel()).reshape(*nodes.shape, -1)
    coefficients = (_TO_COEFFICIENTS @ known).transpose(1, 0, 2)
    blur = EPSILON * np.maximum(-panels.lows, panels.highs) / panels.lengths
    allowed = 8 * _attainable(tolerance, known) + 64 * blur * np.ptp(known, axis=1).max(axis=1)
    allowed[~panels.are_divisible()] = np.inf
    owner = panels.holding(points)
    local = 2 * (points - panels.lows[owner]) / panels.lengths[owner] - 1
    found = chebyshev.chebval(local[:, None], coefficients[:, owner], tensor=False)
    excess = np.abs(found - values).max(axis=1) / allowed[owner]
    bad = np.flatnonzero(excess > 1)
    bad = bad[np.argsort(-excess[bad])]
    return np.asarray(points[bad[np.unique(owner[bad], return_index=True)[1]]])


def graded(panels: Panels) -> Panels:
    """Halve panels until none is much longer than its neighbour, or than a gap beside it.

    A rational function varies around a short panel or a gap even where the functions do not.
    """
    lows, highs = panels.lows, panels.highs
    while len(lows) <= _MOST_PANELS:
        lengths, gaps = highs - lows, lows[1:] - highs[:-1]
        left = np.append(np.inf, np.where(gaps > 0, gaps, 4.1 * lengths[:-1]))
        right = np.append(np.where(gaps > 0, gaps, 4.1 * lengths[1:]), np.inf)
        long = (lengths > np.minimum(left, right)) & _divisible(lows, highs, 0)
        if not long.any():
            return Panels(panels.intervals, lows, highs)
        middles = (lows + lengths / 2)[long]
        lows, highs = np.sort(np.append(lows, middles)), np.sort(np.append(highs, middles))
    raise NoFitError


def doubling(low: float, high: float, first: float) -> Panels:
    """Return at least eight panels, whose lengths double away from zero, from `first` on."""
    steps = first * np.exp2(np.arange(np.log2(max(-low, high, first) / first)))
    edges = np.concatenate([-steps, [0], steps])
    edges = np.union1d(edges[(low < edges) & (edges < high)], [low, high])
    while len(edges) <= 8:
        edges = np.union1d(edges, (edges[:-1] + edges[1:]) / 2)
    return Panels([(low, high)], edges[:-1], edges[1:])


def resolve(
    functions: Functions,
    intervals: Intervals,
    tolerance: float,
    largest: float,
    witnesses: Floats,
) -> Panels:
    """Return panels on which the functions are within about `tolerance` of polynomials.

    The polynomials must also agree with the functions at the `witnesses`, which can so reveal a
    feature that lies between all nodes. Raises `NoFitError` at a value above `largest`, or NaN.
    """
    width = intervals[-1][1] - intervals[0][0]
    edges = []
    for low, high in intervals:
        # Zero is an edge, so that halving can come as close to it as the functions ask.
        stops = [low, 0.0, high] if low < 0 < high else [low, high]
        even = [np.linspace(a, b, 2 + int(7 * ((b - a) / width))) for a, b in pairwise(stops)]
        edges.append(np.unique(np.concatenate(even)))
    values = functions(witnesses)
    for _ in range(16):
        panels = Panels(intervals, *_refined(functions, edges, tolerance, largest))
        missed = _missed(functions, panels, witnesses, values, tolerance)
        if not len(missed):
            return panels
        edges = [np.union1d(e, missed[(e[0] < missed) & (missed < e[-1])]) for e in edges]
    raise NoFitError
