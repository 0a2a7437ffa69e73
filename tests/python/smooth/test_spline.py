import pickle
from pathlib import Path

import numpy as np
import pandas
import pytest
import scipy.optimize
from hard.smoothers import exact_smooth
from scipy.interpolate import BSpline, CubicSpline, make_smoothing_spline

import quasishift as qs


@pytest.fixture
def problem(rng):
    x = np.cumsum(rng.uniform(0.05, 0.25, 70))
    return x, np.sin(x) + 0.2 * rng.normal(size=70), rng.uniform(0.5, 2, 70)


@pytest.mark.parametrize("lam", [0, 1e-6, 0.01, 10])
def test_the_spline_is_that_of_scipy(simd, problem, lam):
    x, y, w = problem
    ours, theirs = qs.smoothing_spline(x, y, lam, weights=w), make_smoothing_spline(x, y, w, lam)
    np.testing.assert_array_equal(ours.spline.t, theirs.t)
    np.testing.assert_allclose(ours.spline.c, theirs.c, atol=1e-10)
    np.testing.assert_allclose(ours.values, theirs(x), atol=1e-10)
    np.testing.assert_allclose(ours(x[:-1] + 0.01, 1), theirs(x[:-1] + 0.01, 1), atol=1e-8)
    np.testing.assert_allclose(ours.spline(x + 0.01, 1), theirs(x + 0.01, 1), atol=1e-8)


@pytest.mark.parametrize("lam", [1e18, 1e300])
def test_a_large_lambda_gives_the_least_squares_line(problem, lam):
    x, y, w = problem
    result, line = qs.smoothing_spline(x, y, lam, weights=w), np.polyfit(x, y, 1, w=np.sqrt(w))
    np.testing.assert_allclose(result(x + 0.02), np.polyval(line, x + 0.02), atol=1e-13)
    assert result.dof == pytest.approx(2, abs=1e-12)


def test_repeated_close_unsorted_and_missing_points(rng, problem):
    x, y, _ = problem
    order = rng.permutation(100)
    x = np.r_[x, x[::7], np.nextafter(x[::7], 99), x[::7] + 1e-9][order]
    y = np.r_[y, y[::7] + 0.1, y[::7] - 0.3, np.full(10, np.nan)][order]
    result, at = qs.smoothing_spline(x, y, 0.03), np.linspace(x.min(), x.max(), 200)
    expected, dof = exact_smooth(np.r_[y, at * np.nan], 0.03, "spline", np.r_[x, at])
    np.testing.assert_allclose(np.r_[result.values, result(at)], expected, atol=1e-13)
    assert result.dof == pytest.approx(dof, abs=1e-11)


@pytest.mark.parametrize("criterion", ["gcv", "reml"])
def test_lambda_is_that_of_a_dense_search(problem, criterion):
    x, y, w = problem
    # The second derivatives of the natural splines through unit vectors are piecewise linear.
    bends, gaps = CubicSpline(x, np.eye(70), bc_type="natural")(x, 2), np.diff(x)
    mass = np.diag(np.r_[gaps, 0] + np.r_[0, gaps]) / 3 + (np.diag(gaps, 1) + np.diag(gaps, -1)) / 6

    def score(log):
        matrix = np.diag(w) + np.exp(log) * bends.T @ mass @ bends
        hat = np.linalg.solve(matrix, np.diag(w))
        if criterion == "gcv":
            return w @ (y - hat @ y) ** 2 / (70 - hat.trace()) ** 2
        return 68 * np.log((w * y) @ (y - hat @ y)) + np.linalg.slogdet(matrix)[1] - 68 * log

    start = min(np.arange(-10, 8, 0.25), key=score)
    best = scipy.optimize.minimize_scalar(score, bounds=(start - 0.25, start + 0.25)).x
    found = qs.smoothing_spline(x, y, weights=w, criterion=criterion).lam
    assert found == pytest.approx(np.exp(best), rel=1e-3)


@pytest.mark.parametrize("axis", [0, 1, 2])
def test_a_table_gives_one_spline_along_its_axis(rng, problem, axis):
    x, y, _ = problem
    table = y + 0.1 * rng.normal(size=(2, 5, 70))
    found = qs.smoothing_spline(x, np.moveaxis(table, -1, axis), 0.1, axis=axis)([1, 2, 3])
    alone = qs.smoothing_spline(x, table[1, 3], 0.1)([1, 2, 3])
    np.testing.assert_allclose(np.moveaxis(found, axis, -1)[1, 3], alone, atol=1e-13)


def test_dates_few_points_and_misuse():
    dates = np.array(["1970-01-03", "1970-01-05T12"], "M8[s]")
    assert qs.smoothing_spline(dates, [1, 6], 1)(3) == pytest.approx(3)
    for x, lam, message in [
        ([1, 1], 1, "2 distinct points"),
        ([0, 1], -1, "lam must not be negative"),
        ([2**60, 2**60 + 1], 1, r"subtract x\[0\]"),
    ]:
        with pytest.raises(ValueError, match=message):
            qs.smoothing_spline(x, [1, 2], lam)


def test_beyond_the_data_the_result_is_a_line():
    x = np.arange(12.0)
    y, at = np.sqrt(x) + 0.3 * np.cos(2 * x), np.array([-7, -0.5, 3.3, 11.5, 20])
    result = qs.smoothing_spline(x, y, 0.5)
    expected = exact_smooth(np.r_[y, at * np.nan], 0.5, "spline", np.r_[x, at])[0][12:]
    np.testing.assert_allclose(result(at), expected, rtol=1e-13)
    assert result(20.0) == pytest.approx(2.39845, abs=1e-5)
    np.testing.assert_allclose(result([-7, 20], 1), result.spline([0, 11], 1), rtol=1e-13)
    assert not np.any([result([-7, 20], nu) for nu in (2, 3, 4)])
    assert type(result.spline) is BSpline
    assert result.spline(20.0) == pytest.approx(make_smoothing_spline(x, y, lam=0.5)(20.0))


