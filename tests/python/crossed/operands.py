"""Every way to hold a matrix. All are well conditioned, and stay so under shifts below 0.3."""

import numpy as np
import scipy.sparse
from reference import Problem, band_storage, norm, random_general, random_symmetric

import quasishift as qs

ARRAYS = ["list", "array", "sparse", "scattered", "bordered"]
CLASSES = ["band", "wide band", "identity", "diagonal", "full", "blocks"]
FACTORS = ["factor", "factor of generators", "dense factor", "chased factor", "gram factor"]
DEFINITE = [*ARRAYS, *CLASSES, *FACTORS]
SYMMETRIC = [*DEFINITE, "indefinite", "indefinite factor"]
GENERAL = ["unsymmetric band", "unsymmetric generators", "complex array", "complex sparse"]
GENERAL += ["complex band"]
STACKS = {"stack of one": (1,), "stack": (3,), "stack of stacks": (2, 3), "no stack": (0,)}
STACKS |= {"unsymmetric stack": (3,), "complex stack": (2, 3)}
#: Past the sizes at which lanes, LAPACK and SuperLU take over from one another.
SIZES = [1, 2, 2, 7, 7, 7, 40, 40, 130]


def _dominant(strict, signs=1.0):
    """Its eigenvalues have sizes from 1 to 3."""
    return strict / (norm(strict) or 1) + 2 * np.diag(signs * np.ones(len(strict)))


def _pattern(rng, kind, n):
    apart = np.abs(np.subtract.outer(*[np.arange(n)] * 2))
    if kind == "scattered":
        return np.isin(apart, [1, n // 3, n // 2])
    if kind == "bordered":
        return (apart == 1) | (apart == n - 1) | (np.minimum.outer(*[np.arange(n)] * 2) == 0)
    return apart <= {"sparse": 2, "band": 2, "wide band": 14}.get(kind, n)


def _entries(rng, kind, n, signs=1.0):
    strict = np.tril(rng.normal(size=(n, n)) * _pattern(rng, kind, n), -1)
    return _dominant(strict + strict.T, signs)


def _generators(rng, kind, n):
    if kind == "blocks":
        t = np.cumsum(rng.uniform(0.5, 1.5, n))
        matrix = qs.kernels.matern32(t, scale=1) + qs.kernels.sho(t, omega=2, quality=1)
    else:
        matrix = random_symmetric(rng, kind, n, 2).matrix
    matrix = matrix / (norm(matrix.toarray()) or 1) + qs.Banded(2 * np.eye(n))
    return Problem(matrix, matrix.toarray())


def _factor(rng, kind, n):
    source = {"factor of generators": "full", "chased factor": "diagonal", "dense factor": "array"}
    matrix, dense = operand(rng, "indefinite" if "indef" in kind else source.get(kind, "band"), n)
    if kind == "gram factor":
        return Problem(qs.factor_gram(matrix / np.sqrt(3)).shift(1), dense @ dense / 3 + np.eye(n))
    if kind == "chased factor":
        return Problem(qs.factor(matrix).shift(0.1, form="out_of_band"), dense + 0.1 * np.eye(n))
    return Problem(qs.factor(matrix), dense)


def _general(rng, kind, n):
    if kind == "unsymmetric generators":
        matrix, dense = random_general(rng, "full", n, 2, 1)
        matrix = matrix / norm(dense) + qs.Banded(2 * np.eye(n))
        return Problem(matrix, matrix.toarray())
    dense = rng.normal(size=(n, n)) * _pattern(rng, "array" if "array" in kind else "band", n)
    if kind == "unsymmetric band":
        return Problem(qs.Banded(_dominant(dense)), _dominant(dense))
    dense = _dominant(dense * np.exp(1j * rng.uniform(1, 2, (n, n))))
    if kind == "complex band":
        return Problem(qs.from_banded(band_storage(dense, (2, 3)), l_and_u=(2, 3)), dense)
    return Problem(dense if "array" in kind else scipy.sparse.csc_array(dense), dense)


def operand(rng, kind, n):
    if kind in ("unsymmetric stack", "complex stack"):
        members = [
            _general(rng, kind.replace("stack", "band"), n) for _ in np.ndindex(STACKS[kind])
        ]
        dense = np.reshape([one.dense for one in members], (*STACKS[kind], n, n))
        return Problem(qs.from_banded(band_storage(dense, (2, 2)), l_and_u=(2, 2)), dense)
    if kind in STACKS:
        members = [_entries(rng, "band", n) for _ in np.ndindex(STACKS[kind])]
        dense = np.reshape(members, (*STACKS[kind], n, n))
        rows = [dense.diagonal(-k, -2, -1) for k in range(3)]
        ab = [np.concatenate([x, np.zeros((*x.shape[:-1], n - x.shape[-1]))], -1) for x in rows]
        return Problem(qs.from_banded(np.stack(ab, -2), lower=True), dense)
    if "factor" in kind:
        return _factor(rng, kind, n)
    if kind in GENERAL:
        return _general(rng, kind, n)
    if kind in ("identity", "diagonal", "full", "blocks"):
        return _generators(rng, kind, n)
    signs = np.where(np.arange(n) % 3, 1, -1) if kind == "indefinite" else 1
    dense = _entries(rng, "band" if kind == "indefinite" else kind, n, signs)
    held = {"list": np.ndarray.tolist, "array": np.asfortranarray}
    held |= dict.fromkeys(ARRAYS[2:], scipy.sparse.csr_array)
    return Problem(held.get(kind, qs.Banded)(dense), dense)


def is_real_symmetric(dense):
    return not np.iscomplexobj(dense) and np.abs(dense - dense.mT).max(initial=0) < 1e-13


#: Right-hand sides, by their shape after n.
SIDES = {"vector": (), "column": (1,), "columns": (5,), "no columns": (0,), "complex": (2,)}


def sides(rng, kind, n):
    b = rng.normal(size=(n, *SIDES[kind]))
    return b + 1j * rng.normal(size=b.shape) if kind == "complex" else b
