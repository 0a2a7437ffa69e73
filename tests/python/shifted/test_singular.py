"""Zero pivots, singular shifts, and shifts that are only nearly singular."""

import pickle
from fractions import Fraction

import numpy as np
import pytest
import scipy.sparse
from reference import backward_errors, differences, laplacian, ones_band
from scipy.linalg import LinAlgWarning

import quasishift as qs

pytestmark = pytest.mark.usefixtures("simd")


def exact_determinant(dense):
    rows, determinant = [[Fraction(x) for x in row] for row in dense], Fraction(1)
    while rows:
        place = next((k for k, row in enumerate(rows) if row[0]), None)
        if place is None:
            return 0
        pivot = rows.pop(place)
        determinant *= pivot[0] * (-1) ** place
        rows = [
            [x - row[0] / pivot[0] * y for x, y in zip(row[1:], pivot[1:], strict=True)]
            if row[0]
            else row[1:]
            for row in rows
        ]
    return determinant


def as_generators(dense):
    """The band as a Quasiseparable with exactly the same entries."""
    band = qs.Banded(dense) + qs.Quasiseparable(
        np.zeros(len(dense)), (np.zeros(len(dense)), None, np.zeros(len(dense)))
    )
    return qs.Quasiseparable(band.diagonal(), band.lower)


def check_against_exact_arithmetic(matrix, dense, alpha):
    n = len(dense)
    b, determinant = np.cos(np.arange(n)), exact_determinant(dense + alpha * np.eye(n))
    measured = qs.sweep(matrix, [alpha], trace=True)
    assert measured.sign[0] == np.sign(determinant)
    if determinant == 0:
        assert measured.logabsdet[0] == -np.inf
        assert np.isnan(measured.trace[0])
        with pytest.raises(qs.SingularError):
            qs.solve_shifted(matrix, [alpha], b)
    else:
        trace = np.trace(np.linalg.inv(dense + alpha * np.eye(n)))
        assert measured.trace[0] == pytest.approx(trace, rel=1e-9, abs=1e-10)
        assert measured.logabsdet[0] == pytest.approx(np.log(abs(float(determinant))), abs=1e-10)
        assert backward_errors(dense, [alpha], qs.solve_shifted(matrix, [alpha], b), b)[0] <= 1e-14


@pytest.mark.parametrize("convert", [np.asarray, as_generators])
def test_zero_leading_minors(convert):
    for n in range(1, 41):
        check_against_exact_arithmetic(convert(ones_band(n)), ones_band(n), 0)
    for n in (100, 101):
        dense = laplacian(n).toarray()
        check_against_exact_arithmetic(convert(dense), dense, -2)


@pytest.mark.parametrize("convert", [np.asarray, as_generators])
def test_small_integer_matrices(rng, convert):
    for _ in range(150):
        n = rng.integers(2, 12)
        lower = np.triu(np.tril(rng.integers(-1, 2, (n, n))), -rng.integers(1, 4)).astype(float)
        alpha = rng.integers(-2, 3)
        dense = lower + np.tril(lower, -1).T
        check_against_exact_arithmetic(convert(dense), dense, alpha)
        signature = rng.choice([-1, 1], n) if rng.random() < 0.5 else np.ones(n)
        held = (
            lower
            if convert is np.asarray
            else qs.Banded(lower) + 0 * as_generators(np.eye(n)) @ qs.Banded(np.eye(n))
        )
        check_against_exact_arithmetic(
            qs.Factor(held, signature), (lower * signature) @ lower.T, alpha
        )


