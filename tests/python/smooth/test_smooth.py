import numpy as np
import pytest
import scipy.optimize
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
