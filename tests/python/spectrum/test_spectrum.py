from unittest import mock

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse
from datasets import TRIDIAGONAL, market, tridiagonal
from reference import (
    EPS,
    KINDS,
    differences,
    fredholm,
    grid_laplacian,
    laplacian,
    norm,
    ones_band,
    random_factor,
    random_symmetric,
)

import quasishift as qs
from quasishift._spectrum import whole


def check_vectors(dense, values, vectors, scale):
    if len(values):
        assert np.linalg.norm(dense @ vectors - vectors * values, axis=0).max() <= 1e-12 * scale
        assert np.abs(vectors.T @ vectors - np.eye(len(values))).max() <= 1e-10


def check_all(matrix, dense, factor=1.0):
    """`matrix` is `factor` times `dense`. Each is tried with and without the band reduction."""
    expected = np.linalg.eigvalsh(dense)
    scale = np.abs(expected).max(initial=0)
    for longest in (np.inf, 0):
        with mock.patch.object(whole, "LONGEST_REDUCTION", longest):
            values, vectors = qs.eigh(matrix)
            np.testing.assert_array_equal(values, qs.eigvalsh(matrix))
        assert np.abs(values / factor - expected).max(initial=0) <= 1e-13 * scale
        check_vectors(dense, values / factor, vectors, scale)


def integer_band(rng):
    n = rng.integers(2, 40)
    lower = np.triu(np.tril(rng.integers(-1, 2, (n, n))), -rng.integers(1, 6)).astype(float)
    return lower + np.tril(lower, -1).T


@pytest.mark.parametrize("name", TRIDIAGONAL)
def test_public_tridiagonal_matrices(data, name):
    matrix = tridiagonal(data, name)
    expected = np.loadtxt(data / "tridiagonal" / f"{name}.eig", skiprows=1)
    values, vectors = qs.eigh(matrix)
    assert np.abs(values - expected).max() <= 50 * EPS * np.abs(expected).max()
    check_vectors(matrix, values, vectors, np.abs(expected).max())


def test_a_public_band(data):
    matrix = market(data, "nos1")
    check_all(matrix, matrix.toarray())


@pytest.mark.parametrize("first", [0, 425, 850])
def test_slices_of_a_public_grid_with_double_eigenvalues(data, first):
    matrix = market(data, "gr_30_30")
    expected = np.linalg.eigvalsh(matrix.toarray())
    values, vectors = qs.eigh(matrix, subset_by_index=(first, first + 49))
    assert np.abs(values - expected[first : first + 50]).max() <= 1e-13 * expected[-1]
    check_vectors(matrix, values, vectors, expected[-1])


@pytest.mark.parametrize("factor", [1, 1e100, 1e-100])
@pytest.mark.parametrize(
    "dense",
    [
        ones_band(300),
        grid_laplacian(8).toarray(),
        np.eye(30),
        np.zeros((4, 4)),
        -np.eye(1),
        np.eye(0),
        np.ones((20, 20)),
    ],
    ids=["zero minors", "repeated", "identity", "zero", "one row", "empty", "rank one"],
)
def test_hard_cases(simd, dense, factor):
    check_all(factor * dense, dense, factor)
    check_all(qs.from_dense(factor * dense[:60, :60]), dense[:60, :60], factor)


def test_small_integer_bands(simd, rng):
    for _ in range(40):
        dense = integer_band(rng)
        check_all(dense, dense)
        shifts, values = np.arange(-3, 4), np.linalg.eigvalsh(dense)
        shifted = values + shifts[:, None]
        expected = [
            np.sum(shifted < -1e-11, 1),
            np.sum(abs(shifted) <= 1e-11, 1),
            np.sum(shifted > 1e-11, 1),
        ]
        np.testing.assert_array_equal(qs.inertia(dense, shifts), expected)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("order", range(1, 9))
def test_random_matrices_and_factors(rng, kind, order):
    matrix, dense = random_symmetric(rng, kind, 70, order)
    for factor in (1, 1e100, 1e-100):
        check_all(factor * matrix, dense, factor)
    check_all(*random_factor(rng, kind, 30, order, definite=False))
    definite, dense = random_factor(rng, kind, 30, order)
    check_all(definite, dense)
    check_all(qs.Factor(1e-50 * definite.L, -definite.signature), -dense, 1e-100)


def test_a_compact_operator_whose_eigenvalues_pile_up_at_zero():
    check_all(*fredholm(400, 0))


@pytest.mark.parametrize(
    "held", ["matrix", "factor", "negative factor", "dense", "dense factor", "scrambled"]
)
def test_inertia_and_subsets(rng, held):
    dense = random_symmetric(rng, "band", 110, 109 if "dense" in held else 3, definite=True).dense
    if held == "negative factor":
        dense = -dense
    if held == "scrambled":
        labels = rng.permutation(110)
        dense = dense[np.ix_(labels, labels)]
    matrix = qs.factor(dense) if "factor" in held else scipy.sparse.csr_array(dense)
    values, scale = np.linalg.eigvalsh(dense), norm(dense)
    points = np.r_[
        values[::9] - 200 * EPS * scale, values[::9] + 200 * EPS * scale, 0, 1e300, -1e300
    ]
    counts = qs.inertia(matrix, -points)
    np.testing.assert_array_equal(counts.negative, np.searchsorted(values, points))
    np.testing.assert_array_equal(counts.negative + counts.positive, 110)

    middle = (values[1:] + values[:-1]) / 2
    for subset in (
        {"subset_by_index": [0, 0]},
        {"subset_by_index": (17, 40)},
        {"subset_by_value": (-np.inf, middle[5])},
        {"subset_by_value": (middle[100], np.inf)},
        {"subset_by_value": (middle[7], middle[7] + 1e-9)},
    ):
        found, vectors = qs.eigh(matrix, **subset)
        np.testing.assert_allclose(
            found, scipy.linalg.eigvalsh(dense, **subset), atol=1e-13 * scale, rtol=0
        )
        assert vectors.shape == (110, len(found))
        check_vectors(dense, found, vectors, scale)


