"""Dense references, random problems, and the one threshold that judges the kernels."""

from typing import NamedTuple

import numpy as np
import scipy.sparse

import quasishift as qs

EPS = np.finfo(float).eps
KINDS = ["band", "identity", "diagonal", "full"]
#: The largest residual allowed, in units of size · norm · ε.
THRESHOLD = 30


class Problem(NamedTuple):
    matrix: object
    dense: np.ndarray


def norm(x):
    x = np.asarray(x)
    return np.linalg.norm(x, 2) if x.size else 0.0


def assert_close(actual, expected, *, scale=None, size=None):
    """The error is within THRESHOLD · size · scale · ε; by default, those of `expected`."""
    actual, expected = np.asarray(actual), np.asarray(expected)
    assert actual.shape == expected.shape
    if expected.size:
        size = max(expected.shape, default=1) if size is None else size
        scale = np.abs(expected).max() if scale is None else scale
        assert np.abs(actual - expected).max() <= THRESHOLD * size * scale * EPS


def backward_errors(dense, shifts, solutions, b, weights=None, eigenvalues=None):
    """‖b − (A + αW)x‖ / (‖A + αW‖‖x‖ + ‖b‖) for each shift, for the worst column of b."""
    n, shifts = len(dense), np.asarray(shifts)
    columns = np.reshape(b, (n, 1, -1))
    if weights is None:
        eigenvalues = np.linalg.eigvalsh(dense) if eigenvalues is None else eigenvalues
        w, sizes = np.ones(n), np.abs(np.add.outer(eigenvalues[[0, -1]], shifts)).max(axis=0)
    else:
        w = np.asarray(weights)
        sizes = np.linalg.norm(dense + np.multiply.outer(shifts, np.diag(w)), 2, axis=(1, 2))
    x = np.reshape(solutions, (len(shifts), n, columns.shape[2])).swapaxes(0, 1)
    product = scipy.sparse.csr_array(dense) if np.count_nonzero(dense) < n * n / 20 else dense
    applied = (product @ x.reshape(n, -1)).reshape(x.shape)
    residuals = np.linalg.norm(applied + np.outer(w, shifts)[..., None] * x - columns, axis=0)
    bounds = sizes[:, None] * np.linalg.norm(x, axis=0) + np.linalg.norm(columns, axis=0)
    return (residuals / bounds).max(axis=1)


def dense_lower(p, transition, q):
    """The strict lower triangle, straight from the definition."""
    n, order = p.shape
    dense = np.zeros((n, n))
    states = np.zeros((order, n))
    for i in range(1, n):
        if transition is not None and i > 1:
            step = transition[i - 1]
            states = (np.diag(step) if step.ndim == 1 else step) @ states
        states[:, i - 1] = q[i - 1]
        dense[i] = p[i] @ states
    return dense


def dense_upper(g, transition, h):
    if transition is not None and transition.ndim == 3:
        transition = transition.transpose(0, 2, 1)
    return dense_lower(h, transition, g).T


def random_generators(rng, kind, n, order):
    """Transitions have norm 1 at most; the full ones do not commute."""
    transition = None
    if kind == "diagonal":
        transition = rng.uniform(-1, 1, (n, order))
    elif kind == "full":
        transition = np.linalg.qr(rng.normal(size=(n, order, order)))[0]
        transition *= rng.uniform(0.5, 1, (n, 1, order))
    return rng.normal(size=(n, order)), transition, rng.normal(size=(n, order))


def random_general(rng, kind, n, lower, upper, diagonal=None):
    diagonal = rng.normal(size=n) if diagonal is None else diagonal
    if kind == "band":
        dense = np.tril(np.triu(rng.normal(size=(n, n)), -lower), upper)
        np.fill_diagonal(dense, diagonal)
        return Problem(qs.Banded(dense), dense)
    below, above = (random_generators(rng, kind, n, order) for order in (lower, upper))
    dense = np.diag(diagonal) + dense_lower(*below) + dense_upper(*above)
    return Problem(qs.Quasiseparable(diagonal, below, above), dense)


