"""One long system in segments gives what the sequential recurrence gives."""

import numpy as np
import pytest
import scipy.linalg
from hard.long_families import (
    MEMORIES,
    Long,
    changing_band,
    difference_factor,
    in_order,
    long_matrix,
    residual,
)
from hard.smoothers import exact_solve
from reference import EPS, THRESHOLD, differences
from scipy.sparse import eye_array as sparse_eye

import quasishift as qs

pytestmark = pytest.mark.usefixtures("simd")
STRUCTURES = [("band", k) for k in (1, 2, 4, 8, 12)]
STRUCTURES += [("diagonal", k) for k in (1, 2, 4, 8, 17)] + [("full", k) for k in (2, 3, 5)]
ROWS = 20_011


def assert_agree(actual, expected, condition):
    assert np.abs(actual - expected).max() <= THRESHOLD * EPS * condition * np.abs(expected).max()


LOW = STRUCTURES[:3] + STRUCTURES[5:8] + STRUCTURES[-3:-1]


def is_in_segments(taken, n):
    return taken.segments >= 2 and taken.rows_in_order < n / 50


@pytest.mark.parametrize(("kind", "order"), [*LOW, ("band", 8), ("full", 5)])
def test_every_call_takes_segments_if_the_memory_is_short(rng, route, kind, order):
    n = 3 * ROWS
    b, matrix = rng.normal(size=n), long_matrix(rng, n, kind, order, "at once").matrix
    factor = qs.factor(matrix)
    for call in (
        lambda: qs.solve_shifted(matrix, 1, b),
        lambda: qs.solve_shifted(factor, 1, b),
        lambda: qs.sweep(factor, 1, b),
        lambda: qs.factor(matrix),
        lambda: factor.shift(1),
        lambda: factor.solve(b),
        factor.inverse_diagonal,
    ):
        assert is_in_segments(route(call), n)
    assert route(lambda: in_order(qs.solve_shifted, matrix, 1, b)).segments == 0


@pytest.mark.parametrize("memory", MEMORIES[1:])
@pytest.mark.parametrize(("kind", "order"), LOW)
def test_a_long_memory_takes_segments_too(rng, route, kind, order, memory):
    n = 3 * ROWS
    b, (matrix, _, shift) = rng.normal(size=n), long_matrix(rng, n, kind, order, memory)
    factor = qs.factor(matrix)
    calls = [lambda: qs.solve_shifted(matrix, shift, b), lambda: qs.sweep(matrix, shift, b)]
    if order == 1:
        calls += [lambda: qs.sweep(factor, shift), factor.inverse_diagonal]
        calls += [lambda: qs.factor(matrix), lambda: factor.shift(shift)]
    for call in calls:
        assert is_in_segments(route(call), n)


@pytest.mark.parametrize(("order", "softest"), [(1, -11), (2, -10), (3, -9)])
def test_a_changing_memory_against_more_digits(rng, route, order, softest):
    n = 9000
    ab = changing_band(rng, n, order, softest)
    band, condition = qs.from_banded(ab, lower=True), 4.0**order / 10.0**softest
    long = Long(band, 4.0**order + 1, 10.0**softest)
    for b in (rng.normal(size=n), band @ rng.normal(size=n), np.ones(n)):
        expected, logdet = exact_solve(ab, b)
        assert is_in_segments(route(lambda b=b: qs.solve_shifted(band, 0, b)), n)
        x, found = qs.solve_shifted(band, 0, b), qs.sweep(band, 0, b)
        assert residual(long, 0, x, b) <= 4 * EPS
        assert np.abs(x - expected).max() <= EPS * condition * np.abs(expected).max()
        assert abs(found.logabsdet - logdet) <= EPS * condition
        assert abs(found.quadratic / (b @ expected) - 1) <= EPS * condition


