"""When many eigenvalues of a band come from LAPACK, and that they keep their accuracy."""

import numpy as np
import pytest
import scipy.sparse
import scipy.sparse.linalg
from reference import EPS, THRESHOLD, laplacian, random_symmetric

import quasishift as qs


@pytest.fixture
def reduced(caplog):
    """Whether a call has reduced a band."""
    caplog.set_level("DEBUG", "quasishift")
    return lambda: "chose LAPACK on the band" in caplog.text


@pytest.mark.parametrize(
    ("n", "order"), [(64, 1), (64, 2), (64, 7), (300, 20), (1000, 2), (1100, 3)]
)
@pytest.mark.parametrize("definite", [False, True])
def test_all_eigenvalues_and_large_subsets(rng, reduced, n, order, definite):
    matrix, dense = random_symmetric(rng, "band", n, order, definite=definite)
    expected = np.linalg.eigvalsh(dense)
    allowed = 4 * np.sqrt(n) * EPS * np.abs(expected).max()
    assert np.abs(qs.eigvalsh(matrix) - expected).max() <= allowed
    assert reduced()
    first = n // 5
    for subset in (
        {"subset_by_index": (first, n - 1)},
        {"subset_by_value": (expected[first - 1 : first + 1].mean(), np.inf)},
    ):
        assert np.abs(qs.eigvalsh(matrix, **subset) - expected[first:]).max() <= allowed


@pytest.mark.parametrize("order", [2, 16])
def test_vectors_of_a_scrambled_band(rng, reduced, order):
    labels = rng.permutation(200)
    dense = random_symmetric(rng, "band", 200, order).dense[np.ix_(labels, labels)]
    values, vectors = qs.eigh(scipy.sparse.csr_array(dense), subset_by_index=(20, 189))
    assert reduced()
    assert np.abs(values - np.linalg.eigvalsh(dense)[20:190]).max() <= 1e-12
    assert np.abs(dense @ vectors - vectors * values).max() <= 1e-12
    assert np.abs(vectors.T @ vectors - np.eye(170)).max() <= 1e-13


@pytest.mark.parametrize("n", [64, 600])
@pytest.mark.parametrize("power", [1, 2, 3])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_definite_band_does_as_well_as_its_factor(reduced, n, power, sign):
    matrix = sign * scipy.sparse.linalg.matrix_power(laplacian(n), power)
    expected = (2 * np.sin(np.pi * np.arange(1, n + 1) / (2 * n + 2))) ** (2 * power)
    allowed = THRESHOLD * EPS * np.sqrt(expected[-1] * expected)
    for values in (qs.eigvalsh(matrix), qs.eigh(matrix)[0]):
        assert (np.abs(sign * values[::sign] - expected) <= allowed).all()
    assert reduced()


def test_what_counts_do_better_or_sooner_is_left_to_them(rng, reduced):
    matrix, dense = random_symmetric(rng, "band", 400, 2, definite=True)
    grades = np.geomspace(1, 1e-8, 400)
    graded = qs.eigvalsh(grades[:, None] * dense * grades)
    logarithm = np.linalg.slogdet(dense)[1] + 2 * np.log(grades).sum()
    assert np.log(graded).sum() == pytest.approx(logarithm, abs=1e-9)
    expected = np.linalg.eigvalsh(dense)
    assert qs.eigvalsh(qs.factor(matrix)) == pytest.approx(expected, rel=1e-12)
    assert qs.eigvalsh(matrix, M=2 * np.eye(400)) == pytest.approx(expected / 2, rel=1e-12)
    assert qs.eigvalsh(matrix, subset_by_index=(0, 59)) == pytest.approx(expected[:60], rel=1e-12)
    assert not reduced()
