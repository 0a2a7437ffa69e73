"""Matrix functions and solve_nonlocal, on the hard families and on spectra in closed form."""

import contextlib
import re
from typing import NamedTuple

import numpy as np
import scipy.fft
import scipy.sparse
import scipy.special
from reference import EPS, THRESHOLD, differences, laplacian

import quasishift as qs
from hard.families import any_hard, decades, pick
from hard.registry import check


class Spectral(NamedTuple):
    """`matrix` has the eigenvalues `values`, up to `blur`, and `basis` its eigenvectors."""

    matrix: object
    values: np.ndarray
    blur: np.ndarray
    basis: object

    def times(self, factors, b):
        return self.basis(factors * self.basis(b, inverse=True))


def from_vectors(vectors):
    return lambda x, inverse=False: (vectors.T if inverse else vectors) @ x


def unchanged(x, inverse=False):
    return x


def from_family(rng):
    hard = any_hard(rng)
    values, vectors = np.linalg.eigh(hard.dense)
    matrix = pick(rng, hard.matrix, hard.matrix, hard.dense)
    if values[0] > 1e-12 * hard.terms and rng.random() < 0.3:
        matrix = qs.Factor(qs.Banded(np.linalg.cholesky(hard.dense)), np.ones(len(values)))
    blur = np.full(len(values), THRESHOLD * EPS * hard.terms)
    return Spectral(matrix, values, blur, from_vectors(vectors))


def spectrum(rng, n):
    """Even or over many decades, and perhaps with zeros, repeats, outliers and both signs."""
    values = pick(
        rng,
        np.linspace(0, 1, n) * decades(rng, -2, 6),
        rng.uniform(0.1, 4, n),
        decades(rng, rng.uniform(-12, 0), rng.uniform(0, 16), n),
        rng.integers(0, 6, n) * (1 + decades(rng, -16, -3) * rng.random(n)),
    )
    if rng.random() < 0.4:
        values[: rng.integers(1, 3)] = decades(rng, 1, 16)
    if rng.random() < 0.3:
        values[-rng.integers(1, 3) :] = 0
    return rng.permutation(values * pick(rng, 1, 1, -1, rng.choice([-1, 1], n)))


def diagonal(rng):
    """Its entries are exact, however far below the norm they are."""
    values = spectrum(rng, pick(rng, 4, 20, 200, 2100))
    return Spectral(qs.from_banded([values]), values, THRESHOLD * EPS * np.abs(values), unchanged)