@pytest.mark.parametrize(
    ("order", "shift"), [(1, 1e-9), (1, 1e-4), (2, 1e-9), (2, 1e-4), (3, 1e-8)]
)
def test_a_rough_solution_leaves_no_residual_at_the_joins(rng, order, shift):
    """A segment alone then has a solution that is far larger than the true one."""
    n = 50_000
    rows = differences(n, order)
    long = Long(qs.Banded(rows.T @ rows), 4.0**order, shift)
    x = rng.normal(size=n)
    b, factor = long.matrix @ x + shift * x, difference_factor(n, order)
    for matrix in (long.matrix, factor):
        assert residual(long, shift, qs.solve_shifted(matrix, shift, b), b) <= THRESHOLD * EPS
    for found in (factor.shift(shift), qs.factor(long.matrix + shift * qs.Banded(sparse_eye(n)))):
        assert np.abs(found @ x - b).max() <= THRESHOLD * EPS * long.size * np.abs(x).max()


@pytest.mark.parametrize("order", [1, 2])
def test_a_free_end_is_cleared_without_a_solve(rng, route, order):
    n = 50_000
    rows, b = differences(n, order), rng.normal(size=n)
    band = qs.Banded(rows.T @ rows)
    one_pass = route(lambda: qs.sweep(band, 1.0)).segments
    assert route(lambda: qs.solve_shifted(band, 1e-9, b)).segments == 3 * one_pass


