import pickle
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse
from datasets import market
from reference import assert_close, grid_laplacian, norm, random_factor, random_symmetric
from scipy.sparse.linalg import cg, minres

import quasishift as qs


def product(factor):
    lower = factor.L.toarray()
    return (lower * factor.signature) @ lower.T


def iterations(matrix, factor):
    steps = []
    b = np.ones(matrix.shape[0])
    _, failed = cg(matrix, b, rtol=1e-8, M=factor.aspreconditioner(), callback=steps.append)
    assert not failed
    return len(steps)


def papers_inupdate(lower, alpha):
    """Procedure INUPDATE as the paper states it, for Ω = I and α > 0."""
    n, pattern = len(lower), lower.T != 0
    rows = np.vstack([lower.T, np.sqrt(alpha) * np.eye(n)])
    for j in range(n):
        for k in np.flatnonzero(pattern[:, j]):
            c, s = rows[[n + j, k], j] / np.hypot(*rows[[n + j, k], j])
            rows[[n + j, k]] = np.array([[c, s], [-s, c]]) @ rows[[n + j, k]] * pattern[[j, k]]
    return rows[n:].T


@pytest.mark.parametrize("sign", [1, -1])
def test_ic0_matches_the_matrix_on_its_pattern(sign):
    matrix = sign * grid_laplacian(7)
    factor = qs.incomplete_factor(matrix)
    pattern = matrix.toarray() != 0
    assert factor.diagonal_shift == 0
    np.testing.assert_array_equal(factor.L.toarray() != 0, np.tril(pattern))
    assert_close(product(factor)[pattern], matrix.toarray()[pattern])


def test_threshold_factors_tend_to_cholesky():
    matrix = grid_laplacian(9)
    factors = [
        qs.incomplete_factor(matrix, drop_tol=tolerance) for tolerance in (0.1, 1e-2, 1e-3, 0)
    ]
    assert np.all(np.diff([factor.L.nnz for factor in factors]) > 0)
    assert np.all(np.diff([norm(product(factor) - matrix) for factor in factors]) < 0)
    assert_close(factors[-1].L.toarray(), np.linalg.cholesky(matrix.toarray()))
    assert qs.incomplete_factor(1e-9 * matrix, drop_tol=1e-2).L.nnz == factors[1].L.nnz


def test_a_breakdown_is_mended_and_reported():
    kershaw = np.array([[3, -2, 0, 2], [-2, 3, -2, 0], [0, -2, 3, -2], [2, 0, -2, 3.0]])
    factor = qs.incomplete_factor(kershaw)
    assert factor.diagonal_shift > 0
    assert "diagonal_shift" in repr(factor.shift(1))
    assert_close(product(factor).diagonal(), 3 * (1 + factor.diagonal_shift) * np.ones(4))
    assert qs.incomplete_factor([[0, 1], [1, 0]]).diagonal_shift > 1


@pytest.mark.parametrize("order", [0, 3, 19])
@pytest.mark.parametrize("definite", [True, False])
def test_a_pattern_without_fill_gives_the_exact_update(rng, order, definite):
    exact, dense = random_factor(rng, "band", 20, order, definite=definite)
    factor, b = qs.IncompleteFactor(exact.L, exact.signature), rng.normal(size=(20, 2))
    for alpha in norm(dense) * np.array([0, 0.3, -0.37, -2]):
        weights = rng.random(20)
        shifted, expected = (
            factor.shift(alpha, weights=weights),
            exact.shift(alpha, weights=weights),
        )
        np.testing.assert_array_equal(shifted.signature, expected.signature)
        assert_close(shifted.L.toarray(), expected.L.toarray(), size=20 * expected.growth**2)
        assert_close(
            product(shifted) @ shifted.solve(b),
            b,
            scale=norm(dense) * expected.growth * norm(shifted.solve(b)),
        )


def test_breakdown_only_on_a_zero_pivot():
    factor = qs.IncompleteFactor([[3, 0], [4, 1]])
    assert_close(product(factor.shift(-25)), [[-16, 12], [12, -8]])
    with pytest.raises(qs.BreakdownError) as caught:
        factor.shift(-9)
    assert (caught.value.shift, caught.value.row) == (-9, 0)


