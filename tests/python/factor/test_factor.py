import numpy as np
import pytest
import scipy.sparse
from reference import (
    KINDS,
    assert_close,
    differences,
    laplacian,
    norm,
    ones_band,
    random_factor,
    random_general,
    random_symmetric,
)
from scipy.linalg import LinAlgWarning

import quasishift as qs


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("n", [0, 1, 2, 5, 30])
@pytest.mark.parametrize("order", [0, 1, 2, 3, 4, 5, 12])
@pytest.mark.parametrize("definite", [True, False])
def test_factor(rng, kind, n, order, definite):
    matrix, dense = random_symmetric(rng, kind, n, order, definite=definite)
    factor = qs.factor(matrix)
    lower = factor.L.toarray()
    assert type(factor.L) is type(matrix)
    assert factor.order == order
    assert (lower == np.tril(lower)).all()
    assert (lower.diagonal() > 0).all()
    assert_close((lower * factor.signature) @ lower.T, dense, scale=norm(lower) ** 2)
    assert_close(factor.toarray(), dense, scale=norm(lower) ** 2)
    eigenvalues = np.linalg.eigvalsh(dense)
    assert factor.inertia == ((eigenvalues < 0).sum(), 0, (eigenvalues > 0).sum())
    if definite:
        assert factor.growth == 1
        assert_close(lower, np.linalg.cholesky(dense), scale=norm(dense))
    elif n:
        assert 0.5 < factor.growth / (norm(lower) ** 2 / norm(dense)) < 2


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("order", [0, 1, 3, 6])
def test_solve_product_and_determinant(rng, kind, order):
    factor, dense = random_factor(rng, kind, 20, order, definite=False)
    for b in (rng.normal(size=20), rng.normal(size=(20, 2)) * (1 + 2j), np.empty((20, 0))):
        assert_close(factor.solve(b), np.linalg.solve(dense, b))
        assert_close(factor @ b, dense @ b)
    assert_close(factor.inverse_diagonal(), np.linalg.inv(dense).diagonal())
    assert_close(factor.slogdet(), np.linalg.slogdet(dense), size=20)


def test_columns_are_made_positive():
    factor = qs.Factor(scipy.sparse.csr_array([[-2, 0], [1, 3]]), [1, -1])
    np.testing.assert_array_equal(factor.L.toarray(), [[2, 0], [-1, 3]])
    np.testing.assert_array_equal(factor.toarray(), [[4, -2], [-2, -8]])
    assert repr(factor) == "<Factor (Banded) shape=(2, 2) order=1>"


@pytest.mark.parametrize("convert", [np.asarray, qs.from_dense])
def test_zero_pivots(convert):
    with pytest.raises(qs.BreakdownError) as caught:
        qs.factor(convert(np.array([[1.0, 1, 0], [1, 1, 1], [0, 1, 0]])))
    assert (caught.value.shift, caught.value.row) == (0, 1)
    with pytest.raises(qs.BreakdownError):
        qs.factor(convert(ones_band(2)))

    semidefinite = qs.factor(convert(np.ones((4, 4))))
    assert semidefinite.inertia == (0, 3, 1)
    assert semidefinite.slogdet() == (0, -np.inf)
    assert_close(semidefinite.toarray(), np.ones((4, 4)))
    with pytest.raises(qs.SingularError):
        semidefinite.solve(np.ones(4))
    with pytest.raises(qs.SingularError):
        semidefinite.inverse_diagonal()


def test_a_zero_pivot_whose_generator_no_later_row_sees():
    p, q = np.array([[0, 0], [1, 0], [1, 0.0]]), np.array([[0, 1], [1, 0], [0, 0.0]])
    factor = qs.factor(qs.Quasiseparable([0, 2, 2], (p, None, q)))
    assert_close(factor.toarray(), [[0, 0, 0], [0, 2, 1], [0, 1, 2]])


def test_inertia_counts_eigenvalues_and_not_zeros_on_the_diagonal():
    assert qs.Factor([[0, 0], [1, 0]]).inertia == (0, 1, 1)


def test_growth_warns():
    with pytest.warns(LinAlgWarning, match="growth") as caught:
        factor = qs.factor([[1e-12, 1], [1, 1]])
    assert caught[0].filename == __file__
    assert factor.growth > 1e11


@pytest.mark.parametrize("exponent", [-700, -300, 300, 700])
def test_unbalanced_generators(rng, exponent):
    matrix, dense = random_symmetric(rng, "diagonal", 15, 2, definite=True)
    p, a, q = matrix.lower
    skewed = qs.Quasiseparable(matrix.diagonal(), (p * 2.0**exponent, a, q / 2.0**exponent))
    assert_close(qs.factor(skewed).toarray(), dense)


@pytest.mark.parametrize("definite", [True, False])
def test_dense_input(rng, definite):
    dense = random_symmetric(rng, "band", 120, 119, definite=definite).dense
    factor = qs.factor(dense)
    assert_close(factor.toarray(), dense, scale=norm(dense) * factor.growth)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("n", [0, 1, 2, 4, 30])
@pytest.mark.parametrize(("lower", "upper"), [(0, 0), (1, 1), (0, 2), (3, 0), (2, 5)])
def test_gram(rng, kind, n, lower, upper):
    matrix, dense = random_general(rng, kind, n, lower, upper)
    factor = qs.factor_gram(matrix)
    assert factor.order <= lower + upper
    assert (factor.L.diagonal() >= 0).all()
    assert_close(factor.toarray(), dense.T @ dense)


@pytest.mark.parametrize("shape", [(9, 5), (5, 9), (0, 3), (3, 0), (150, 110), (60, 110)])
@pytest.mark.parametrize("density", [0.3, 1])
@pytest.mark.parametrize("convert", [np.asarray, scipy.sparse.coo_array])
def test_gram_of_a_rectangle(rng, shape, density, convert):
    dense = rng.normal(size=shape) * (rng.random(shape) < density)
    assert_close(qs.factor_gram(convert(dense)).toarray(), dense.T @ dense)


def test_gram_keeps_the_band_whatever_the_order_of_rows(rng):
    stacked = scipy.sparse.vstack([differences(40, 3), scipy.sparse.eye_array(40)]).tocsr()
    factor = qs.factor_gram(stacked[rng.permutation(77)])
    assert factor.order == 3
    assert_close(factor.toarray(), (stacked.T @ stacked).toarray())


@pytest.mark.parametrize("convert", [np.asarray, qs.from_dense])
def test_gram_of_a_singular_matrix_is_singular(convert):
    neumann = laplacian(30).toarray()
    neumann[0, 0] = neumann[-1, -1] = 1
    factor = qs.factor_gram(convert(neumann))
    assert_close(factor.toarray(), neumann @ neumann)
    assert factor.inertia == (0, 1, 29)
    with pytest.raises(qs.SingularError):
        qs.solve_shifted(factor, [1, 0], np.ones(30))
