import numpy as np
import pytest
from reference import (
    EPS,
    KINDS,
    THRESHOLD,
    assert_close,
    differences,
    laplacian,
    norm,
    random_factor,
)
from scipy.linalg import LinAlgWarning

import quasishift as qs

FORMS = ["compact", "out_of_band"]


def assert_factors(factor, dense, unshifted=0):
    """`unshifted` is ‖A‖, whose rounding errors remain where the shift cancels all of A."""
    n, scale = len(dense), max(factor.growth * norm(dense), unshifted)
    assert (factor.L.diagonal() >= 0).all()
    assert norm(factor.toarray() - dense) <= THRESHOLD * n * EPS * scale
    eigenvalues = np.linalg.eigvalsh(dense)
    assert factor.inertia == ((eigenvalues < 0).sum(), 0, (eigenvalues > 0).sum())


def structures(lower, signature=None):
    """One L, held as a dense matrix, as generators, and out of band."""
    generated = qs.Factor(qs.from_dense(lower), signature)
    return [qs.Factor(lower, signature), generated, generated.shift(0, form="out_of_band")]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("n", [0, 1, 2, 5, 40])
@pytest.mark.parametrize("order", [0, 1, 2, 3, 4, 5, 12])
def test_any_shift_and_signature(rng, kind, form, n, order):
    for definite in (True, False):
        factor, dense = random_factor(rng, kind, n, order, definite=definite)
        for weights in (None, rng.random(n) * (rng.random(n) < 0.7)):
            for alpha in norm(dense) * np.array([0, 0.31, -0.43, -1.7]):
                shifted = factor.shift(alpha, weights=weights, form=form)
                assert shifted.order == factor.order
                added = alpha * np.diag(np.ones(n) if weights is None else weights)
                assert_factors(shifted, dense + added, norm(dense))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(10))
def test_all_updates_agree(rng, kind, seed):
    factor, dense = random_factor(rng, kind, 30, 1 + seed % 4, definite=False)
    alpha = rng.uniform(-1, 1) * norm(dense)
    expected = factor.shift(alpha)
    # A corner entry that changes nothing widens a band into a dense matrix.
    lower = factor.L.toarray() + 1e-300 * np.eye(30, k=-29)
    for held in (factor, *structures(lower, factor.signature)):
        for form in FORMS:
            shifted = held.shift(alpha, form=form)
            assert_factors(shifted, dense + alpha * np.eye(30))
            np.testing.assert_array_equal(shifted.signature, expected.signature)
            scale = expected.growth**2 * norm(expected.L.toarray())
            assert_close(shifted.L.toarray(), expected.L.toarray(), scale=scale)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("form", FORMS)
def test_a_chain_of_shifts_comes_back(rng, kind, form):
    factor, dense = random_factor(rng, kind, 30, 3, definite=False)
    scale = 2 / np.sqrt(norm(dense))
    factor, dense, growth = qs.Factor(scale * factor.L, factor.signature), scale**2 * dense, 1
    for alpha in (3, -5, 2):
        factor = factor.shift(alpha, form=form)
        growth = max(growth, factor.growth)
    assert_close(factor.toarray(), dense, scale=growth * (norm(dense) + 3))


@pytest.mark.parametrize("form", FORMS)
def test_no_premature_breakdown(form):
    lower = np.array([[3.0, 0], [4, 1]])
    for factor in structures(lower):
        assert_factors(factor.shift(-25, form=form), lower @ lower.T - 25 * np.eye(2))
    banded = np.eye(8) * 7
    banded[:2, :2] = lower
    assert_factors(qs.Factor(banded).shift(-25, form=form), banded @ banded.T - 25 * np.eye(8))


