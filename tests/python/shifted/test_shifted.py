"""The many-shift functions against dense references, on every instruction set."""

import numpy as np
import pytest
from reference import (
    KINDS,
    assert_close,
    backward_errors,
    norm,
    random_factor,
    random_symmetric,
)

import quasishift as qs

pytestmark = pytest.mark.usefixtures("simd")


def random_problem(rng, source, kind, n, order):
    if source == "matrix":
        return random_symmetric(rng, kind, n, order, definite=True)
    return random_factor(rng, kind, n, order, definite=source == "factor")


def check_everything(matrix, dense, shifts, b, weights=None):
    n = len(dense)
    solutions = qs.solve_shifted(matrix, shifts, b, weights=weights)
    measured = qs.sweep(matrix, shifts, b, weights=weights)
    traced = qs.sweep(matrix, shifts, b, weights=weights, trace=True)
    coefficients = np.cos(np.arange(len(shifts)))
    total = qs.sum_shifted(matrix, shifts, coefficients, b, weights=weights)
    assert solutions.shape == (len(shifts), *b.shape)
    assert measured.quadratic.shape == (len(shifts), *b.shape[1:])
    assert_close(
        total,
        np.tensordot(coefficients, solutions, 1),
        scale=np.abs(solutions).max(initial=0) * len(shifts),
    )
    if n and len(shifts):
        assert backward_errors(dense, shifts, solutions, b, weights).max() <= 1e-14
    size, size_of_b = norm(dense), norm(b)
    for k, alpha in enumerate(shifts):
        shifted = dense + alpha * np.diag(np.ones(n) if weights is None else weights)
        sign, logabsdet = np.linalg.slogdet(shifted)
        inverse = np.linalg.inv(shifted)
        gain = norm(inverse)
        condition = (size + abs(alpha)) * gain
        assert_close(measured.sign[k], sign, size=n, scale=condition)
        assert_close(measured.logabsdet[k], logabsdet, size=n, scale=condition + abs(logabsdet))
        trace = np.sum(inverse.diagonal() * (1 if weights is None else weights))
        assert_close(traced.trace[k], trace, size=n, scale=condition * gain)
        assert_close(traced.sign[k], sign, size=n, scale=condition)
        assert_close(traced.logabsdet[k], logabsdet, size=n, scale=condition + abs(logabsdet))
        quadratic = np.sum(b * (inverse @ b), axis=0)
        scale = condition * gain * size_of_b**2
        assert_close(measured.quadratic[k], quadratic, size=n, scale=scale)
        assert_close(traced.quadratic[k], quadratic, size=n, scale=scale)


@pytest.mark.parametrize("source", ["matrix", "factor", "indefinite factor"])
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("order", range(13))
def test_every_order_and_size(rng, source, kind, order):
    for n in (0, 1, 2, max(order - 1, 3), 33):
        matrix, dense = random_problem(rng, source, kind, n, order)
        real = (norm(dense) or 1) * np.array([0, 0.01, 3, -0.21, -0.57, -2])
        check_everything(matrix, dense, real, rng.normal(size=n))
        check_everything(matrix, dense, real[1:2], rng.normal(size=(n, 1 + 4 * (n % 2))))
        check_everything(
            matrix, dense, real[1:] * (1 + 0.1j), rng.normal(size=(n, 2)), rng.random(n)
        )
        check_everything(matrix, dense, real, rng.normal(size=(n, 3)), rng.random(n).round())


@pytest.mark.parametrize("source", ["matrix", "factor"])
@pytest.mark.parametrize(("kind", "order"), [("band", 1), ("diagonal", 2), ("full", 3)])
def test_every_count_of_shifts(rng, source, kind, order):
    matrix, dense = random_problem(rng, source, kind, 9, order)
    for count in range(34):
        check_everything(matrix, dense, rng.random(count), rng.normal(size=9))
        check_everything(matrix, dense, rng.uniform(-1, 1, count) * norm(dense), rng.normal(size=9))