def test_exact_eigenvalues():
    assert qs.inertia(laplacian(100), -2) == (50, 0, 50)
    assert qs.inertia(laplacian(101), -2) == (50, 1, 50)
    assert qs.inertia(grid_laplacian(8), -4) == (28, 8, 28)
    assert qs.inertia(np.zeros((3, 3)), [-1e-200, 0]).zero.tolist() == [0, 3]
    assert qs.inertia(qs.factor_gram(differences(50, 2)), [0, 1e-40]).zero.tolist() == [2, 0]
    assert len(qs.eigvalsh(grid_laplacian(8), subset_by_value=(3.99, 4))) == 8
    assert len(qs.eigvalsh(grid_laplacian(8), subset_by_value=(4, 4.01))) == 0


def test_a_factor_keeps_its_small_eigenvalues(simd):
    n = 10_000
    values, vectors = qs.eigh(qs.factor_gram(laplacian(n)), subset_by_index=(0, 2))
    angles = np.pi * np.arange(1, 4) / (n + 1)
    np.testing.assert_allclose(values, (2 * np.sin(angles / 2)) ** 4, rtol=1e-6)
    sines = np.sqrt(2 / (n + 1)) * np.sin(np.outer(np.arange(1, n + 1), angles))
    np.testing.assert_allclose(np.abs(sines.T @ vectors), np.eye(3), atol=1e-6)


def test_threads_change_nothing(rng):
    matrix = qs.from_banded(rng.normal(size=(4, 3000)))
    one, three = (qs.eigh(matrix, subset_by_index=(1400, 1450), workers=w) for w in (1, 3))
    np.testing.assert_array_equal(one[0], three[0])
    np.testing.assert_array_equal(one[1], three[1])
    check_vectors(matrix, *one, 5)


@pytest.mark.parametrize(
    "subset",
    [
        {"subset_by_index": (2, 1)},
        {"subset_by_index": (0, 5)},
        {"subset_by_index": (-1, 2)},
        {"subset_by_index": 3},
        {"subset_by_value": (1, 1)},
        {"subset_by_value": (0, np.nan)},
        {"subset_by_index": (0, 1), "subset_by_value": (0, 1)},
    ],
)
def test_bad_subsets(subset):
    with pytest.raises(ValueError, match="subset_by"):
        qs.eigvalsh(laplacian(5), **subset)


@pytest.mark.parametrize("spacing", [1, 5, 30, 200])
def test_a_long_run_of_eigenvalues_a_few_ulps_apart(spacing):
    dense = np.eye(700) + 700 * spacing * EPS / 4 * laplacian(700).toarray()
    check_all(scipy.sparse.csr_array(dense), dense)


@pytest.mark.parametrize("order", [1, 2])
def test_many_eigenpairs_from_lapack_keep_the_small_ones(caplog, order):
    n, line = 600, laplacian(600)
    matrix = line if order == 1 else line @ line
    with caplog.at_level("DEBUG", "quasishift"):
        values, vectors = qs.eigh(matrix, subset_by_index=(0, 499))
    assert "chose LAPACK" in caplog.text
    expected = (2 * np.sin(np.pi * np.arange(1, 501) / (2 * n + 2))) ** (2 * order)
    assert values == pytest.approx(expected, rel=1e-9, abs=0)
    assert np.abs(matrix @ vectors - vectors * values).max() <= 1e-13
    assert np.abs(vectors.T @ vectors - np.eye(500)).max() <= 1e-13


@pytest.mark.parametrize("subset", [(0, 59), (5, 30)])
def test_large_rows_that_cancel_to_the_eigenvalues_of_small_ones(rng, subset):
    """Each block of two rows has two eigenvalues from over twenty decades."""
    for _ in range(40):
        angles, expected = rng.uniform(0, np.pi, 30), 10 ** rng.uniform(-6, 15, 60)
        turns = [[[c, -s], [s, c]] for c, s in zip(np.cos(angles), np.sin(angles), strict=True)]
        basis = scipy.linalg.block_diag(*turns)
        dense = (basis * expected) @ basis.T
        values, vectors = qs.eigh((dense + dense.T) / 2, subset_by_index=subset)
        wanted = np.sort(expected)[subset[0] : subset[1] + 1]
        assert np.abs(values - wanted).max() <= 30 * EPS * expected.max()
        check_vectors(dense, values, vectors, expected.max())


def test_a_factor_with_a_row_of_zeros():
    rows = np.diff(np.eye(6), axis=0) * (np.arange(6) != 2)
    factor, expected = qs.factor_gram(rows), np.linalg.eigvalsh(rows.T @ rows)
    np.testing.assert_allclose(qs.eigvalsh(factor), expected, atol=1e-14)
    np.testing.assert_allclose(qs.eigvalsh(factor, M=2 * np.eye(6)), expected / 2, atol=1e-14)
    with pytest.raises(ValueError, match="M must be positive definite"):
        qs.eigvalsh(np.eye(6), M=factor)