@pytest.mark.parametrize("axis", [0, 1, 2])
def test_the_line_keeps_its_slope_after_a_gap_of_one_ulp(rng, axis):
    x = np.r_[1, np.nextafter(1, 2), 2:9, np.nextafter(8, 9)]
    table, at = rng.normal(size=(2, 3, 10)), np.array([[-5.0, 4.5], [8, 30]])
    result = qs.smoothing_spline(x, np.moveaxis(table, -1, axis), 0.3, axis=axis)
    y = np.r_[table[1, 2], np.full(4, np.nan)]
    expected = exact_smooth(y, 0.3, "spline", np.r_[x, at.ravel()])[0][10:].reshape(2, 2)
    for one in (result, pickle.loads(pickle.dumps(result))):
        found = np.moveaxis(one(at), (axis, axis + 1), (-2, -1))
        np.testing.assert_allclose(found[1, 2], expected, atol=1e-13)


DAYS = pandas.date_range("2020-01-01", periods=60)


@pytest.mark.parametrize(
    "held",
    [
        lambda d: d,
        lambda d: d.as_unit("ns"),
        lambda d: d.to_numpy("M8[D]"),
        lambda d: pandas.Series(d.tz_localize("UTC").tz_convert("America/Lima")),
        lambda d: list(d.tz_localize("UTC").tz_convert("Asia/Kolkata").to_pydatetime()),
        lambda d: list(d.date),
        list,
    ],
)
def test_a_spline_on_dates_takes_dates_in_any_form(held):
    for fitted, asked in ((held(DAYS), DAYS[:2]), (DAYS, held(DAYS[:2]))):
        result = qs.smoothing_spline(fitted, np.arange(60.0), 1.0)
        stored = pickle.dumps((result, result.spline))
        assert b"quasishift._" not in stored
        for spline in (result, result.spline, *pickle.loads(stored)):
            np.testing.assert_allclose(spline(asked), [0, 1], atol=1e-12)
            assert spline(DAYS[3]) == spline(18265) == pytest.approx(3)
    np.testing.assert_allclose(result.spline.derivative()(asked), 1)
    assert result.spline.integrate(DAYS[0], DAYS[2]) == pytest.approx(2)
    assert result(np.datetime64("2019-12-22")) == pytest.approx(-10)


def test_dates_durations_and_numbers_are_not_mixed_up():
    y = np.arange(60.0)
    of_dates, of_durations = (qs.smoothing_spline(x, y, 1.0) for x in (DAYS, DAYS - DAYS[0]))
    assert of_durations.spline(np.timedelta64(36, "h")) == pytest.approx(1.5)
    for spline, x, fitted in [
        (of_dates, DAYS - DAYS[0], "dates"),
        (of_durations.spline, DAYS, "durations"),
        (qs.smoothing_spline(y, y, 1.0), DAYS, "plain numbers"),
    ]:
        with pytest.raises(TypeError, match=f"fitted to {fitted}"):
            spline(x)
    assert np.isnan(of_dates.spline(pandas.Series([18262, None], dtype="Float64"))).tolist() == [
        0,
        1,
    ]
    with pytest.raises(ValueError, match="x must be finite"):
        of_dates(pandas.DatetimeIndex(["2020-01-02", None]))


@pytest.mark.parametrize(("start", "day"), [("2300-01-01", 120_530), ("1500-01-01", -171_664)])
@pytest.mark.parametrize("unit", ["s", "us"])
def test_zoned_dates_beyond_the_range_of_nanoseconds(start, day, unit):
    x = pandas.date_range(start, periods=9, tz="UTC", unit=unit)
    result = qs.smoothing_spline(x, np.arange(9), 1.0)
    assert (result.spline.t[0], result(x[4])) == (day, pytest.approx(4))


@pytest.mark.parametrize(
    ("unit", "rate"), [("ps", 1e12), ("fs", 1e15), ("as", 1e18), ("25ns", 4e7)]
)
def test_durations_in_any_unit(rng, unit, rate):
    ticks, y = np.cumsum(rng.integers(1, 9, 20)), rng.normal(size=20)
    found = qs.smooth(y, 3 / (86400 * rate) ** 4, x=ticks.astype(f"m8[{unit}]"))
    np.testing.assert_allclose(found.values, qs.smooth(y, 3, x=ticks).values, atol=1e-13)


def test_knots_that_doubles_blur_give_a_warning():
    x = np.datetime64("2024-05-05", "ns") + 1000 * np.arange(9)
    with pytest.warns(UserWarning, match=r"off by \d+% of a step"):
        qs.smoothing_spline(x, np.arange(9), 1e-40)


def test_a_stored_result_opens():
    """The file is from a release that kept no slopes at the ends. Never write it again."""
    stored = (Path(__file__).parents[1] / "pickles" / "format_1_spline.pickle").read_bytes()
    old, new = pickle.loads(stored), qs.smoothing_spline([0, 1, 3, 4], [1, 0, 2, 1], 0.5)
    np.testing.assert_allclose(old([-3, 2, 9]), new([-3, 2, 9]), rtol=1e-13)
    assert (old.lam, old.dof) == (0.5, pytest.approx(new.dof))