@pytest.mark.parametrize("source", ["matrix", "factor"])
@pytest.mark.parametrize("kind", KINDS)
def test_complex_and_many_right_hand_sides(rng, source, kind):
    matrix, dense = random_problem(rng, source, kind, 12, 2)
    shifts = norm(dense) * np.array([0.5, -0.4])
    for b in (rng.normal(size=(12, 37)), rng.normal(size=(12, 9)) + 1j * rng.normal(size=(12, 9))):
        check_everything(matrix, dense, shifts, b)
        check_everything(matrix, dense, shifts[:1], b)
        check_everything(matrix, dense, shifts + 1j, b)
    total = qs.sum_shifted(matrix, shifts, [1j, 2 - 1j], b)
    assert_close(total, np.tensordot([1j, 2 - 1j], qs.solve_shifted(matrix, shifts, b), 1))


def long_problem(rng, source, kind, n):
    if kind == "band":
        matrix = qs.from_banded(np.vstack([rng.uniform(-1, 1, (3, n)), np.full(n, 7)]))
    else:
        decay = (
            rng.uniform(-0.5, 0.5, (n, 3, 3)) / 2 if kind == "full" else rng.uniform(0, 0.7, (n, 3))
        )
        p, q = rng.uniform(-0.5, 0.5, (2, n, 3))
        matrix = qs.Quasiseparable(np.full(n, 7), (p, decay, q))
    return matrix if source == "matrix" else qs.factor(matrix)


@pytest.mark.parametrize("source", ["matrix", "factor"])
@pytest.mark.parametrize("kind", ["band", "diagonal", "full"])
@pytest.mark.parametrize("imaginary", [0, 0.01j])
def test_many_blocks_of_rows_with_any_number_of_threads(rng, source, kind, imaginary):
    n = 6001
    matrix, b = long_problem(rng, source, kind, n), rng.normal(size=(n, 2))
    shifts, weights = rng.uniform(-9, 3, 35) + imaginary, rng.uniform(0.9, 1, n)

    def everything(workers):
        options = {"weights": weights, "workers": workers}
        measured = qs.sweep(matrix, shifts, b, **options)
        total = qs.sum_shifted(matrix, shifts, shifts, b, **options)
        return (
            qs.solve_shifted(matrix, shifts, b, **options),
            measured.quadratic,
            measured.logabsdet,
            total,
        )

    results = everything(1)
    for result, expected in zip(everything(3 if imaginary else None), results, strict=True):
        np.testing.assert_array_equal(result, expected)
    for alpha, x, quadratic in zip(shifts, *results[:2], strict=True):
        assert norm(matrix @ x + alpha * weights[:, None] * x - b) <= 1e-14 * (norm(x) + norm(b))
        assert_close(
            quadratic, np.sum(b * x, axis=0), scale=(norm(b) + 10 * norm(x)) * norm(x), size=1
        )


@pytest.mark.parametrize("source", ["matrix", "factor"])
@pytest.mark.parametrize("kind", ["band", "diagonal", "full"])
@pytest.mark.parametrize("sides", [1, 3, 16, 300])
def test_one_shift_over_many_blocks_of_rows(rng, source, kind, sides):
    matrix, b = long_problem(rng, source, kind, 3001), rng.normal(size=(3001, sides))
    x = qs.solve_shifted(matrix, 0.5, b)
    assert_close(matrix @ x + 0.5 * x, b, size=1)
    assert_close(qs.sweep(matrix, 0.5, b).quadratic, np.sum(b * x, axis=0), size=1)


@pytest.mark.parametrize(("width", "n"), [(9, 301), (13, 67), (23, 270), (40, 259)])
@pytest.mark.parametrize("sign", [1, -1])
def test_wide_bands_over_many_blocks_of_rows(rng, width, n, sign):
    matrix, dense = random_symmetric(rng, "band", n, width, definite=True)
    for count, sides, weights in ((1, 1, None), (1, 5, rng.random(n)), (3, 2, rng.random(n))):
        shifts, b = sign * rng.random(count), rng.normal(size=(n, sides))
        check_everything(sign * matrix, sign * dense, shifts, b, weights)


