"""Proposes poles for a rational approximation. Of a conjugate pair, only the upper one is given."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from .._base.types import EPSILON, Floats, Numbers
from .panels import Panels

_MOST_TERMS = 100
_MIXTURES = 8


def by_aaa(
    points: Floats,
    values: Floats,
    spacings: Floats,
    weights: Floats,
    tolerance: float,
    spend: Callable[[float], None],
) -> Numbers:
    """Return the poles of ``Σ wⱼfⱼ/(z − zⱼ) / Σ wⱼ/(z − zⱼ)``, by the greedy iteration AAA.

    The columns of `values` are functions that share the weights w, and so the poles. A few random
    mixtures of many functions settle those nearly as well as all would.

    It aims at errors below ``tolerance · weights``, and gives the best that it has met. Rows and
    columns are scaled by the `spacings` of the points, which may so span any number of decades.
    It tells `spend` the nanoseconds that each step will take.
    """
    unit = np.exp2(np.round(np.log2(spacings).mean()))
    points, roots = points / unit, np.sqrt(spacings / unit)
    most = min(len(points) // 2, _MOST_TERMS)
    mixed = values
    if values.shape[1] > _MIXTURES:
        mixed = values @ np.random.default_rng(0).normal(size=(values.shape[1], _MIXTURES))
    cauchy = np.empty((len(points), most), order="F")
    loewner = np.empty((*mixed.shape, most), order="F")
    support: list[int] = []
    errors = np.abs(values - np.median(values, axis=0)).max(axis=1) / weights
    least, best = np.inf, np.ones(1)
    for k in range(most):
        spend(60e3 + mixed.size * k * (4 + 0.15 * k) + 120 * k**2)
        new = int(errors.argmax())
        support.append(new)
        cauchy[:, k] = roots[new] / (points - points[new])
        loewner[..., k] = (
            (mixed - mixed[new]).T * cauchy[:, k] * (roots / weights / weights[new])
        ).T
        cauchy[:, k] /= weights[new]
        loewner[support, :, k] = loewner[new, :, :k] = 0
        triangle = np.linalg.qr(loewner[..., : k + 1].reshape(-1, k + 1, order="F"), "r")
        norms = np.linalg.norm(triangle, axis=0)
        norms = np.maximum(norms, 1e-30 * norms.max() or 1)
        null = np.linalg.svd(triangle / norms)[2][-1] / norms
        terms = cauchy[:, : k + 1]
        found = terms @ (null[:, None] * values[support]) / (terms @ null)[:, None]
        errors = np.abs(found - values).max(axis=1) / weights
        errors[np.isnan(errors)] = np.inf
        errors[support] = 0
        if (error := errors.max()) < least:
            least, best = error, null * roots[support] / weights[support]
        if least <= tolerance or (least < 1e-9 and k > len(best) + 8):
            break
    return np.asarray(unit * _roots(points[support[: len(best)]], best))


def _roots(support: Floats, weights: Floats) -> Numbers:
    """Return the zeros of ``Σ wⱼ/(z − zⱼ)``, by Aberth's iteration.

    As eigenvalues of a pencil, the small ones would be lost in the rounding errors of the large.
    """
    support, weights = support[weights != 0], weights[weights != 0]
    ends = np.sort(support)
    turns = 0.5j * (-1) ** np.arange(len(ends) - 1)
    starts = np.where(np.abs(ends[:-1]) < np.abs(ends[1:]), ends[:-1], ends[1:])
    roots: Numbers = starts + np.diff(ends) * (0.1 + turns)
    moving = np.arange(len(roots))
    for _ in range(200):
        if not len(moving):
            break
        inverses = 1 / (roots[moving, None] - support)
        sums, sizes = inverses @ weights, np.abs(inverses)
        others = roots[moving, None] - roots
        others[others == 0] = np.inf
        pull = inverses.sum(axis=1) - (1 / others).sum(axis=1)
        steps = sums / (sums * pull - (inverses * inverses) @ weights)
        steps[~np.isfinite(steps)] = 0
        roots[moving] -= steps
        settled = np.abs(sums) <= 2 * EPSILON * (sizes @ np.abs(weights))
        moving = moving[~settled & (np.abs(steps) * sizes.max(axis=1) > 1e-9)]
    real = np.abs(roots.imag) < 1e-5 * np.abs(roots[:, None] - support).min(axis=1, initial=np.inf)
    return np.asarray(np.where(real, roots.real, roots)[real | (roots.imag > 0)])


def on_ellipse(panels: Panels, count: int) -> Numbers:
    """Return poles around all panels. They stand in for a polynomial, or a multiple far pole."""
    low, high = panels.lows[0], panels.highs[-1]
    circle = np.exp((16 + 1j * np.pi * (np.arange(count) + 0.5)) / count)
    return np.asarray((low + high) / 2 + (high - low) / 4 * (circle + 1 / circle))


def on_lines(panels: Panels, digits: float) -> Numbers:
    """Return poles on upright lines, through each gap and above each kink.

    Spaced so, they join the smooth pieces on the two sides to within ``exp(−digits)``.
    """
    low, high = panels.lows[0], panels.highs[-1]
    feet = [((a + b) / 2, (b - a) / 2) for (_, a), (b, _) in pairwise(panels.intervals)]
    ends = np.ravel(panels.intervals)
    feet += [(x, length) for x, length in panels.roughest(1e-3) if abs(x - ends).min() > 4 * length]
    lines, step = [np.empty(0, complex)], np.pi**2 / digits
    for x, radius in feet:
        along = np.arange(step / 2, np.arcsinh((high - low) / radius), step)
        lines.append(x + 1j * radius * np.sinh(along))
    return np.concatenate(lines)


def on_contour(panels: Panels, digits: float) -> Numbers:
    """Return poles on a curve around each interval, at a distance of about the nearest panel.

    The functions are analytic and of modest size inside it. So Cauchy's integral, by a rule with
    these nodes, is good to ``exp(−digits)``, and its terms hardly cancel.
    """
    density = digits / (2 * np.pi)  # Poles on a stretch as long as its distance from the axis.
    quarter = np.exp(0.5j * np.pi * np.arange(0.5, count := int(2.5 * density) + 1) / count)
    ends = np.concatenate([[-np.inf], np.ravel(panels.intervals), [np.inf]])
    parts = []
    for (low, high), (before, after) in zip(
        panels.intervals, pairwise(np.diff(ends)[::2]), strict=True
    ):
        inside = (low <= panels.lows) & (panels.highs <= high)
        lows, highs = panels.lows[inside], panels.highs[inside]
        edges = Panels([(low, high)], lows, highs).sample(8)
        # No slope above one, lest the curve come nearer to a panel than the height above it.
        apart = np.abs(edges[:, None] - edges[:, None].clip(lows, highs))
        heights = (0.7 * (highs - lows + apart)).min(axis=1)
        curve = edges + 1j * heights
        along = np.append(0, np.cumsum(density * np.abs(np.diff(curve)) / heights[1:]))
        stops = np.linspace(0, along[-1], int(along[-1]) + 2)
        parts.append(np.interp(stops, along, curve))
        for end, reach, height in (
            (low, -min(heights[0], before / 2), heights[0]),
            (high, min(heights[-1], after / 2), heights[-1]),
        ):
            parts.append(end + reach * quarter.real + 1j * height * quarter.imag)
    return np.concatenate(parts)
