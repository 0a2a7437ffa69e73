import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas
import pytest
import scipy.optimize
from hard.long_families import changing_decades
from hard.smoothers import exact_smooth
from reference import differences

import quasishift as qs


def dense_smooth(y, lam, order, x=None, weights=None):
    """The values, score and degrees of freedom from the hat matrix."""
    w = np.where(np.isnan(y), 0, 1 if weights is None else weights)
    points, places = np.unique(np.arange(len(y)) if x is None else x, return_inverse=True)
    pick, penalty = (
        np.eye(len(points))[places],
        differences(len(points), order, None if x is None else points).toarray(),
    )
    stacked = np.linalg.pinv(np.vstack([np.sqrt(w)[:, None] * pick, np.sqrt(lam) * penalty]))
    hat = pick @ stacked[:, : len(y)] * np.sqrt(w)
    values, count = hat @ np.nan_to_num(y), np.count_nonzero(w)
    return (
        values,
        count * np.nansum(w * (y - values) ** 2) / (count - hat.trace()) ** 2,
        hat.trace(),
    )


def observations(rng, messy, noise=0.2):
    x = rng.permutation(np.r_[np.arange(70), np.arange(0, 70, 7)] ** 1.2) if messy else None
    y = np.sin((np.arange(80) if x is None else x / 2) / 8) + noise * rng.normal(size=80)
    if not messy:
        return y, {}
    y[[0, 9, 10, 11]] = np.nan
    return y, {"x": x, "weights": rng.uniform(0.5, 2, 80) * (np.arange(80) != 30)}


@pytest.mark.parametrize("order", [1, 2, 3, 5])
@pytest.mark.parametrize("messy", [False, True])
def test_a_given_lambda(rng, order, messy):
    y, options = observations(rng, messy)
    result = qs.smooth(y, 40, order=order, **options)
    values, gcv, dof = dense_smooth(y, 40, order, **options)
    np.testing.assert_allclose(result.values, values, atol=1e-9)
    assert (result.lam, result.gcv, result.dof) == pytest.approx((40, gcv, dof), rel=1e-9)


@pytest.mark.parametrize(("order", "noise"), [(1, 0.5), (2, 0.2), (3, 0.2), (4, 1e-3)])
@pytest.mark.parametrize("messy", [False, True])
def test_cross_validation_finds_the_least_score(rng, order, noise, messy):
    y, options = observations(rng, messy, noise)
    result = qs.smooth(y + 1e4, order=order, **options)

    def score(log):
        return dense_smooth(y, np.exp(log), order, **options)[1]

    best = scipy.optimize.minimize_scalar(score, bounds=np.log(result.lam) + np.array([-1, 1]))
    assert result.gcv == pytest.approx(best.fun, rel=1e-5)
    assert result.gcv <= min(map(score, np.log(result.lam) + np.arange(-4, 9))) * (1 + 1e-5)


def test_columns_are_smoothed_by_themselves(rng):
    y = np.column_stack([observations(rng, False, noise)[0] for noise in (0.05, 0.3, 0.1)]) * [
        1,
        1e150,
        1e-150,
    ]
    masked = np.ma.masked_array(y, np.outer(np.arange(80) % 9 == 0, [0, 0, 1]))
    for lam in (None, 7):
        together = qs.smooth(masked, lam)
        for k in range(3):
            alone = qs.smooth(masked[:, k].filled(np.nan), lam)
            np.testing.assert_allclose(together.values[:, k], alone.values, rtol=1e-7)
            assert (together.gcv[k], together.dof[k]) == pytest.approx(
                (alone.gcv, alone.dof), rel=1e-7, abs=0
            )


@pytest.mark.parametrize(
    ("y", "cause"),
    [
        (np.sin(np.arange(50) / 5), "no noise"),
        (np.arange(50) + (-1) ** np.arange(50), "polynomial"),
        (np.arange(50), "polynomial"),
    ],
)
def test_a_minimum_at_the_edge_warns(y, cause):
    with pytest.warns(UserWarning, match=f"edge of its range.*{cause}"):
        assert np.abs(qs.smooth(y).values - y).max() < 1.1


def test_few_points_and_misuse():
    np.testing.assert_allclose(qs.smooth([3], 1).values, [3])
    np.testing.assert_allclose(qs.smooth([3, 5], 1, order=3, x=[1, 0]).values, [3, 5])
    for arguments, options, message in [
        (([1, np.nan, np.nan], 1), {}, "at 2 distinct points"),
        (([1, np.inf, 3], 1), {}, r"y\[1\] is inf"),
        (([1, 2, 3], 0), {}, "lam must be positive"),
        (([1, 2, 3], 1), {"order": 0}, "order must be at least 1"),
        (([1, 2, 3], 1), {"x": [1, np.nan, 2]}, r"x\[1\] is nan"),
        (([1, 2, 3], 1), {"weights": [1, -1, 2]}, r"weights\[1\] is -1"),
    ]:
        with pytest.raises(ValueError, match=message):
            qs.smooth(*arguments, **options)


