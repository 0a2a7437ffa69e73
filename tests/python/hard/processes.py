"""Gaussian processes from the closed forms of their kernels, in doubles or in mpmath."""

import mpmath
import numpy as np

from quasishift import gp

KINDS = gp.Exponential, gp.Matern32, gp.Matern52, gp.SHO, gp.DampedCosine, gp.Rotation, gp.White


def random_kernel(kinds, draw):
    """`draw(name)` gives each parameter."""
    return sum(kind(**{name: draw(name) for name in kind._fields}) for kind in kinds)


def _oscillator(omega, quality, variance):
    zeta = 1 / (2 * quality)
    if zeta == 1:
        return [(omega, [variance, variance * omega])]
    root = mpmath.sqrt(zeta**2 - 1)
    return [(omega * (zeta - s * root), [variance * (1 + s * zeta / root) / 2]) for s in (1, -1)]


def term_modes(kind, own):
    """Pairs (r, c) with k(τ) = Σ exp(−rτ) Σ c[j] τʲ, for one of `KINDS` and its parameters."""
    variance = own["sigma"] ** 2
    if kind is gp.White:
        return []
    if kind is gp.SHO:
        return _oscillator(own["omega"], own["quality"], variance)
    if kind is gp.DampedCosine:
        turn = 2j * mpmath.pi / own["period"]
        return [(1 / own["scale"] + s * turn, [variance / 2]) for s in (1, -1)]
    if kind is gp.Rotation:
        found = []
        for k, excess, share in ((1, own["Q0"] + own["dQ"], 1), (2, own["Q0"], own["f"])):
            quality = 0.5 + excess
            omega = 4 * k * mpmath.pi * quality / own["period"] / mpmath.sqrt(4 * quality**2 - 1)
            found += _oscillator(omega, quality, variance * share / (1 + own["f"]))
        return found
    order = KINDS.index(kind) + 1
    rate = mpmath.sqrt(2 * order - 1) / own["scale"]
    return [(rate, [variance, variance * rate, variance * rate**2 / 3][:order])]


def modes(kernel, values=None):
    """The modes of a sum of such terms, and the variance of the white ones."""
    values = iter(map(mpmath.mpf, kernel.parameters if values is None else values))
    found, white = [], 0
    for term in kernel.terms:
        own = {name: next(values) for name in term.names}
        found += term_modes(type(term), own)
        white += own["sigma"] ** 2 * isinstance(term, gp.White)
    return found, white


def dense_kernel(kernel, first, second):
    """The covariances of two sets of times, without the white terms."""
    lags = np.abs(np.subtract.outer(first, second))
    total = np.zeros(lags.shape)
    for rate, powers in modes(kernel)[0]:
        factor = np.polynomial.polynomial.polyval(lags, np.array(powers, complex))
        total += (factor * np.exp(-complex(rate) * lags)).real
    return total


def dense_covariance(kernel, t, diag):
    return dense_kernel(kernel, t, t) + np.eye(len(t)) * (diag + float(modes(kernel)[1]))


def _covariance(parts, lag):
    return sum(
        (mpmath.exp(-rate * lag) * sum(c * lag**j for j, c in enumerate(powers))).real
        for rate, powers in parts
    )


def exact_posterior(kernel, t, y, diag, at=(), values=None):
    """The log-likelihood, and the means and variances at more times, by dense elimination."""
    (parts, white), n = modes(kernel, values), len(t)
    times = [mpmath.mpf(x) for x in (*t, *at)]
    rows = [[_covariance(parts, abs(a - b)) for b in times[: i + 1]] for i, a in enumerate(times)]
    left, value = [mpmath.mpf(x) for x in (*y, *np.zeros(len(at)))], 0
    for k, noise in enumerate(np.broadcast_to(diag, n)):
        pivot = rows[k][k] + white + noise
        value -= (mpmath.log(2 * mpmath.pi * pivot) + left[k] ** 2 / pivot) / 2
        for i in range(k + 1, len(times)):
            gain = rows[i][k] / pivot
            left[i] -= gain * left[k]
            for j in range(k + 1, i + 1):
                rows[i][j] -= gain * rows[j][k]
    return value, [-x for x in left[n:]], [row[-1] for row in rows[n:]]


def exact_draw(kernel, t, noise, normals):
    """A draw, rounded, and its log-likelihood, by the generators of a kernel with real rates."""
    parts = modes(kernel)[0]
    q = np.array([c * mpmath.factorial(j) for _, powers in parts for j, c in enumerate(powers)])
    p = np.array([mpmath.mpf(j == 0) for _, powers in parts for j in range(len(powers))])
    known, state, y, value = np.outer(q, q) * 0, q * 0, [], 0
    for k, normal in enumerate(normals):
        lag, step, first = mpmath.mpf(t[k]) - t[max(k - 1, 0)], known * 0, 0
        for rate, powers in parts:
            for i, j in zip(*np.triu_indices(len(powers)), strict=True):
                entry = mpmath.exp(-rate * lag) * lag ** int(j - i) / mpmath.factorial(int(j - i))
                step[first + i, first + j] = entry
            first += len(powers)
        known, state = step @ known @ step.T, step @ state
        column = q - known @ p
        pivot = p @ column + noise
        y.append(float(p @ state + mpmath.sqrt(pivot) * normal))
        news = y[-1] - p @ state
        value -= (mpmath.log(2 * mpmath.pi * pivot) + news**2 / pivot) / 2
        known, state = known + np.outer(column, column) / pivot, state + column * (news / pivot)
    return np.array(y), float(value)


class WideProcess:
    """The library's own scans in 150 digits, for series that are too long for mpmath.

    Two more points, at one time long before all others, have so little noise that no fewer digits
    will do.
    """

    def __init__(self, kernel, t, diag):
        times, noise = np.full(2, -1e100), np.full(2, 2.0**-1000)
        self.kernel, self.pair = kernel, gp.GaussianProcess(kernel, times, diag=noise)
        diag = np.r_[noise, np.broadcast_to(diag, len(t))]
        self.whole = gp.GaussianProcess(kernel, np.r_[times, t], diag=diag)

    def value_and_grad(self, y):
        """The log-likelihood, its slopes in the logarithms of the parameters, and those in y."""
        value, slopes = self.whole.value_and_grad(np.ma.concatenate([np.zeros(2), y]))
        offset, theirs = self.pair.value_and_grad(np.zeros(2))
        logs = (slopes.parameters - theirs.parameters) * self.kernel.parameters
        return value - offset, logs, np.ma.filled(slopes.y[2:], 0)

    def predict(self, y, at, picked=None):
        data = np.ma.concatenate([np.zeros(2), y])
        return self.whole.predict(data, at, return_var=True, kernel=picked)
