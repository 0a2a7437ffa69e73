"""Symmetric matrices of the hard, realistic kind. Each family takes a generator and a size."""

import contextlib
import warnings
from typing import NamedTuple

import numpy as np
import scipy.sparse
from reference import differences, laplacian
from scipy.linalg import LinAlgWarning

import quasishift as qs


class Hard(NamedTuple):
    """`matrix` is a Banded or a Quasiseparable, and `dense` holds its entries.

    `terms` is the norm of what was added or multiplied to make it, which may have cancelled.
    """

    matrix: object
    dense: np.ndarray
    terms: float


def held(matrix, terms=0.0):
    dense = matrix.toarray()
    dense = np.tril(dense) + np.tril(dense, -1).T
    return Hard(matrix, dense, max(terms, np.linalg.norm(dense, 2)))


def decades(rng, low, high, size=None):
    return 10.0 ** rng.uniform(low, high, size)


def pick(rng, *choices):
    return choices[rng.integers(len(choices))]


def times(rng, n):
    """Ascending times in [0, 10]: even, irregular, in bursts, or with repeats."""
    steps = pick(
        rng,
        np.ones(n),
        rng.exponential(size=n),
        decades(rng, -6, 0, n),
        rng.exponential(size=n) * (rng.random(n) < 0.8),
    )
    return 10 * np.cumsum(steps) / (steps.sum() or 1)


def kernel(rng, t, **options):
    scale = decades(rng, -0.5, 2.5)
    if rng.random() < 0.25:
        quality = pick(rng, 0.5, decades(rng, -1, 2))
        return qs.kernels.sho(t, omega=1 / scale, quality=quality, **options)
    make = pick(rng, qs.kernels.exponential, qs.kernels.matern32, qs.kernels.matern52)
    return make(t, scale=scale, **options)


def smooth_kernel(rng, n):
    """A sum of up to five smooth kernels, with noise down to 1e-13 of their variance."""
    t, sigma = times(rng, n), decades(rng, -3, 8)
    matrix = kernel(rng, t, sigma=sigma, diag=sigma**2 * decades(rng, -13, -1))
    for _ in range(np.sum(rng.random() < np.array([0.3, 0.06, 0.04, 0.02]))):
        matrix = matrix + kernel(rng, t, sigma=sigma * decades(rng, -4, 0))
    return held(matrix)


def derived(rng, n):
    """Generators that the library has made from a smooth kernel, many of them not minimal."""
    base = smooth_kernel(rng, n)
    matrix, how = base.matrix, rng.integers(7)
    if how == 0:
        return held(matrix.compress())
    if how == 1:
        return held(qs.from_dense(base.dense))
    if how == 2:
        other = held(kernel(rng, times(rng, n), sigma=np.sqrt(base.dense[0, 0])))
        return held(matrix + other.matrix - other.matrix, base.terms + 2 * other.terms)
    if how == 3:
        band = qs.Banded(np.tril(np.triu(rng.uniform(0.2, 0.4, (n, n)), -1)) + np.eye(n))
        return held(band @ matrix @ band.T, 4 * base.terms)
    if how == 4:
        return held(matrix @ matrix)
    if how == 5:
        return held(matrix + qs.Banded(laplacian(n)) * (base.terms * decades(rng, -12, 0)))
    return held((matrix + 0.5 * matrix).compress() + matrix)


def stiffness(rng, n):
    """A string or a beam with a norm up to 1e16. With free ends, its spectrum ends at zero."""
    order = min(pick(rng, 1, 1, 2), n - 1)
    free = rng.random() < 0.5
    rows = differences(n, order) if free else differences(n + 2 * order, order)[:, order:-order]
    springs = pick(rng, np.ones(rows.shape[0]), decades(rng, -2, 0, rows.shape[0]))
    matrix = rows.T @ scipy.sparse.diags_array(springs) @ rows
    return held(qs.Banded(matrix + matrix.T) * decades(rng, -2, 14.5))


def outliers(rng, n):
    """A modest band or kernel, a few of whose diagonal entries are up to 1e16 times as large."""
    matrix = pick(rng, qs.Banded(laplacian(n)), kernel(rng, times(rng, n), diag=0.1))
    spikes = np.zeros(n)
    spikes[rng.choice(n, min(n, rng.integers(1, 4)), replace=False)] = decades(rng, 2, 16)
    return held(matrix + qs.Banded(np.diag(spikes)))


def modest(rng, n):
    """A definite band or kernel with a condition number below about 1e6."""
    if rng.random() < 0.5:
        return held(kernel(rng, times(rng, n), diag=decades(rng, -3, 0)))
    order = rng.integers(1, 5)
    bands = rng.uniform(-1, 1, (order + 1, n))
    bands[0] = 0
    lowest = np.linalg.eigvalsh(qs.from_banded(bands, lower=True).toarray())[0]
    bands[0] = -lowest * (1 + decades(rng, -4, 0))
    return held(qs.from_banded(bands, lower=True))


def grades(rng, n):
    """Powers of two over ten decades, which grade the diagonal of D A D over twenty."""
    ramp = np.linspace(0, 1, n)
    shape = pick(rng, ramp, ramp[::-1], rng.random(n), rng.random(n) < 0.2, abs(2 * ramp - 1))
    return 2.0 ** np.round(33 * (shape - rng.random()))


def scaled(matrix, scales):
    diagonal = qs.Banded(np.diag(scales))
    return diagonal @ matrix @ diagonal


def graded(rng, n):
    return held(scaled(modest(rng, n).matrix, grades(rng, n)))


FAMILIES = (smooth_kernel, derived, stiffness, outliers, graded)


def any_hard(rng, most=60):
    """A member of any family, with 3 to `most` rows, and of either sign."""
    hard = pick(rng, *FAMILIES)(rng, int(rng.integers(3, most + 1)))
    return hard if rng.random() < 0.8 else Hard(-hard.matrix, -hard.dense, hard.terms)


def weights(rng, n):
    """None, or weights with zeros among them or graded over twenty decades."""
    return pick(rng, None, None, 1.0 * (rng.random(n) < 0.6), grades(rng, n) ** 2)


#: A bound on a logarithm or on a relative error judges only if it is below this.
SHARP = 0.1


def cleared(shift, step, system):
    """The nearest shift, by growing steps, at which a backward error leaves a sharp bound, or None.

    `system(shift)` gives the matrix and that error.
    """
    for power in range(40):
        matrix, error = system(shift + step * 4.0**power)
        if 2 * error * np.sum(1 / np.linalg.svdvals(matrix).clip(error / 2 or 1e-300)) < SHARP:
            return shift + step * 4.0**power
    return None


@contextlib.contextmanager
def accuracy_warnings():
    """Yield a list that collects the LinAlgWarnings. Other warnings stay errors."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", LinAlgWarning)
        yield caught


def equilibrated(dense, sizes):
    roots = np.sqrt(np.where(sizes > 0, sizes, 1))
    return dense / roots / roots[:, None]