def test_eilers_smooths(data):
    x, y, mask, _ = np.loadtxt(data / "whittaker" / "nmr_with_weights_and_x.csv", delimiter=",").T
    for name, options in (
        ("only_y", {}),
        ("x_and_y", {"x": x}),
        ("y_with_weights", {"weights": mask}),
    ):
        expected = np.loadtxt(data / "whittaker" / f"output_{name}_2e4_2.csv")
        assert np.abs(qs.smooth(y, 2e4, **options).values - expected).max() <= 1e-8


def test_gaps_in_the_carbon_dioxide_record(data):
    year, ppm = np.loadtxt(data / "timeseries" / "co2_weekly_mlo.txt", usecols=(3, 4)).T
    known = ppm > 0
    assert not known.all()
    for options in ({}, {"x": year}):
        values = qs.smooth(np.where(known, ppm, np.nan), **options).values
        assert np.abs(values - np.interp(year, year[known], ppm[known])).max() < 2


@pytest.mark.parametrize(("weight", "step"), [(1e150, 1), (1e-150, 1), (1, 1e30), (1, 1e-30)])
def test_the_units_of_the_weights_and_of_x_change_only_lambda(rng, weight, step):
    y, options = observations(rng, True)
    plain = qs.smooth(y, **options)
    scaled = qs.smooth(y, x=step * options["x"], weights=weight * options["weights"])
    np.testing.assert_allclose(scaled.values, plain.values, atol=1e-7)
    assert scaled.lam / (weight * step**4) == pytest.approx(plain.lam, rel=1e-5)
    assert scaled.gcv / weight == pytest.approx(plain.gcv)


def merged_grids():
    x = np.r_[np.arange(30) * 0.1, np.arange(30) / 10]
    return np.sin(2 * x), 1, {"order": 3, "x": x}


def data_with_an_output_grid():
    x = np.r_[np.arange(300) * 0.1, np.linspace(0, 29.9, 599)]
    return np.where(np.arange(899) < 300, np.sin(x), np.nan), 1e4, {"order": 3, "x": x}


def random_points():
    x = np.random.default_rng(0).random(5000)
    return np.sin(9 * x) + np.cos(1e4 * x) / 9, 1e-6, {"order": 4, "x": x}


@pytest.mark.parametrize(
    ("y", "lam", "options"),
    [
        (
            np.r_[0, 1, 0, 1, np.nan, 0, 1, 0],
            100,
            {"x": [0, 0.1, 0.2, 0.3, 0.1 + 0.2, 0.4, 0.5, 0.6]},
        ),
        merged_grids(),
        data_with_an_output_grid(),
        random_points(),
        (np.sin(np.arange(3000) / 200), 1e4, {"order": 4, "weights": np.arange(3000) < 2000}),
        (np.sin(np.arange(2000) / 99), 1e20, {"order": 6}),
        (np.cos(np.arange(40.0) ** 2), 1e3, {"order": 12}),
    ],
    ids=range(7),
)
def test_close_points_and_high_orders_keep_their_digits(simd, y, lam, options):
    (values, dof), result = exact_smooth(y, lam, **options), qs.smooth(y, lam, **options)
    assert np.abs(result.values - values).max() <= 1e-12 * max(np.abs(values).max(), 1)
    assert abs(result.dof - dof) <= 1e-9


@pytest.mark.parametrize("order", [1, 2, 3, 4])
@pytest.mark.parametrize("uneven", [False, True])
@pytest.mark.parametrize("lam", [10, 1e18])
def test_a_long_series_in_segments_or_in_blocks(rng, simd, order, uneven, lam):
    n = 40_003
    y, w = np.sin(np.arange(n) / 300) + rng.normal(size=n), rng.uniform(0.1, 1, n)
    y[rng.random(n) < 0.1], y[9000:9030] = np.nan, np.nan
    options = {"order": order, "weights": w, "x": rng.integers(n, size=n) if uneven else None}
    alone, in_order = (qs.smooth(z, lam, workers=1, **options) for z in (y, np.c_[y, y, y, y]))
    assert np.abs(alone.values - in_order.values[:, 3]).max() <= 1e-11 * np.abs(alone.values).max()
    assert (alone.dof, alone.gcv) == pytest.approx((in_order.dof[0], in_order.gcv[0]), rel=1e-10)
    np.testing.assert_equal(vars(qs.smooth(y, lam, workers=2, **options)), vars(alone))
    if not uneven and order == 2:
        assert np.abs(alone.values - exact_smooth(y, lam, digits=50, **options)[0]).max() <= 1e-12