def test_shapes():
    matrix = np.diag([1.0, 2, 3])
    assert qs.solve_shifted(matrix, 1, np.ones(3)).shape == (3,)
    assert qs.solve_shifted(matrix, np.ones((2, 4)), np.ones((3, 5))).shape == (2, 4, 3, 5)
    assert qs.solve_shifted(matrix, [1], np.ones((3, 0))).shape == (1, 3, 0)
    measured = qs.sweep(matrix, 1)
    assert measured.quadratic is None
    assert isinstance(measured.logabsdet, float)
    assert measured.logabsdet == pytest.approx(np.log(24))
    assert qs.sweep(matrix, np.ones((2, 4)), np.ones((3, 5))).quadratic.shape == (2, 4, 5)


@pytest.mark.parametrize("source", ["matrix", "factor"])
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("exponent", [-900, -500, 500, 900])
def test_scaling(rng, source, kind, exponent):
    matrix, dense = random_problem(rng, source, kind, 15, 2)
    scale, b = 2.0**exponent, rng.normal(size=15)
    scaled = scale * matrix if source == "matrix" else qs.Factor(np.sqrt(scale) * matrix.L)
    for shifts in (norm(dense) * np.array([0, 1, -0.4]), norm(dense) * np.array([1j, -0.4 + 0.1j])):
        for b_scale in (1, scale):
            x = qs.solve_shifted(scaled, scale * shifts, b_scale * b) * (scale / b_scale)
            assert backward_errors(dense, shifts, x, b).max() <= 1e-14
        measured, expected = (
            qs.sweep(scaled, scale * shifts, scale * b),
            qs.sweep(matrix, shifts, b),
        )
        traces = qs.sweep(scaled, scale * shifts, trace=True).trace * scale
        np.testing.assert_allclose(traces, qs.sweep(matrix, shifts, trace=True).trace, rtol=1e-9)
        np.testing.assert_allclose(measured.sign, expected.sign, rtol=1e-10)
        np.testing.assert_allclose(
            measured.logabsdet, expected.logabsdet + 15 * np.log(scale), rtol=1e-13
        )
        np.testing.assert_allclose(measured.quadratic / scale, expected.quadratic, rtol=1e-9)


@pytest.mark.parametrize("exponent", [-900, -550, -300, 300, 550, 900])
def test_unbalanced_generators(rng, exponent):
    def skewed(generators):
        return generators[0] * 2.0**exponent, generators[1], generators[2] / 2.0**exponent

    matrix, dense = random_symmetric(rng, "diagonal", 15, 2, definite=True)
    lower, nothing = qs.factor(matrix).L, np.empty((15, 0))
    factor = qs.Factor(
        qs.Quasiseparable(lower.diagonal(), skewed(lower.lower), (nothing, None, nothing))
    )
    for held in (qs.Quasiseparable(matrix.diagonal(), skewed(matrix.lower)), factor):
        check_everything(held, dense, np.array([0, 1, -2.2]), rng.normal(size=15))


@pytest.mark.parametrize("source", ["matrix", "factor"])
@pytest.mark.parametrize("kind", ["band", "diagonal"])
@pytest.mark.parametrize("sides", [1, 20])
def test_b_is_refused_however_few_the_shifts(rng, source, kind, sides):
    matrix = random_problem(rng, source, kind, 9, 2).matrix
    for row, value in ((0, np.nan), (4, np.inf), (8, -np.inf)):
        b = np.ones((9, sides))
        b[row, -1] = value
        for shifts in ([], 1, [1, 2], -1, 1j):
            for call in (qs.solve_shifted, qs.sweep):
                with pytest.raises(ValueError, match=rf"b\[{row}, {sides - 1}\] is {value}"):
                    call(matrix, shifts, b)
    with pytest.raises(ValueError, match="b must be finite"):
        qs.solve_shifted(np.zeros((9, 9)), 0, b, on_singular="nan")


@pytest.mark.parametrize("count", [1, 19])
@pytest.mark.parametrize("sides", [1, 3, 17, 40])
def test_an_overflow_is_found_wherever_it_is_stored(count, sides):
    shifts = np.append(np.ones(count - 1), 0)
    for row in (0, 10, 20):
        diagonal, b = np.ones(21), np.ones((21, sides))
        diagonal[row], b[row, -1] = 1e-150, 1e200
        x = qs.solve_shifted(np.diag(diagonal), shifts, b, on_singular="nan")
        assert np.isnan(x[-1]).all()
        np.testing.assert_allclose(x[:-1] * (diagonal[:, None] + 1) / b, 1, rtol=1e-15)