def test_one_singular_shift_among_good_ones():
    matrix, b = laplacian(101), np.ones(101)
    shifts = np.r_[np.linspace(-3.9, 1, 20), -2]
    shifts[[7, -1]] = shifts[[-1, 7]]
    with pytest.raises(qs.SingularError, match=r"shift -2\.0 \(index 7\)") as caught:
        qs.solve_shifted(matrix, shifts, b)
    assert pickle.loads(pickle.dumps(caught.value)).shift == -2
    with pytest.raises(qs.SingularError):
        qs.sum_shifted(matrix, shifts, shifts, b)

    for batch in (shifts, shifts + 0j):
        x, measured = (
            qs.solve_shifted(matrix, batch, b, on_singular="nan"),
            qs.sweep(matrix, batch, b),
        )
        good = shifts != -2
        assert np.isnan(x[7]).all()
        assert backward_errors(matrix.toarray(), shifts[good], x[good], b).max() <= 1e-14
        assert (measured.sign[7], measured.logabsdet[7]) == (0, -np.inf)
        np.testing.assert_array_equal(np.isnan(measured.quadratic), ~good)


def test_a_semidefinite_matrix_whose_last_pivot_is_rounding_error(rng):
    incidence = differences(3000, 1)
    graph = (
        incidence.T @ scipy.sparse.diags_array(rng.integers(1, 9, 2999).astype(float)) @ incidence
    )
    with pytest.warns(LinAlgWarning, match="at shifts 1e-18, -1e-18;"):
        signs = qs.sweep(graph, [0, 1e-3, 1e-18, -1e-18]).sign
    np.testing.assert_array_equal(signs, [0, 1, 1, -1])


def test_a_shift_below_rounding_error_is_solved_exactly_as_given():
    with pytest.warns(LinAlgWarning, match="at shifts 1e-20, -1e-20;"):
        x = qs.solve_shifted(np.ones((2, 2)), [1e-20, -1e-20], [1, -1])
    np.testing.assert_allclose(x, [[1e20, -1e20], [-1e20, 1e20]], rtol=1e-10)


def test_graded_matrices_are_not_singular():
    diagonal = np.array([1e-250, -1, 1e250])
    np.testing.assert_allclose(
        qs.solve_shifted(np.diag(diagonal), 0, np.ones(3)), 1 / diagonal, rtol=1e-15
    )


def test_too_few_weights_leave_a_penalty_singular():
    factor, weights = qs.factor_gram(differences(50, 2)), np.eye(1, 50, 20)[0]
    np.testing.assert_array_equal(qs.sweep(factor, [1, -1, 0], weights=weights).sign, 0)
    assert qs.sweep(factor, 1, weights=weights + np.roll(weights, 1)).sign == 1


def test_a_result_out_of_range_is_an_error():
    with pytest.raises(qs.SingularError, match="overflows"):
        qs.solve_shifted([[1e-100]], 0, [1e300])
    with pytest.raises(qs.SingularError, match="overflows"):
        qs.sweep([[1.0]], 0, [1e300])
    with pytest.raises(OverflowError):
        qs.sum_shifted([[1.0]], [0], [1e300], [1e300])


@pytest.mark.parametrize("shift", [1e308, 1e308j])
@pytest.mark.parametrize("kind", ["band", "generators", "factor", "stack"])
def test_a_shifted_matrix_that_overflows_is_named_as_such(kind, shift):
    n, band = 40, qs.from_banded([np.ones(40), np.full(40, 3)])
    A = {
        "band": band,
        "generators": qs.kernels.matern32(np.arange(n), scale=2),
        "factor": qs.factor(band),
        "stack": qs.from_banded(np.ones((1, 1, n))),
    }[kind]
    b = np.full(n, 1e300)
    for options in ({"M": 1e10 * np.eye(n)}, {"weights": np.full(n, 1e10)}):
        for call in (qs.solve_shifted, qs.sweep):
            with pytest.raises(qs.SingularError, match=r"αM overflows at shift 1e\+308"):
                call(A, [shift], b, **options)
        x = qs.solve_shifted(A, [shift, 1e290], b, on_singular="nan", **options)
        assert np.isnan(x[0]).all()
        np.testing.assert_allclose(x[1], 1, rtol=1e-14)
    with pytest.raises(qs.SingularError, match="the result overflows"):
        qs.solve_shifted([[1e-300]], 1e-300, [1e300], M=[[2]])
