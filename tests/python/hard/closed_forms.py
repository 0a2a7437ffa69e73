"""The covariance and the spectrum of any tree of `expressions`, in mpmath at `DIGITS`.

A mode is a pair (r, c) that stands for exp(−rτ) Σ c[j] τʲ at τ ≥ 0. A jet is a list of a
covariance and its derivatives in τ.
"""

import functools
import itertools
import math

import mpmath
import numpy as np

from hard.expressions import TERMS
from hard.processes import term_modes
from quasishift import gp

DIGITS = 200
#: A relative change that parts repeated roots. Their residues then cancel by fewer digits.
_APART = 70


def is_stable(alpha):
    """Routh's test."""
    falling = [mpmath.mpf(1), *map(mpmath.mpf, alpha[::-1])]
    upper, lower = falling[::2], falling[1::2]
    while lower and lower[0] > 0:
        pairs = itertools.zip_longest(upper[1:], lower[1:], fillvalue=0)
        upper, lower = lower, [a - upper[0] / lower[0] * b for a, b in pairs]
    return not lower


@functools.lru_cache(64)
def _roots(alpha):
    """Aberth's iteration, which unlike mpmath's own is quick for clusters."""
    falling = [1, *alpha[:0:-1], alpha[0] * (1 + mpmath.mpf(10) ** -_APART)]
    turns = 1 + 1e-9 * np.exp(1j * np.arange(1, len(alpha) + 1))
    roots = [mpmath.mpc(x) for x in np.roots(np.array(falling, float)) * turns]
    for _ in range(500):
        largest = 0
        for k, root in enumerate(roots):
            value, slope = mpmath.polyval(falling, root, derivative=True)
            step = value / (slope - value * sum(1 / (root - x) for x in roots if x is not root))
            roots[k], largest = root - step, max(largest, abs(step) / abs(root))
        if largest < mpmath.mpf(10) ** (_APART - DIGITS + 30):
            return roots
    raise ArithmeticError(f"no roots for {alpha}")


def _residues(alpha, beta):
    roots, found = _roots(alpha), []
    for root in roots:
        above = mpmath.polyval(beta[::-1], root) * mpmath.polyval(beta[::-1], -root)
        below = -2 * root * mpmath.fprod(x * x - root * root for x in roots if x is not root)
        found.append((-root, [above / below]))
    return found


def bessel_weights(gamma, harmonics):
    halves = [mpmath.exp(-gamma / 2) * mpmath.besseli(j, gamma / 2) for j in range(harmonics + 1)]
    return [halves[0], *(2 * x for x in halves[1:])]


def harmonics_for(gamma, least):
    """The last harmonic whose weight is at least `least`."""
    with mpmath.workdps(15):
        weights = (2 * mpmath.besseli(j, gamma / 2) for j in itertools.count(1))
        return next(j for j, x in enumerate(weights) if x < least * mpmath.exp(gamma / 2))


@functools.lru_cache(256)
def _leaf_modes(node):
    node = node._replace(values=tuple(map(mpmath.mpf, node.values)))
    if node.kind == "CARMA":
        return _residues(*node.vectors)
    if node.kind not in ("Cosine", "Periodic"):
        own = dict(zip(TERMS[node.kind][0], node.values, strict=True))
        return term_modes(getattr(gp, node.kind), own)
    weights = [0, 1]
    if node.kind == "Periodic":
        harmonics = harmonics_for(node.values[1], 1e-60) if node.option is None else node.option
        weights = bessel_weights(node.values[1], harmonics)
    turn, variance = 2j * mpmath.pi / node.values[0], node.values[-1] ** 2
    return [(s * j * turn, [variance * x / 2]) for j, x in enumerate(weights) if x for s in (1, -1)]


def _derivative(mode):
    rate, powers = mode
    higher = (*powers[1:], 0)
    return rate, [
        (j + 1) * b - rate * a for j, (a, b) in enumerate(zip(powers, higher, strict=True))
    ]


def _leibniz(first, second, order):
    return sum(math.comb(order, j) * first[j] * second[order - j] for j in range(order + 1))


def _periodic_jet(period, gamma, sigma, lag, order):
    """From σ²·exp(−γ·sin²(πτ/period)) itself, whose slope is itself times that of its exponent."""
    turn = 2 * mpmath.pi / period
    slopes = [
        gamma / 2 * turn**j * mpmath.cospi(2 * lag / period + j / 2) for j in range(1, order + 1)
    ]
    jet = [sigma**2 * mpmath.exp(-gamma * mpmath.sinpi(lag / period) ** 2)]
    for j in range(order):
        jet.append(_leibniz(jet, slopes, j))
    return jet


@functools.lru_cache(4096)
def _leaf_jet(node, lag, order):
    if node.kind == "Periodic" and node.option is None:
        return _periodic_jet(*map(mpmath.mpf, node.values), lag, order)
    found = [0] * (order + 1)
    for mode in _leaf_modes(node):
        decay = _exp(-mode[0] * lag)
        for j in range(order + 1):
            mode = _derivative(mode) if j else mode
            found[j] += (decay * mpmath.polyval(mode[1][::-1], lag)).real
    return found


@functools.lru_cache(4096)
def _exp(x):
    return mpmath.exp(x) if x.real > -5000 else 0


def jet(node, lag, later, earlier, order=0, white=False):
    """Of the covariance of channel `later` with channel `earlier`, which is `lag` ≥ 0 before it.

    `white` says that the two are one measurement, which has the white noise too.
    """
    if node.kind == "White":
        return [white * mpmath.mpf(node.values[0]) ** 2] + [0] * order
    if not node.parts:
        return _leaf_jet(node, lag, order)
    jets = [jet(x, lag, later, earlier, order + 2 * node.has_slope, white) for x in node.parts]
    if node.kind == "+":
        return [sum(column) for column in zip(*jets, strict=True)]
    if node.kind == "*":
        return functools.reduce(lambda a, b: [_leibniz(a, b, j) for j in range(order + 1)], jets)
    if node.kind == "scaled":
        return [node.option * x for x in jets[0]]
    weights = _seen(node, later, earlier)
    return [sum(w * jets[0][j + k] for k, w in enumerate(weights)) for j in range(order + 1)]


def _seen(node, later, earlier):
    """The polynomial in d/dτ that two channels apply to a covariance."""
    amplitude, slope = ([mpmath.mpf(x) for x in vector] for vector in node.vectors)
    if not slope:
        return [amplitude[later] * amplitude[earlier]]
    return np.convolve([amplitude[later], slope[later]], [amplitude[earlier], -slope[earlier]])


def all_modes(node, channel):
    """Of the covariance of a channel with itself, without the white noise."""
    if not node.parts:
        return _leaf_modes(node)
    parts = [all_modes(part, channel) for part in node.parts]
    if node.kind == "+":
        return [mode for part in parts for mode in part]
    if node.kind == "*":
        return [
            (sum(rate for rate, _ in some), functools.reduce(np.convolve, [c for _, c in some]))
            for some in itertools.product(*parts)
        ]
    found, modes = [], parts[0]
    for weight in [node.option] if node.kind == "scaled" else _seen(node, channel, channel):
        found += [(rate, [weight * c for c in powers]) for rate, powers in modes]
        modes = list(map(_derivative, modes))
    return found


def spectrum(modes, omega):
    """``∫ k(τ) cos(ωτ) dτ / √(2π)`` over all lags."""
    return sum(
        (c * math.factorial(j) / (rate + mpmath.mpc(0, omega)) ** (j + 1)).real
        for rate, powers in modes
        for j, c in enumerate(powers)
    ) * mpmath.sqrt(2 / mpmath.pi)
