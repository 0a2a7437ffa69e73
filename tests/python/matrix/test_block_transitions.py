"""Block-diagonal transitions are kept as blocks, and act as the whole ones do."""

import pickle

import numpy as np
import pytest
import scipy.linalg
from agreement import assert_all_agree
from hard.long_families import in_order
from reference import assert_close, dense_lower, laplacian, norm, random_generators

import quasishift as qs

pytestmark = pytest.mark.usefixtures("simd")
SIZES = [(2, 3), (1, 3, 1, 2), (3, 3, 2), (2,) * 6, (1, 1, 1, 1, 2), (4, 2), (3,) * 21, (2,) * 32]


def terms_of(rng, sizes, n):
    kinds = ["full" if size > 1 else rng.choice(["identity", "diagonal"]) for size in sizes]
    return [random_generators(rng, kind, n, size) for kind, size in zip(kinds, sizes, strict=True)]


def definite_sum(rng, sizes, n=40):
    terms = terms_of(rng, sizes, n)
    dense = sum(dense_lower(*term) for term in terms)
    dense = dense + dense.T
    diagonal = np.full(n, 1.5 * norm(dense))
    parts = [qs.Quasiseparable(diagonal / len(terms), term) for term in terms]
    return sum(parts[1:], parts[0]), dense + np.diag(diagonal)


@pytest.mark.parametrize("sizes", SIZES)
def test_storage(rng, sizes):
    A, dense = definite_sum(rng, sizes)
    order, transitions = sum(sizes), A.lower[1]
    pattern = scipy.linalg.block_diag(*(np.ones((size, size)) for size in sizes))
    assert transitions.shape == (40, order, order)
    assert not (transitions * (1 - pattern)).any()
    width = 3 if max(sizes) <= 3 and order < 64 else order
    for same in (A, pickle.loads(pickle.dumps(A)), qs.Quasiseparable(A.diagonal(), A.lower)):
        assert same._parts.lower.transition.shape == (40, order * width)
        assert_close(same.toarray(), dense)
    # Earlier releases read the whole transitions only.
    assert A.__getstate__()["lower"][2].shape == (40, order**2)


@pytest.mark.parametrize("sizes", SIZES[:5])
def test_algebra_factors_and_spectra(rng, sizes):
    A, dense = definite_sum(rng, sizes)
    d, b, inverse = rng.uniform(1, 2, 40), rng.normal(size=(40, 9)), np.linalg.inv(dense)
    assert_close((qs.Banded(np.diag(d)) @ A @ A).toarray(), d[:, None] * dense @ dense)
    assert_close(A.inv().toarray(), inverse)
    assert_close(A.compress().toarray(), dense)
    assert_close(qs.factor_gram(A).toarray(), dense @ dense)
    F = qs.factor(A)
    assert_close(F.solve(b), inverse @ b)
    assert_close(F.inverse_diagonal(), inverse.diagonal())
    for alpha in (1.0, -0.1 * dense[0, 0], -3 * dense[0, 0]):
        assert_close(F.shift(alpha).toarray(), dense + alpha * np.eye(40), scale=norm(dense))
    for matrix in (A, F):
        assert_close(qs.eigh(matrix)[0], np.linalg.eigvalsh(dense))
        mass = laplacian(40).toarray() + np.eye(40)
        assert_close(qs.eigvalsh(matrix, M=mass), scipy.linalg.eigvalsh(dense, mass))


@pytest.mark.parametrize("sizes", SIZES[:5])
@pytest.mark.parametrize("unit", [1, 1 + 0.3j])
def test_shifts(rng, sizes, unit):
    A, dense = definite_sum(rng, sizes)
    other, its_dense = definite_sum(rng, sizes[::-1])
    shifts = unit * np.array([[0.5], [2], [-0.1], [-1.03], [-3]])
    for matrix in (A, qs.factor(A)):
        assert_all_agree(matrix, None, [dense, np.eye(40)], shifts * dense[0, 0], rng)
        assert_all_agree(matrix, other, [dense, its_dense], shifts, rng)
        assert_all_agree(matrix, 2 * A, [dense, 2 * dense], shifts, rng)


def test_a_long_sum_of_kernels(rng):
    t = np.cumsum(rng.exponential(size=9000))
    terms = [qs.gp.SHO(omega=w, quality=2) for w in (1, 2, 3)] + [qs.gp.Matern52(scale=2)]
    A = sum((term.matrix(t) for term in terms[1:]), terms[0].matrix(t, 0.5))
    b = rng.normal(size=len(t))
    process = qs.gp.GaussianProcess(sum(terms[1:], terms[0]), t, diag=1.0)
    for matrix in (A, qs.factor(A)):
        for found in (qs.sweep(matrix, 0.5, b), in_order(qs.sweep, matrix, 0.5, b)):
            value = -(found.logabsdet + found.quadratic + len(t) * np.log(2 * np.pi)) / 2
            np.testing.assert_allclose(value, process.log_likelihood(b), rtol=1e-12)
    np.testing.assert_allclose(
        qs.factor(A).inverse_diagonal(), qs.inverse_diagonal(A, 0), rtol=1e-11
    )