@pytest.mark.parametrize("form", FORMS)
def test_small_integer_factors_break_down_only_on_a_zero_minor(rng, form):
    for _ in range(150):
        lower = np.triu(np.tril(rng.integers(-2, 3, (6, 6))), -2).astype(float)
        signature, alpha = rng.choice([-1, 1], 6), rng.choice([-9, -4, -1, 1, 4])
        dense = (lower * signature) @ lower.T + alpha * np.eye(6)
        zero_minors = [k for k in range(6) if abs(np.linalg.det(dense[: k + 1, : k + 1])) < 0.5]
        for held in () if zero_minors else (lower, qs.from_dense(lower)):
            assert_factors(qs.Factor(held, signature).shift(alpha, form=form), dense)


@pytest.mark.parametrize("form", FORMS)
def test_breakdown_names_its_place(form):
    lower = np.linalg.cholesky(laplacian(9).toarray())
    for factor in structures(lower):
        for alpha, row in ((-2, 0), (-1, 1), (-3, 1)):
            with pytest.raises(qs.BreakdownError) as caught:
                factor.shift(alpha, form=form)
            assert (caught.value.shift, caught.value.row) == (alpha, row)


@pytest.mark.parametrize("form", FORMS)
def test_a_zero_pivot_with_a_zero_column_is_a_singular_factor(form):
    for factor in structures(np.diag([1.0, 2, 3])):
        shifted = factor.shift(-4, form=form)
        assert shifted.inertia == (1, 1, 1)
        assert_close(shifted.toarray(), np.diag([-3, 0, 5]))


def test_growth_warns():
    with pytest.warns(LinAlgWarning, match="half of its digits"):
        qs.factor(laplacian(9)).shift(-2 + 1e-11)


@pytest.mark.parametrize("form", FORMS)
def test_singular_factor_with_zero_weights(form):
    penalty, weights = differences(20, 2), np.r_[np.zeros(8), 1, 1, np.zeros(10)]
    for factor in structures(qs.factor_gram(penalty).L.toarray()):
        shifted = factor.shift(3, weights=weights, form=form)
        assert_factors(shifted, (penalty.T @ penalty).toarray() + np.diag(3 * weights))


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("scale", [1e-150, 1e150])
def test_scaling(rng, form, scale):
    factor, dense = random_factor(rng, "diagonal", 20, 2)
    expected = factor.shift(-0.4 * norm(dense), form=form)
    scaled = qs.Factor(scale * factor.L).shift(-0.4 * norm(dense) * scale**2, form=form)
    assert scaled.growth == pytest.approx(expected.growth)
    assert_close(scaled.L.toarray() / scale, expected.L.toarray(), size=20 * expected.growth**2)


@pytest.mark.parametrize("kind", KINDS[1:])
@pytest.mark.parametrize("order", [1, 3])
def test_out_of_band_form(rng, kind, order):
    factor, dense = random_factor(rng, kind, 25, order)
    shifted = factor.shift(2, form="out_of_band")
    dense += 2 * np.eye(25)
    lower, expected = shifted.L, np.linalg.cholesky(dense)
    assert isinstance(lower, qs.OutOfBand)
    assert np.shares_memory(lower.generators[0], factor.L.lower[0])
    assert kind == "identity" or np.shares_memory(lower.generators[1], factor.L.lower[1])
    assert_close(lower.toarray(), expected)
    assert_close(lower.band.toarray(), np.triu(expected, -order))
    assert_close((2 * lower.T).toarray(), 2 * expected.T)
    assert_close((lower + lower.T).toarray(), expected + expected.T)
    assert lower.to_quasiseparable().order == order
    assert_close(lower.to_quasiseparable().toarray(), expected)

    b = rng.normal(size=(25, 2))
    assert_close(lower @ b, expected @ b)
    assert_close(lower.T @ b, expected.T @ b)
    assert_close(qs.Factor(lower).solve(b), np.linalg.solve(dense, b))
    assert_close(qs.solve_shifted(shifted, 1, b), np.linalg.solve(dense + np.eye(25), b))
    assert np.shares_memory(shifted.shift(1, form="out_of_band").L.generators[0], factor.L.lower[0])