def random_symmetric(rng, kind, n, order, *, definite=False):
    diagonal = rng.normal(size=n)
    if kind == "band":
        bands = rng.normal(size=(order + 1, n))
        strict = sum(
            (np.diag(bands[k, : n - k], -k) for k in range(1, min(order + 1, n))), np.zeros((n, n))
        )
    else:
        generators = random_generators(rng, kind, n, order)
        strict = dense_lower(*generators)
    if definite and n:
        diagonal += 0.5 - np.linalg.eigvalsh(np.diag(diagonal) + strict + strict.T)[0]
    dense = np.diag(diagonal) + strict + strict.T
    if kind != "band":
        return Problem(qs.Quasiseparable(diagonal, generators), dense)
    bands[0] = diagonal
    return Problem(qs.from_banded(bands, lower=True), dense)


def random_factor(rng, kind, n, order, *, definite=True):
    """A Factor and its product, from a random L whose diagonal keeps it well conditioned."""
    lower = random_general(rng, kind, n, order, 0, diagonal=np.zeros(n))
    diagonal = (1 + norm(lower.dense)) * rng.uniform(0.6, 1.2, n)
    signature = np.ones(n) if definite else rng.choice([-1.0, 1.0], n)
    dense = lower.dense + np.diag(diagonal)
    factor = qs.Factor(lower.matrix + qs.Banded(np.diag(diagonal)), signature)
    return Problem(factor, (dense * signature) @ dense.T)


def laplacian(n):
    return scipy.sparse.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(n, n)).tocsr()


def grid_laplacian(n):
    return scipy.sparse.kronsum(laplacian(n), laplacian(n), format="csr")


def differences(n, order, x=None):
    """The difference matrix of an order, with divided differences if there is an x."""
    matrix = scipy.sparse.eye_array(n, format="csr")
    for d in range(1, order + 1):
        matrix = matrix[1:] - matrix[:-1]
        if x is not None:
            matrix = scipy.sparse.diags_array(1 / (x[d:] - x[:-d])) @ matrix
    return matrix.tocsr()


def ones_band(n, width=3):
    """A zero diagonal with bands of ones: most of its leading minors vanish."""
    distance = np.abs(np.subtract.outer(np.arange(n), np.arange(n)))
    return ((distance > 0) & (distance <= width)).astype(float)


def fredholm(n, c):
    """The operator of the paper's first experiment, as generators and from its kernel."""
    x = np.linspace(0, 1, n)
    k = np.arange(1, 4)
    phi, psi = np.sin(2 * np.pi * k * x[:, None]), np.cos((7 - 2 * k) * np.pi * x[:, None])
    root = np.full(n, np.sqrt(1 / (n - 1)))
    root[[0, -1]] /= np.sqrt(2)
    kernel = np.tril(psi @ phi.T)
    dense = root[:, None] * (kernel + np.tril(kernel, -1).T) * root + c * np.eye(n)
    generators = root[:, None] * psi, None, root[:, None] * phi
    return Problem(qs.Quasiseparable(dense.diagonal(), generators), dense)


def dense_of_storage(ab, l_and_u):
    """The matrices that `scipy.linalg.solve_banded` would read, with any leading axes."""
    i, j = np.indices((ab.shape[-1],) * 2)
    rows = l_and_u[1] + i - j
    return np.where(rows == rows.clip(0, sum(l_and_u)), ab[..., rows.clip(0, sum(l_and_u)), j], 0)


def band_storage(dense, l_and_u):
    """The other way, with NaN in the unused corners."""
    n = dense.shape[-1]
    rows, j = np.indices((sum(l_and_u) + 1, n))
    i = rows - l_and_u[1] + j
    return np.where(i == i.clip(0, n - 1), dense[..., i.clip(0, n - 1), j], np.nan)
