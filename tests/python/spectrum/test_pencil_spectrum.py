"""A x = λ M x, and functions of M⁻¹A."""

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse
from hard.pencils import beam, cantilever
from reference import laplacian, norm, random_factor, random_symmetric

import quasishift as qs

CALLS = [
    qs.inertia,
    qs.eigvalsh,
    qs.eigh,
    lambda A, M: qs.funm_multiply(np.exp, A, np.ones(len(A)), M=M),
]


def test_the_fine_cantilever_keeps_its_least_eigenvalue():
    strains, mass = cantilever(100_000)
    (value,) = qs.eigvalsh(qs.factor_gram(strains), M=mass, subset_by_index=(0, 0))
    assert value == pytest.approx(1.8751040687119611**4, 1e-7)


@pytest.mark.parametrize("factored", [False, True])
def test_a_free_beam_has_two_rigid_modes(simd, factored):
    strains, mass = beam(np.full(200, 1 / 200))
    K = qs.factor_gram(strains) if factored else strains.T @ strains
    assert qs.inertia(K, M=mass) == (0, 2, 400)
    values, vectors = qs.eigh(K, M=mass, subset_by_value=(-1, 4000))
    assert values[2:] == pytest.approx(np.array([4.730040745, 7.853204624]) ** 4, 1e-5)
    assert np.abs(values[:2]).max() <= (1e-14 if factored else 1e-2)
    assert norm(vectors.T @ mass @ vectors - np.eye(4)) <= 1e-10
    assert norm(strains @ vectors[:, :2]) <= (1e-7 if factored else 0.1)


@pytest.mark.parametrize("order", [1, 2, 3, 4, 5, 99])
@pytest.mark.parametrize("factors", ["", "A", "M", "AM"])
def test_eigenpairs_agree_with_scipy(rng, simd, order, factors):
    (A, a), (M, m) = (
        (random_factor if name in factors else random_symmetric)(
            rng, "band", 100, order, definite=name in factors + "M"
        )
        for name in "AM"
    )
    expected = scipy.linalg.eigh(a, m, eigvals_only=True)
    values, vectors = qs.eigh(A, M=M, subset_by_index=(40, 55))
    assert values == pytest.approx(expected[40:56], abs=1e-12 * np.abs(expected).max())
    assert norm(vectors.T @ m @ vectors - np.eye(16)) <= 1e-10
    assert norm(a @ vectors - m @ vectors * values) <= 1e-11 * norm(a) * norm(vectors)
    assert qs.inertia(A, -expected[10:12].mean(), M=M) == (11, 0, 89)


def test_repeated_eigenvalues_are_all_found(rng):
    strains, mass = cantilever(10)
    labels = rng.permutation(60)
    K, M = (
        scipy.sparse.block_diag([one] * 3).tocsr()[labels][:, labels]
        for one in (strains.T @ strains, mass)
    )
    values, vectors = qs.eigh(K, M=M, subset_by_value=(0, 500))
    assert values == pytest.approx(np.repeat([12.3624, 485.55], 3), 1e-4)
    assert norm(vectors.T @ M @ vectors - np.eye(6)) <= 1e-10
    for multiple in (0, 3):
        values, vectors = qs.eigh(multiple * M, M=M)
        assert values == pytest.approx(multiple, abs=1e-11)
        assert norm(vectors.T @ M @ vectors - np.eye(60)) <= 1e-10


@pytest.mark.parametrize("power", [-500, 500])
def test_scales_are_exact(power):
    K, M = laplacian(30), abs(laplacian(30)) + scipy.sparse.eye_array(30)
    values = qs.eigvalsh(K, M=M)
    assert (
        qs.eigvalsh(K * 2.0**power, M=M * 2.0**-power).tolist()
        == np.ldexp(values, 2 * power).tolist()
    )


@pytest.mark.parametrize("call", CALLS)
@pytest.mark.parametrize("n", [10, 100])
def test_any_other_m_is_refused(call, n):
    corner = np.eye(n)
    corner[0, -1] = corner[-1, 0] = 1
    singular = qs.factor_gram(np.diff(np.eye(n), axis=0))
    for M in (
        corner,
        2 * corner - np.eye(n),
        -np.eye(n),
        np.diag(np.arange(n)),
        singular,
        qs.factor(-np.eye(n)),
    ):
        with pytest.raises(ValueError, match="M must be positive definite"):
            call(np.eye(n), M=M)
    with pytest.raises(ValueError, match="M must be one"):
        call(np.eye(n), M=(np.eye(n), np.eye(n)))


@pytest.mark.parametrize("n", [1, 50, 3000])
def test_heat_in_linear_elements(n):
    """Sines are the modes of both matrices."""
    h, angles = 1 / (n + 1), np.pi * np.array([1, min(n, 7)]) / (n + 1)
    K, M = laplacian(n) / h, h * (scipy.sparse.eye_array(n) - laplacian(n) / 6)
    modes = np.sin(np.outer(np.arange(1, n + 1), angles))
    values = 12 * np.sin(angles / 2) ** 2 / (2 + np.cos(angles)) / h**2
    for f in (lambda x: np.exp(-x / 100), np.sqrt):
        largest = np.abs(f(np.array([0, 12 / h**2]))).max()
        found = qs.funm_multiply(f, K, modes @ [1, 1j], M=M)
        assert norm(found - modes @ (f(values) * [1, 1j])) <= 1e-9 * largest * norm(modes)


@pytest.mark.parametrize("seed", range(30))
def test_null_vectors_in_empty_rows_and_in_full_ones(seed):
    """A few loose springs, on a mass that couples all rows."""
    rng, n = np.random.default_rng(seed), 31
    links = np.diff(np.eye(n), axis=0) * (rng.random(n - 1) < 0.3)[:, None]
    K = qs.Banded(links.T @ (10 ** rng.uniform(-2, 2, (n - 1, 1)) * links))
    M = qs.kernels.exponential(np.arange(n), scale=1, diag=rng.random(n))
    values, vectors = qs.eigh(K, M=M)
    assert np.abs(vectors.T @ (M @ vectors) - np.eye(n)).max() <= 1e-10
    assert np.abs(K @ vectors - M @ vectors * values).max() <= 1e-11 * values.max()