def restricted_deviance(y, lam, order, x=None, weights=None):
    """−2 log of the likelihood of what no polynomial explains, at the best variance."""
    w = np.where(np.isnan(y), 0, 1 if weights is None else weights)
    points, places = np.unique(np.arange(len(y)) if x is None else x, return_inverse=True)
    rows = differences(len(points), order, None if x is None else points).toarray()
    stacked = np.vstack([np.sqrt(w)[:, None] * np.eye(len(points))[places], np.sqrt(lam) * rows])
    side = np.r_[np.sqrt(w) * np.nan_to_num(y), np.zeros(len(rows))]
    logs = np.log(np.linalg.qr(np.c_[stacked, side], mode="r").diagonal() ** 2)
    return (np.count_nonzero(w) - order) * logs[-1] + logs[:-1].sum() - len(rows) * np.log(lam)


@pytest.mark.parametrize("order", [1, 2, 3, 5])
@pytest.mark.parametrize("messy", [False, True])
def test_reml_finds_the_greatest_likelihood(rng, order, messy):
    y, options = observations(rng, messy)
    found = np.log(qs.smooth(y, order=order, criterion="reml", **options).lam)

    def score(log):
        return restricted_deviance(y, np.exp(log), order, **options)

    best = scipy.optimize.minimize_scalar(score, bounds=(found - 1, found + 1))
    assert abs(found - best.x) <= 1e-3
    assert best.fun <= min(map(score, found + np.arange(-6.5, 9)))


@pytest.mark.filterwarnings("ignore:the best score is at the edge")
@pytest.mark.parametrize("axis", [0, 1, -1])
@pytest.mark.parametrize("layout", ["C", "F"])
@pytest.mark.parametrize("criterion", [None, "gcv", "reml"])
def test_each_series_of_a_cube_is_as_it_is_alone(rng, simd, axis, layout, criterion):
    cube = np.sin(np.arange(41) / 4) + 0.3 * rng.normal(size=(3, 7, 41))
    cube[rng.random(cube.shape) < 0.1] = np.nan
    w, x = rng.uniform(0.5, 2, cube.shape), np.arange(41)[::-1] ** 1.1 if axis == 1 else None
    lams = 10 ** rng.uniform(-2, 6, (3, 7)) if criterion is None else np.full((3, 7), None)
    options = {"x": x, "criterion": criterion or "gcv"}
    y, weights = (np.array(np.moveaxis(z, -1, axis), order=layout) for z in (cube, w))
    whole = qs.smooth(y, None if criterion else lams, weights=weights, axis=axis, **options)
    for index in np.ndindex(3, 7):
        alone = qs.smooth(cube[index], lams[index], weights=w[index], **options)
        np.testing.assert_allclose(
            np.moveaxis(whole.values, axis, -1)[index], alone.values, atol=1e-9
        )
        found = whole.lam[index], whole.gcv[index], whole.dof[index]
        assert found == pytest.approx((alone.lam, alone.gcv, alone.dof), rel=1e-8)


@pytest.mark.parametrize("lam", [None, 5])
def test_an_empty_series_gives_nan_and_one_warning(rng, lam):
    y = np.sin(np.arange(60) / 6)[:, None] + 0.2 * rng.normal(size=(60, 11))
    expected = qs.smooth(y, lam)
    y[:, 4], y[1:, 9] = np.nan, np.nan
    with pytest.warns(UserWarning, match=r"NaN for 2 of 11 series, first y\[:, 4\]") as caught:
        result = qs.smooth(y, lam)
    assert len(caught) == 1
    empty = np.isin(np.arange(11), [4, 9])
    np.testing.assert_array_equal(result.values, np.where(empty, np.nan, expected.values))
    np.testing.assert_array_equal(result.dof, np.where(empty, np.nan, expected.dof))
    with pytest.raises(ValueError, match="2 distinct points"):
        qs.smooth([1, 2, np.nan], 1, x=[0, 0, 1])