def test_the_update_is_the_papers(rng):
    lower = np.tril(rng.normal(size=(25, 25)) * (rng.random((25, 25)) < 0.2), -1) + 2 * np.eye(25)
    assert_close(qs.IncompleteFactor(lower).shift(0.7).L.toarray(), papers_inupdate(lower, 0.7))


@pytest.mark.parametrize("name", ["nos3", "nos6", "1138_bus", "gr_30_30"])
def test_an_update_preconditions_as_well_as_a_fresh_factor(data, name):
    matrix = market(data, name).tocsr()
    factor = qs.incomplete_factor(matrix)
    for alpha in np.median(matrix.diagonal()) * np.array([1e-4, 1e-2, 1]):
        shifted = matrix + alpha * scipy.sparse.eye_array(matrix.shape[0])
        fresh = iterations(shifted, qs.incomplete_factor(shifted))
        assert iterations(shifted, factor.shift(alpha)) <= max(1.1 * fresh, fresh + 1)


def test_a_stiffness_matrix_on_which_ic0_breaks_down(data):
    matrix = market(data, "bcsstk14")
    assert qs.incomplete_factor(matrix).diagonal_shift > 0
    shifts = np.median(matrix.diagonal()) * np.array([0, 1e-4, 1e-2, 1])
    assert qs.cg_shifted(matrix, shifts, np.ones(1806)).converged.all()


def test_minres_takes_the_preconditioner_of_an_indefinite_shift():
    matrix, b = grid_laplacian(10) - 0.3 * scipy.sparse.eye_array(100), np.ones(100)
    factor = qs.incomplete_factor(grid_laplacian(10)).shift(-0.3)
    assert np.linalg.eigvalsh(matrix.toarray())[0] < 0
    x, failed = minres(matrix, b, M=factor.aspreconditioner(), rtol=1e-12, maxiter=5000)
    assert not failed
    assert norm(matrix @ x - b) < 1e-5


@pytest.mark.parametrize(
    "convert", [lambda x: x, qs.Banded, qs.factor, qs.from_dense, lambda x: x.toarray()]
)
def test_cg_shifted(rng, convert):
    matrix, shifts = grid_laplacian(6), np.array([[0, 1], [0.1, 30]])
    b = rng.normal(size=(36, 3)) * [1e-170, 1j, 0]
    result = qs.cg_shifted(convert(matrix), shifts, b, rtol=1e-11)
    assert result.iterations.shape == (2, 2, 3)
    assert result.converged.all()
    expected = qs.solve_shifted(matrix, shifts, b)
    np.testing.assert_allclose(result.x * [1e170, 1, 1], expected * [1e170, 1, 1], atol=1e-9)


def test_cg_says_when_it_has_not_converged(rng):
    matrix, b = grid_laplacian(20), rng.normal(size=400)
    result = qs.cg_shifted(matrix, [0, 1e6], b, maxiter=3)
    np.testing.assert_array_equal(result.converged, [False, True])
    assert result.iterations[0] == 3
    assert not qs.cg_shifted(matrix, 0, b, rtol=1e-18).converged
    singular = qs.cg_shifted(np.diag([1.0, 2]), [-1], [1, 1])
    assert not singular.converged[0]
    assert np.isfinite(singular.x).all()


def test_misuse(rng):
    dense = random_symmetric(rng, "band", 5, 2).dense
    with pytest.raises(ValueError, match=r"symmetric, but A\[1, 0\]"):
        qs.incomplete_factor(np.tril(dense))
    with pytest.raises(ValueError, match="lower triangular"):
        qs.IncompleteFactor(dense)
    with pytest.raises(ValueError, match="preconditioner must have shape"):
        qs.cg_shifted(dense, 1, np.ones(5), preconditioner=qs.IncompleteFactor(np.eye(2)))
    with pytest.raises(qs.SingularError):
        qs.IncompleteFactor([[1, 0], [1, 0]]).solve([1, 1])


def test_pickles():
    """The file holds such a factor, and its product, in format 1. Never write it again."""
    factor = qs.incomplete_factor(grid_laplacian(3) - 3 * scipy.sparse.eye_array(9)).shift(-1.7)
    stored = (Path(__file__).parents[1] / "pickles" / "format_1_incomplete.pickle").read_bytes()
    for restored, dense in map(pickle.loads, (pickle.dumps((factor, product(factor))), stored)):
        assert restored.diagonal_shift > 0
        assert_close(product(restored), dense)
        assert restored.shift(1e3).signature.min() == 1