def pairs(rng, n=None):
    """Blocks of two rows, each turned by its own angle, give a band any spectrum."""
    values = spectrum(rng, n or pick(rng, 4, 20, 200, 2100))
    angles = rng.uniform(0, np.pi, len(values) // 2)
    blocks = np.array([[np.cos(angles), -np.sin(angles)], [np.sin(angles), np.cos(angles)]])
    rows = np.arange(len(angles) + 1)
    vectors = scipy.sparse.bsr_array((blocks.transpose(2, 0, 1), rows[:-1], rows)).tocsr()
    matrix = vectors @ scipy.sparse.diags_array(values) @ vectors.T
    blur = np.full(len(values), THRESHOLD * EPS * np.abs(values).max())
    return Spectral((matrix + matrix.T) / 2, values, blur, from_vectors(vectors))


def dense(rng):
    values = spectrum(rng, int(rng.integers(97, 110)))
    vectors = np.linalg.qr(rng.normal(size=(len(values),) * 2))[0]
    matrix = (vectors * values) @ vectors.T
    matrix = (matrix + matrix.T) / 2
    if values.min() > 1e-12 * values.max() and rng.random() < 0.5:
        matrix = qs.factor(matrix)
    blur = np.full(len(values), THRESHOLD * EPS * np.abs(values).max())
    return Spectral(matrix, values, blur, from_vectors(vectors))


def string(rng, n=None):
    """A Laplacian with fixed or free ends, of either sign, or with zero inside its spectrum."""
    n = n or pick(rng, 30, 300, 2100)
    scale = pick(rng, 1, -1) * decades(rng, -1, pick(rng, 7, 15.5))
    if rng.random() < 0.5:
        rows = differences(n, 1)
        matrix, angles = rows.T @ rows, np.arange(n) / n
        forward, backward, kind = scipy.fft.dct, scipy.fft.idct, 2
    else:
        matrix, angles = laplacian(n), np.arange(1, n + 1) / (n + 1)
        forward, backward, kind = scipy.fft.dst, scipy.fft.idst, 1
    shift = pick(rng, 0, 0, 0, rng.uniform(0, 4))
    values = scale * (4 * np.sin(np.pi / 2 * angles) ** 2 - shift)
    matrix = scale * (matrix - shift * scipy.sparse.eye_array(n))

    def basis(x, inverse=False):
        return (forward if inverse else backward)(x, type=kind, norm="ortho")

    return Spectral(matrix, values, np.full(n, THRESHOLD * EPS * 4 * abs(scale)), basis)


def any_problem(rng):
    return pick(rng, *[from_family] * 4, pairs, pairs, string, string, diagonal, dense)(rng)


def any_function(rng, problem):
    """A function that is finite within rounding error of the spectrum."""
    values = np.sort(problem.values)
    sign = 1 if values[-1] > -values[0] else -1
    sizes = sign * problem.values
    centre = pick(rng, values[0], values[-1], rng.choice(values))
    scale = abs(rng.choice(values)) or 1.0
    width = max(abs(centre) * decades(rng, -2, 0), 1e-3 * scale)
    places = rng.integers(len(values) - 1, size=rng.integers(1, 5))
    jumps = np.sort(values[places] + values[places + 1]) / 2
    # Samples are not promised to find a window narrower than a tenth of its distance from 0.
    jumps = jumps[np.diff(jumps, prepend=-np.inf) > 0.1 * np.abs(jumps)]
    choices = [
        np.sign,
        np.abs,
        lambda x: np.tanh(x / scale),
        lambda x: np.exp(-(((x - centre - width / 2) / width) ** 2)),
        lambda x: scipy.special.expit((centre - x) / width),
        lambda x: np.searchsorted(jumps, x) % 2,
        lambda x: np.exp(5j * x / (np.abs(values).max() or 1)),
        lambda x: np.sqrt(np.abs(x)),
    ]
    if (sizes - problem.blur).min() > -20 * scale:
        choices += [lambda x: np.exp(-sign * x / scale)] * 2
    if (sizes - problem.blur).min() > -20:
        choices += [lambda x: np.exp(-sign * x)] * 2
    if (np.abs(sizes) > 2 * problem.blur).all():
        choices += [np.reciprocal, lambda x: np.log(np.abs(x))]
    if (sizes > 2 * problem.blur).all():
        choices += [lambda x: (sign * x) ** -0.5]
    return pick(rng, *choices)


def condition(f, problem):
    """What f(A) can change by: each eigenvalue moves, and its vector turns towards the others."""
    values, blur = problem.values, problem.blur
    factors = f(values) + 0.0
    nearby = np.clip(0, values - blur, values + blur), values - blur, values + blur
    moved = max(np.abs(f(points) - factors).max() for points in nearby)
    if problem.basis is unchanged:  # The vectors of a diagonal matrix stay as they are.
        return moved
    order = np.argsort(values)
    gaps = np.maximum(np.diff(values[order]), blur[0] or 1)
    return moved + (np.abs(np.diff(factors[order])) * blur[0] / gaps).max()


def is_sharp(bound, expected):
    """Whether an answer that is a tenth off would miss the bound."""
    return bound < np.linalg.norm(expected) / 10


def judge_function(rng, problem, f, **options):
    rtol = pick(rng, 1e-3, 1e-6, 1e-10, 1e-10, 1e-12)
    b = rng.normal(size=len(problem.values))
    with np.errstate(all="ignore"):
        factors, rounding = f(problem.values), condition(f, problem)
    wanted = rtol * np.abs(factors).max()
    try:
        with np.errstate(all="raise"):
            found = qs.funm_multiply(f, problem.matrix, b, rtol=rtol, **options)
    except qs.ConvergenceError:
        # Only a matrix too large to diagonalize is refused, if its own rounding spoils the result.
        assert len(b) > 2048
        assert rounding > 1000 * wanted
        return False
    expected, bound = problem.times(factors, b), (wanted + rounding) * np.linalg.norm(b)
    assert np.linalg.norm(found - expected) <= bound
    return is_sharp(bound, expected)


@check(5)
def funm_multiply(rng):
    """A function that rounding errors spoil must run too, and then another is drawn."""
    problem = any_problem(rng)
    return any(judge_function(rng, problem, any_function(rng, problem)) for _ in range(3))


def any_family(rng, problem):
    """Times of one decay, or functions that have nothing in common, of very different sizes."""
    sizes = np.maximum(np.abs(problem.values), problem.blur)
    if rng.random() < 0.5:
        rate, count = 1 / (rng.choice(sizes) or 1), pick(rng, 3, 12)
        times = pick(rng, np.linspace(0, rate, count), rate * np.geomspace(1e-4, 1, count))
        return [lambda x, t=t: np.exp(-t * np.abs(x)) for t in times]
    some = [(any_function(rng, problem), decades(rng, -30, 30)) for _ in range(pick(rng, 1, 2, 3))]
    return [lambda x, f=f, unit=unit: unit * f(x) for f, unit in some]


@check(1)
def shared_functions(rng):
    """Kept or not, each is held to the bound that it would have alone."""
    problem, rtol = any_problem(rng), pick(rng, 1e-3, 1e-6, 1e-10, 1e-10, 1e-12)
    family, b = any_family(rng, problem), rng.normal(size=len(problem.values))

    def together(x):
        return np.array([f(x) for f in family])

    def is_hard_alone(f):
        with contextlib.suppress(qs.ConvergenceError):
            return re.search(r"\d{3} poles", repr(qs.funm(f, problem.matrix, rtol=rtol)))
        return True

    with np.errstate(all="ignore"):
        factors, rounding = together(problem.values), [condition(f, problem) for f in family]
    wanted = rtol * np.abs(factors).max(axis=1)
    try:
        with np.errstate(all="raise"):
            if rng.random() < 0.7:
                found = qs.funm(together, problem.matrix, rtol=rtol) @ b
            else:
                found = qs.funm_multiply(together, problem.matrix, b, rtol=rtol)
    except qs.ConvergenceError:
        assert len(b) > 2048
        assert (rounding > 1000 * wanted).any() or any(map(is_hard_alone, family))
        return False
    expected = np.array([problem.times(one, b) for one in factors])
    bounds = (wanted + rounding) * np.linalg.norm(b)
    assert (np.linalg.norm(found - expected, axis=1) <= bounds).all()
    return any(map(is_sharp, bounds, expected))


def any_wave(rng, problem):
    """Up to 3,000 radians over the spectrum, evenly or not, and perhaps under an envelope."""
    low, high, phase = problem.values.min(), problem.values.max(), decades(rng, 0.5, 3.5)
    centre, damping = rng.random(), decades(rng, 0, 2)

    def root(u):
        return np.sqrt(u + 0j)

    wave = pick(
        rng,
        lambda u: np.exp(-1j * phase * u),
        lambda u: np.sin(phase * u),
        lambda u: np.cos(phase * root(u)).real,
        lambda u: np.sinc(phase / np.pi * root(u)).real,
        lambda u: scipy.special.j0(phase * u),
        lambda u: np.exp(-1j * phase * u**2 / 2),
        lambda u: np.exp(-(damping + 1j * phase) * u),
        lambda u: np.exp(-1j * phase * u - damping * (u - centre) ** 2),
    )
    return lambda x: wave((x - low) / (high - low))


@check(0.5)
def oscillating_functions(rng):
    """On matrices too long to diagonalize: as they are, factored, or over a mass."""
    n, options = 2 * int(rng.integers(1025, 1600)), {}
    problem = pick(rng, string, string, pairs)(rng, n)
    how, blur = pick(rng, "matrix", "band", "factor", "pencil"), problem.blur[0]
    if how == "band":
        problem = problem._replace(matrix=qs.Banded(problem.matrix))
    elif how == "factor" and problem.values.min() > 1000 * blur:
        problem = problem._replace(matrix=qs.factor(problem.matrix))
    elif how == "pencil":
        # This mass has the same eigenvectors, and eigenvalues from 2/3 to 4/3.
        share = 1 / (3 * np.abs(problem.values).max())
        options["M"] = scipy.sparse.eye_array(n) + share * problem.matrix
        values = problem.values / (1 + share * problem.values)
        problem = problem._replace(values=values, blur=2 * problem.blur)
    return judge_function(rng, problem, any_wave(rng, problem), **options)


def kernel(t, w):
    return np.exp(-np.abs(w) * np.where(w > 0, 1 - t, t)) / scipy.special.exprel(-np.abs(w))


def judge_nonlocal(rng, problem):
    values, rtol = problem.values, pick(rng, 1e-3, 1e-6, 1e-10)
    times = pick(rng, [0, 0.01, 0.3, 1], [rng.random()], [0, *np.geomspace(1e-8, 1, 9)])
    smoothness = pick(rng, 0, 1, 2)
    g = problem.basis(rng.normal(size=len(values)) / (1 + np.abs(values)) ** smoothness)
    modes = problem.basis(g, inverse=True)
    expected = np.array([problem.basis(kernel(t, values) * modes) for t in times])
    size = max(np.linalg.norm(expected, axis=1).max(), np.linalg.norm(g))
    # No slope of the kernel is above 1.
    rounding = np.linalg.norm(problem.blur * modes) + THRESHOLD * EPS * size
    try:
        with np.errstate(all="raise"):
            found = qs.solve_nonlocal(problem.matrix, g, times, rtol=rtol)
    except qs.ConvergenceError:
        found = None
    if found is None:
        assert 10 * rounding > rtol * size
        return False
    # Only the reference may be further off, by about one rounding of the matrix.
    bound = rtol * size + 4 * rounding / THRESHOLD
    assert np.linalg.norm(found - expected, axis=1).max() <= bound
    return any(is_sharp(bound, one) for one in expected)


@check(2)
def solve_nonlocal(rng):
    """A problem that is refused, or that rounding errors spoil, is followed by another."""
    return any(judge_nonlocal(rng, any_problem(rng)) for _ in range(2))