def test_missing_weights_dates_and_nullable_frames():
    y, days = np.array([1, 4, np.nan, 2, 8]), np.array([0, 31, 60, 91, 152])
    expected = qs.smooth(y, 1e5, x=days).values
    months = np.datetime64("2020-01") + np.array([0, 1, 2, 3, 5])
    stamps = pandas.DatetimeIndex(months.astype("M8[ns]"))
    for x in (months, stamps, stamps.tz_localize("UTC"), stamps - stamps[0], pandas.Series(stamps)):
        np.testing.assert_allclose(qs.smooth(y, 1e5, x=x).values, expected, rtol=1e-13)
    for weights in (y * 0 + 1, np.ma.masked_invalid(y * 0 + 1)):
        np.testing.assert_array_equal(qs.smooth(y, 1e5, x=days, weights=weights).values, expected)
    frame = pandas.DataFrame({"a": pandas.array(y, "Int64"), "b": pandas.array(y, "Float64")})
    np.testing.assert_allclose(qs.smooth(frame, 1e5, x=days).values.T, [expected] * 2, rtol=1e-13)
    for options, message in [
        ({"weights": np.roll(y, 1)}, r"weights\[3\] is nan"),
        ({"x": np.where(days == 31, np.datetime64("NaT", "M"), months)}, r"x\[1\] is nan"),
        ({"lam": [1, 2]}, "one for each series"),
        ({"axis": 1}, "axis must be below 1"),
        ({"criterion": "aic"}, "'gcv' or 'reml'"),
    ]:
        with pytest.raises(ValueError, match=message):
            qs.smooth(y, **options)


def test_a_smooth_that_overflows_is_refused():
    with pytest.raises(OverflowError, match="smooth of y overflows"):
        qs.smooth([0, 1e308, np.nan, np.nan], 1)


def test_results_do_not_depend_on_where_they_are_computed(rng):
    y, heard = np.sin(np.arange(50) / 5) + 0.3 * rng.normal(size=(17, 3, 50)), []
    expected = qs.smooth(y, axis=2, criterion="reml", workers=1)
    with ThreadPoolExecutor(3) as pool:
        for means in ({"workers": 2}, {"executor": pool}, {"progress": lambda *x: heard.append(x)}):
            np.testing.assert_equal(
                vars(qs.smooth(y, axis=2, criterion="reml", **means)), vars(expected)
            )
    assert heard[-1] == (51, 51)


def test_masked_integers_are_converted_in_slabs(rng):
    y = np.ma.masked_equal(rng.integers(20, size=(30, 100, 900), dtype=np.int16), 0)
    lams, w = rng.uniform(1, 9, (100, 900)), rng.uniform(1, 2, (30, 100, 1)).astype(np.float32)
    result = qs.smooth(y, lams, weights=w)
    expected = qs.smooth(y.astype(float).filled(np.nan), lams, weights=w.astype(float))
    assert np.abs(result.values - expected.values).max() <= 1e-12
    np.testing.assert_allclose(result.gcv, expected.gcv, rtol=1e-12)


@pytest.mark.skipif(sys.platform != "linux", reason="reads the peak memory as Linux reports it")
@pytest.mark.parametrize("dtype", ["float64", "float32"])
def test_a_cube_is_not_copied(dtype):
    program = f"""if True:
        import numpy as np
        import quasishift as qs
        def peak():
            return 1024 * int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
        y = np.random.default_rng(0).random((100, 500, 600), "{dtype}")
        before = peak()
        result = qs.smooth(y, 10, weights=y)
        assert peak() - before - result.values.nbytes <= 130e6
    """
    subprocess.run([sys.executable, "-c", program], check=True)


@pytest.mark.parametrize("shape", [(), (1,), (1, 1)])
def test_one_series_on_an_executor(rng, shape):
    y = np.ma.masked_greater(rng.normal(size=(30, *shape)), 1)
    with ThreadPoolExecutor(2) as pool:
        np.testing.assert_equal(vars(qs.smooth(y, 1.0, executor=pool)), vars(qs.smooth(y, 1.0)))


def test_an_order_that_cannot_fit_is_refused_with_its_size():
    with pytest.raises(MemoryError, match=r"for this order would need \d+ MB"):
        qs.smooth(np.ones(10**6), 1.0, order=50_000)
    with pytest.raises(MemoryError, match=r"for this order would need \d+ MB"):
        qs.smooth(np.ones((10**6, 4)), 1.0, x=np.arange(1e6) ** 1.5, order=10**6)


@pytest.mark.parametrize("order", [1, 2, 3])
@pytest.mark.parametrize("lam", [10, 1e8, 1e14, 1e20])
def test_a_long_series_runs_in_segments_whatever_its_memory(rng, simd, route, order, lam):
    y = rng.normal(size=50_000)
    taken = route(lambda: qs.smooth(y, lam, order=order))
    assert (taken.segments >= 4, taken.rows_in_order < 100, taken.retries) == (True, True, 0)


def test_workers_change_no_bit_of_a_long_smooth(rng, simd):
    y, w = rng.normal(size=400_000), changing_decades(rng, 400_000, -12)
    alone, shared = (qs.smooth(y, 100.0, weights=w, workers=k) for k in (1, 3))
    np.testing.assert_equal(vars(alone), vars(shared))
