"""Any Gaussian process by dense NumPy, with its kernel as damped exponentials times polynomials."""

import functools
from typing import NamedTuple

import numpy as np
import scipy.special
from hard.processes import modes
from numpy.polynomial.polynomial import polyder, polyval

from quasishift import gp

#: Enough coefficients for a product of two Matérn kernels.
POWERS = 5


def _mode(rate, powers):
    """A rate r and c[j, a, b]: channel a, τ after channel b, has the covariance e^(−rτ) Σ c τʲ."""
    return complex(rate), np.r_[np.array(powers, complex), [0] * POWERS][:POWERS, None, None]


def _slope(rate, powers):
    return np.roll(powers, -1, 0) * np.r_[1:POWERS, 0][:, None, None] - rate * powers


def _times(first, second):
    powers = [sum(first[1][i] * second[1][j - i] for i in range(j + 1)) for j in range(POWERS)]
    return first[0] + second[0], np.array(powers)


def _whole(parts):
    """The variance of each channel."""
    return parts[1] + sum(powers[0].diagonal().real for _, powers in parts[0])


def _product(first, second):
    white = first[1] * _whole(second) + _whole(first) * second[1] - first[1] * second[1]
    return [_times(a, b) for a in first[0] for b in second[0]], white


def _seen(kernel, rate, powers):
    a = kernel.amplitude
    b = 0 * a if kernel.slope is None else kernel.slope
    later = a[:, None] * powers + b[:, None] * _slope(rate, powers)
    return rate, a * later - b * _slope(rate, later)


def _carma(alpha, beta):
    poles, own = np.roots([1, *alpha[::-1]]), np.r_[alpha, 1]
    sizes = polyval(poles, beta) * polyval(-poles, beta)
    sizes = sizes / polyval(poles, polyder(own)) / polyval(-poles, own)
    return [_mode(-pole, [size]) for pole, size in zip(poles, sizes, strict=True)]


@functools.lru_cache(maxsize=8)
def parts_of(kernel):
    """The modes of a kernel, and its white variance in each channel."""
    if isinstance(kernel, gp.Sum):
        each = [parts_of(term) for term in kernel.terms]
        return [mode for one in each for mode in one[0]], sum(one[1] for one in each)
    if isinstance(kernel, gp.Product):
        number = [_mode(0, [kernel.coefficient])], 0
        return functools.reduce(_product, map(parts_of, kernel.factors), number)
    if isinstance(kernel, gp.Channels):
        found, white = parts_of(kernel.kernel)
        return [_seen(kernel, *mode) for mode in found], white * kernel.amplitude**2
    if isinstance(kernel, gp.CARMA):
        return _carma(kernel.alpha, kernel.beta), 0
    if isinstance(kernel, gp.Cosine | gp.Periodic):
        weights = {1: 0.5, -1: 0.5}
        if isinstance(kernel, gp.Periodic):
            count = 20 if kernel.harmonics is None else kernel.harmonics
            weights = {j: scipy.special.ive(j, kernel.gamma / 2) for j in range(-count, count + 1)}
        turn = 2j * np.pi / kernel.period
        return [_mode(j * turn, [kernel.sigma**2 * x]) for j, x in weights.items()], 0
    found, white = modes(kernel)
    return [_mode(*mode) for mode in found], float(white)


class Points(NamedTuple):
    t: np.ndarray
    channel: object = 0
    nu: int = 0

    @property
    def channels(self):
        return np.broadcast_to(self.channel, len(self.t)).astype(int)


def _ahead(kernel, later, earlier):
    lags = np.abs(np.subtract.outer(later.t, earlier.t))
    total = np.zeros(lags.shape)
    for rate, given in parts_of(kernel)[0]:
        powers = functools.reduce(lambda x, _: _slope(rate, x), range(later.nu + earlier.nu), given)
        count = powers.shape[1]
        own = powers[:, later.channels[:, None] % count, earlier.channels % count]
        total += (polyval(lags, own, tensor=False) * np.exp(-rate * lags)).real
    return (-1) ** earlier.nu * total


def cross(kernel, first, second):
    """The covariances of two sets of `Points`, without the white terms."""
    is_later = np.greater_equal.outer(first.t, second.t)
    return np.where(is_later, _ahead(kernel, first, second), _ahead(kernel, second, first).T)


def covariance(kernel, points, diag):
    white = np.atleast_1d(parts_of(kernel)[1])
    noise = diag + white[points.channels % len(white)]
    return cross(kernel, points, points) + np.diag(noise)


class Dense:
    """A process given its data y, which have no mean and are NaN where they are missing."""

    def __init__(self, kernel, points, y, diag, design=None):
        self.kernel, self.points, self.seen = kernel, points, ~np.isnan(y)
        self.matrix, block = covariance(kernel, points, diag), np.ix_(self.seen, self.seen)
        self.inverse = np.zeros(self.matrix.shape)
        self.inverse[block] = np.linalg.inv(self.matrix[block])
        self.design = np.zeros((len(y), 0)) if design is None else np.nan_to_num(design)
        self.spread = np.linalg.inv(self.design.T @ self.inverse @ self.design)
        self.beta = self.spread @ self.design.T @ self.inverse @ np.nan_to_num(y)
        residual = np.nan_to_num(y) - self.design @ self.beta
        self.weights = self.inverse @ residual
        logs = [np.linalg.slogdet(2 * np.pi * x)[1] for x in (self.matrix[block], self.spread)]
        self.value = -(residual @ self.weights + logs[0] - logs[1]) / 2

    def posterior(self, at, design=0, part=None):
        """The mean and the covariance."""
        part = part or self.kernel
        shared, rows = (
            cross(part, at, self.points),
            np.broadcast_to(design, (len(at.t), len(self.beta))),
        )
        gaps = rows - shared @ self.inverse @ self.design
        spread = (
            cross(part, at, at) - shared @ self.inverse @ shared.T + gaps @ self.spread @ gaps.T
        )
        return rows @ self.beta + shared @ self.weights, spread

    def left_out(self, y):
        """The mean and the variance of each y given the others, by a solve for each."""
        found, width = np.empty((2, len(y))), len(self.beta)
        system = np.block([[self.matrix, self.design], [self.design.T, np.zeros((width, width))]])
        for k in range(len(y)):
            others = np.r_[self.seen & (np.arange(len(y)) != k), [True] * width].astype(bool)
            shares = np.linalg.solve(system[np.ix_(others, others)], system[others, k])
            found[:, k] = (
                shares @ np.r_[y, [0] * width][others],
                system[k, k] - shares @ system[others, k],
            )
        return found


def close(found, expected, tolerance=1e-10):
    assert np.shape(found) == np.shape(expected)
    np.testing.assert_allclose(found, expected, rtol=tolerance, atol=tolerance)


def assert_moments(draws, centre, spread):
    count = len(draws)
    white = np.linalg.solve(np.linalg.cholesky(spread), (draws - centre).T)
    assert np.abs(white.mean(axis=1)).max() < 4.5 / np.sqrt(count)
    assert np.abs(white @ white.T / count - np.eye(len(white))).max() < 6 / np.sqrt(count)