@pytest.mark.parametrize("width", [2, 30, 500, 8000])
def test_a_nearly_singular_stretch_is_noticed_wherever_the_joins_are(rng, width):
    """A free string of this many rows, between others that are held down."""
    n = 20_000
    for first in rng.integers(0, n - width, 40):
        ab = np.array([np.full(n, 3.0), np.full(n, -1.0)])
        ab[0, first : first + width], ab[0, [first, first + width - 1]] = 2, 1
        ab[1, [first - 1, first + width - 1]] = 0
        ab[0, first + width // 2] += 2 * EPS
        with pytest.warns(scipy.linalg.LinAlgWarning, match="singular to working precision"):
            qs.solve_shifted(qs.from_banded(ab, lower=True), 0, np.ones(n))


@pytest.mark.parametrize("decades", [20, 200])
@pytest.mark.parametrize("shift", [1e-4, 1e-2, 1])
def test_a_steep_right_hand_side_keeps_the_digits_of_each_entry(shift, decades):
    n = 30_000
    band = qs.from_banded([np.full(n, 2.0), np.full(n, -1.0)], lower=True)
    step = np.where(np.arange(n) < 0.6 * n, 10.0**-decades, 1)
    for b in (10.0 ** (-decades * np.linspace(-1, 1, n) ** 2), step, step[::-1]):
        expected = in_order(qs.solve_shifted, band, shift, b)[0]
        np.testing.assert_allclose(qs.solve_shifted(band, shift, b), expected, rtol=1e-7)


@pytest.mark.parametrize("memory", MEMORIES)
@pytest.mark.parametrize(("kind", "order"), STRUCTURES)
def test_solves_and_sweeps(rng, kind, order, memory):
    long = long_matrix(rng, ROWS, kind, order, memory)
    b, shift, condition = rng.normal(size=ROWS), long.least, long.size / long.least
    # From one memory to the next, the matrix and its factor take turns at having weights.
    masks = [None, 1.0 * (rng.random(ROWS) < 0.7)][:: (-1) ** list(MEMORIES).index(memory)]
    for matrix, weights in zip((long.matrix, qs.factor(long.matrix)), masks, strict=True):
        x = qs.solve_shifted(matrix, shift, b, weights=weights)
        assert residual(long, shift, x, b, 1 if weights is None else weights) <= THRESHOLD * EPS
        assert_agree(x, in_order(qs.solve_shifted, matrix, shift, b, weights=weights)[0], condition)
        found = qs.sweep(matrix, shift, b, weights=weights)
        expected = in_order(qs.sweep, matrix, shift, b, weights=weights)
        assert found.sign == 1
        assert abs(found.logabsdet - expected.logabsdet[0]) <= THRESHOLD * EPS * (ROWS + condition)
        assert_agree(found.quadratic, expected.quadratic[0], condition)


@pytest.mark.parametrize("memory", MEMORIES)
@pytest.mark.parametrize(("kind", "order"), STRUCTURES)
@pytest.mark.parametrize("sign", [1, -1])
def test_factors(rng, kind, order, memory, sign):
    long = long_matrix(rng, ROWS, kind, order, memory)
    long = long._replace(matrix=sign * long.matrix)
    b, weights, shift = rng.normal(size=ROWS), rng.uniform(0, 2, ROWS), sign * long.least
    factor = qs.factor(long.matrix)
    for alpha, found in ((0, factor), (shift, factor.shift(shift, weights=weights))):
        assert (found.signature == sign).all()
        assert found.growth == 1
        error = found @ b - long.matrix @ b - alpha * weights * b
        assert np.abs(error).max() <= THRESHOLD * EPS * long.size * np.abs(b).max()
        assert residual(long, alpha, found.solve(b), b, weights) <= THRESHOLD * EPS
    rows = np.r_[0, ROWS - 1, rng.integers(0, ROWS, 14)]
    units = np.zeros((ROWS, len(rows)))
    units[rows, np.arange(len(rows))] = 1
    expected = np.sum(units * factor.solve(units), axis=0)
    np.testing.assert_allclose(
        factor.inverse_diagonal()[rows], expected, rtol=THRESHOLD * EPS * long.size / long.least
    )


def test_every_remainder_of_n_against_lapack(rng):
    for n in [*range(4090, 4230), *range(9000, 9600, 7)]:
        ab = np.vstack([rng.uniform(4, 5, n), rng.uniform(-1, 1, (2, n))])
        b, band = rng.normal(size=(n, 2)), qs.from_banded(ab, lower=True)
        factor = qs.factor(band)
        ab[0] += 0.5
        x, lower = (
            scipy.linalg.solveh_banded(ab, b, lower=True),
            scipy.linalg.cholesky_banded(ab, lower=True),
        )
        assert_agree(qs.solve_shifted(band, 0.5, b), x, 1)
        assert_agree(qs.solve_shifted(factor, 0.5, b[:, 0]), x[:, 0], 1)
        assert_agree(factor.shift(0.5).L.diagonal(), lower[0], 1)
        assert_agree(factor.shift(0.5).solve(b[:, 1]), x[:, 1], 1)
        assert_agree(qs.sweep(band, 0.5).logabsdet, 2 * np.log(lower[0]).sum(), 1)


@pytest.mark.parametrize("decades", [100, 250, 3000])
@pytest.mark.parametrize("place", [0, 0.37, 1])
def test_a_solution_that_decays_keeps_the_digits_of_each_entry(decades, place):
    """The Green's function of an endless string on a bed, which the end rows continue exactly."""
    n = 30_000
    source, distances = int(place * (n - 1)), np.abs(np.arange(n) - int(place * (n - 1)))
    ratio = 10.0 ** (-decades / distances.max())
    ab = np.array([np.full(n, ratio + 1 / ratio), np.full(n, -1.0)])
    ab[0, [0, -1]] = 1 / ratio
    band, b = qs.from_banded(ab, lower=True), np.eye(1, n, source)[0]
    expected = ratio**distances / (1 / ratio - ratio)
    seen = expected > 1e-280
    # Rounding the diagonal changes the rate of decay by ε over that rate.
    allowed = THRESHOLD * EPS * n / (1 - ratio)
    factor = qs.factor(band)
    for x in (qs.solve_shifted(band, 0, b), qs.solve_shifted(factor, 0, b), factor.solve(b)):
        np.testing.assert_allclose(x[seen], expected[seen], rtol=allowed)
        assert np.abs(x[~seen]).max(initial=0) <= 2e-280


@pytest.mark.parametrize(("order", "shift"), [(2, 1e-4), (2, 1e-8), (2, 1e-16), (3, 1e-12)])
def test_a_factor_keeps_its_digits(order, shift):
    n = 100_000
    factor, line = difference_factor(n, order), np.linspace(1, 2, n)
    allowed = THRESHOLD * EPS * 2**order / np.sqrt(shift)
    np.testing.assert_allclose(shift * qs.solve_shifted(factor, shift, line), line, rtol=allowed)
    np.testing.assert_allclose(shift * factor.shift(shift).solve(line), line, rtol=allowed)


@pytest.mark.parametrize("memory", MEMORIES)
@pytest.mark.parametrize("kind", ["band", "diagonal"])
def test_workers_change_no_bit(rng, kind, memory):
    long = long_matrix(rng, 300_000, kind, 2, memory)
    b = rng.normal(size=300_000)

    def results(workers):
        found = qs.sweep(long.matrix, [0.0, long.least], b, workers=workers)
        x = qs.solve_shifted(long.matrix, long.least, b, workers=workers)
        return np.r_[x, found.logabsdet, found.quadratic]

    alone = results(1)
    for workers in (2, 3, 7):
        np.testing.assert_array_equal(results(workers), alone)


@pytest.mark.parametrize("row", [0, 40, 7777, ROWS - 1])
def test_one_bad_row_is_noticed_in_any_segment(rng, row):
    ab = np.array([rng.uniform(3, 4, ROWS), rng.uniform(-1, 1, ROWS)])
    ab[0, row], b = -3, rng.normal(size=ROWS)
    band = qs.from_banded(ab, lower=True)
    assert qs.sweep(band, 0).sign == -1
    assert qs.factor(band).inertia == (1, 0, ROWS - 1)
    for x in (qs.solve_shifted(band, 0, b), qs.factor(band).solve(b)):
        assert_agree(band @ x, b, 4)
    b[row] = np.nan
    for solve in (lambda: qs.solve_shifted(band, 9, b), lambda: qs.factor(band).solve(b)):
        with pytest.raises(ValueError, match=rf"b\[{row}\] is nan"):
            solve()
    ab[:, row] = ab[1, row - 1] = 0
    with pytest.raises(qs.SingularError):
        qs.solve_shifted(qs.from_banded(ab, lower=True), 0, np.ones(ROWS))


@pytest.mark.parametrize("scale", [1e-290, 1e-150, 1e150, 1e290])
@pytest.mark.parametrize("kind", ["band", "diagonal", "full"])
def test_scale_changes_nothing(rng, kind, scale):
    matrix, b = long_matrix(rng, 9000, kind, 2, "at once").matrix, rng.normal(size=9000)
    factor, scaled = qs.factor(matrix).shift(1), qs.factor(matrix * scale).shift(scale)
    assert_agree(scale * scaled.solve(b), factor.solve(b), 10)
    assert_agree(factor.solve(scale * b) / scale, factor.solve(b), 10)
    assert_agree(scale * scaled.inverse_diagonal(), factor.inverse_diagonal(), 10)
    assert_agree(qs.solve_shifted(matrix * scale, scale, scale * b), factor.solve(b), 10)


@pytest.mark.parametrize("columns", [3, 4, 9, 40])
@pytest.mark.parametrize("definite", [True, False])
@pytest.mark.parametrize("kind", ["band", "diagonal", "full"])
def test_many_right_hand_sides_of_a_factor(rng, kind, definite, columns):
    for n in (7, 5000):
        lower = qs.factor(long_matrix(rng, n, kind, 3, "at once").matrix).L
        factor = qs.Factor(lower, np.ones(n) if definite else rng.choice([-1, 1], n))
        b = rng.normal(size=(n, columns)) * np.logspace(-200, 200, columns)
        assert (np.abs(factor @ factor.solve(b) - b) <= 1e-11 * np.abs(b).max(axis=0)).all()


@pytest.mark.parametrize("seed", [8, 38, 44])
def test_no_seam_where_the_rows_stop_forgetting(seed):
    """With these seeds two lanes are some hundred ε apart when their rows stop forgetting."""
    rng = np.random.default_rng(seed)
    long = long_matrix(rng, ROWS, "band", 8, "in part")
    b, weights = rng.normal(size=ROWS), 1.0 * (rng.random(ROWS) < 0.7)
    for matrix in (long.matrix, qs.factor(long.matrix)):
        x = qs.solve_shifted(matrix, long.least, b, weights=weights)
        assert residual(long, long.least, x, b, weights) <= THRESHOLD * EPS
