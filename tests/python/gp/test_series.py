"""Dates, lists of series, members of a batch, and many right-hand sides or draws."""

import datetime
import pickle

import numpy as np
import pandas
import pytest
from dense_process import Dense, Points, assert_moments, close, covariance

from quasishift import gp

PLAIN = gp.Matern52(scale=2) + gp.White(sigma=0.2)
KERNEL = gp.Channels(PLAIN.terms[0], [1, -2], [0.5, 0]) + gp.Channels(PLAIN, [0.5, 1])
#: Ways to hold whole hours since 2024.
DATES = {
    "hours": lambda hours: np.datetime64("2024", "h") + hours,
    "nanoseconds": lambda hours: (np.datetime64("2024", "h") + hours).astype("M8[ns]"),
    "objects": lambda hours: (np.datetime64("2024", "h") + hours).tolist(),
    "zoned": lambda hours: pandas.Series(
        pandas.to_datetime(hours, unit="h", origin="2024", utc=True).tz_convert("Asia/Tokyo")
    ),
}


@pytest.mark.parametrize("held", DATES.values(), ids=DATES)
def test_dates_count_in_days(rng, held):
    hours, at, y = rng.integers(200, size=9), np.array([70, -5, 300]), rng.normal(size=9)
    plain = gp.GaussianProcess(PLAIN, hours / 24)
    process = pickle.loads(pickle.dumps(gp.GaussianProcess(PLAIN, held(hours))))
    assert (np.array(process.t, "M8[h]") == DATES["hours"](hours)).all()
    close(process.value_and_grad(y)[1].t, plain.value_and_grad(y)[1].t)
    expected = plain.predict(y, at / 24, nu=1)
    for times in (*(other(at) for other in DATES.values()), 19723 + at / 24):
        close(process.predict(y, times, nu=1), expected)
    close(process.predict(y, datetime.date(2024, 1, 3)), plain.predict(y, 2))
    hours.sort()
    close(PLAIN.matrix(held(hours)).toarray(), PLAIN.matrix(hours / 24).toarray())


def test_dates_lose_no_digit_and_do_not_mix():
    steps, y = np.array([0, 3, 4]), [1, 0, 2]
    kernel, dates = gp.Matern32(scale=2 / 864e11), np.datetime64("2024", "ns") + steps
    expected = gp.GaussianProcess(gp.Matern32(scale=2), steps).log_likelihood(y)
    for t in (dates, dates - dates[0]):
        close(gp.GaussianProcess(kernel, t).log_likelihood(y), expected)
    process = gp.GaussianProcess(kernel, dates)
    assert process.predict(y, np.datetime64("2500")) == 0
    with pytest.raises(
        TypeError, match="t must hold dates, as the process's times do, but has dur"
    ):
        process.predict(y, dates - dates[0])
    with pytest.raises(TypeError, match="t must hold numbers, as the process's times do"):
        gp.GaussianProcess(kernel, steps).predict(y, dates)


@pytest.mark.parametrize("held", [lambda hours: hours / 24, *DATES.values()], ids=["days", *DATES])
def test_lists_of_series_are_as_they_are_alone(rng, held):
    lengths = 6, 9, 4
    t, at = ([held(rng.integers(200, size=n)) for n in own] for own in (lengths, (2, 0, 3)))
    y, diag, mean = ([rng.uniform(0.1, 1, n) for n in lengths] for _ in range(3))
    y[1] = np.ma.masked_greater(y[1], 0.7)
    given = {"diag": diag, "mean": mean, "channel": [np.arange(n) % 2 for n in lengths]}
    given["design"] = [rng.normal(size=(n, 2)) for n in lengths]
    process, asked = (
        gp.GaussianProcess(KERNEL, t, **given),
        {"mean": 1, "design": [1, 2], "channel": 1},
    )
    value, centre = process.log_likelihood(y), process.predict(y, at, **asked)
    left_out = process.leave_one_out(y)[0]
    assert process.sample().count(1).tolist() == list(lengths)
    for k, member in enumerate(process):
        alone = gp.GaussianProcess(KERNEL, t[k], **{name: x[k] for name, x in given.items()})
        close([value[k], member.log_likelihood(y[k])], [alone.log_likelihood(y[k])] * 2)
        close(centre[k].compressed(), alone.predict(y[k], at[k], **asked))
        close(left_out[k].compressed(), alone.leave_one_out(y[k])[0])
    close(process[::2].log_likelihood(y[::2]), value[::2])


def test_lists_must_agree_in_their_lengths():
    process = gp.GaussianProcess(PLAIN, [[0, 1, 2], [0, 1], []])
    assert process.log_likelihood(pandas.Series([[1, 2, 3], [1, 2], []], list("abc")))[2] == 0
    t, longer, rows = [[0, 1, 2], [0]], [[1, 1, 1], [1, 1]], [np.ones((3, 1)), np.ones((2, 1))]
    for call, message in [
        (
            lambda: process.predict([[1, 2, 3], [1], []]),
            r"y\[1\] has 1 entries, but its times have 2",
        ),
        (lambda: process.predict([[1, 2, 3], [1, 2], [1]]), r"y\[2\] has 1 entries"),
        (lambda: process[0].predict([[1, 2, 3], [1, 2]]), r"y\[1\] has 2 entries"),
        (lambda: gp.GaussianProcess(PLAIN, [[0, 1], [[2]]]), "differ only in length"),
        (lambda: gp.GaussianProcess(PLAIN, t, diag=longer), r"diag\[1\] has 2 entries"),
        (lambda: gp.GaussianProcess(KERNEL, t, channel=longer), r"channel\[1\] has 2 entries"),
        (lambda: gp.GaussianProcess(PLAIN, t, design=rows), r"design\[1\] has 2 entries"),
        (lambda: process[0].predict([1, 2, 3], t, mean=longer), r"mean\[1\] has 2 entries"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()


@pytest.mark.parametrize("index", [1, (0, -1), (..., 2), ([1, 1], [0, 2]), np.s_[:, None, 1:], ()])
def test_a_batch_is_indexed_as_an_array_is(rng, index):
    kernel = KERNEL.with_parameters(
        KERNEL.parameters * rng.uniform(1, 2, (2, 1, len(KERNEL.names)))
    )
    given = {"diag": rng.uniform(0.1, 1, (3, 1)), "channel": rng.integers(2, size=(2, 3, 7))}
    process = gp.GaussianProcess(
        kernel, rng.uniform(0, 9, 7), design=rng.normal(size=(3, 7, 2)), **given
    )
    y = rng.normal(size=7)
    assert process.shape == (2, 3)
    close(process[index].log_likelihood(y), process.log_likelihood(y)[index])
    with pytest.raises(IndexError):
        process[0, 0, 0]
    with pytest.raises(TypeError, match="only a batch"):
        list(process[0, 0])


def test_members_of_a_fit_keep_their_verdicts(rng):
    t = [rng.uniform(0, 100, n) for n in (60, 80)]
    y = [gp.GaussianProcess(PLAIN, own, mean=3).sample(rng=rng) for own in t]
    best = pickle.loads(pickle.dumps(gp.GaussianProcess(PLAIN, t).fit(y)))
    assert best.covariance.shape == (2, 4, 4)
    assert (best[0].mean, best[0].converged) == (best.mean[0, 0], True)
    close(best[0].covariance, best.covariance[0])
    close(best[0].log_likelihood(y[0]), best.log_likelihood(y)[0])


@pytest.mark.parametrize("shape", [(), (5,), (3, 23), (1031,), (0,)])
def test_right_hand_sides_in_any_number(rng, shape):
    points, b, heard = (
        Points(rng.uniform(0, 9, 12), np.arange(12) % 2),
        rng.normal(size=(*shape, 12)),
        [],
    )
    process = gp.GaussianProcess(
        KERNEL, points.t, mean=3, channel=points.channel, design=np.ones((12, 1))
    )
    found = process.solve(b, progress=lambda *counts: heard.append(counts))
    close(found @ covariance(KERNEL, points, 0), b)
    assert heard[-1] == (b.size // 12,) * 2


def test_right_hand_sides_with_their_own_masks_or_no_covariance(rng):
    t, b = rng.uniform(0, 9, 8), np.ma.masked_greater(rng.normal(size=(40, 8)), 1)
    expected = [Dense(PLAIN, Points(t), one, 0).weights for one in b.filled(np.nan)]
    close(gp.GaussianProcess(PLAIN, t).solve(b), expected)
    with pytest.raises(ValueError, match=r"scale must be positive.*index 0, and 39 more"):
        gp.GaussianProcess(gp.Matern32(scale=0), t).solve(b.data)
    with pytest.raises(ValueError, match=r"b must have shape \(..., 8\)"):
        gp.GaussianProcess(PLAIN, t).solve(b.T)


def test_many_draws_in_channels_and_of_a_singular_covariance(rng):
    points = Points(np.r_[2, 0, 0, 1.5], np.r_[1, 0, 1, 0])
    process = gp.GaussianProcess(KERNEL, points.t, diag=0.1, mean=2, channel=points.channel)
    assert_moments(process.sample(5003, rng=rng), 2, covariance(KERNEL, points, 0.1))
    draws = gp.GaussianProcess(PLAIN.terms[0], points.t).sample(3000, rng=rng)
    close(draws[:, 1], draws[:, 2], 1e-14)
    assert_moments(
        draws[:, [0, 1, 3]], 0, covariance(PLAIN.terms[0], Points(points.t[[0, 1, 3]]), 0)
    )


@pytest.mark.parametrize(
    ("kernel", "nu"), [(KERNEL, 1), (PLAIN, 2), (2 * PLAIN * gp.Cosine(period=3), 1)]
)
def test_derivatives_are_predicted_and_drawn(rng, kernel, nu):
    points, y = Points(np.r_[2, 0, 0.5, 3.5], np.r_[1, 0, 1, 0]), rng.normal(size=4)
    process = gp.GaussianProcess(kernel, points.t, mean=2, channel=points.channel)
    mean, spread = Dense(kernel, points, y - 2, 0).posterior(points._replace(nu=nu))
    close(process.predict(y, return_var=True, nu=nu), (mean, spread.diagonal()))
    assert_moments(process.sample_posterior(y, size=4000, rng=rng, nu=nu), mean, spread)


def test_pandas_holds_a_single_process_as_one_object():
    process = gp.GaussianProcess(PLAIN, [0, 1])
    assert pandas.DataFrame({"star": [1, 2]}).assign(fit=process).fit.tolist() == [process] * 2
    assert pandas.DataFrame([process] * 3).shape == (3, 1)
    assert pandas.Series(process).tolist() == [process]


def test_unequal_numbers_of_channels_are_named_in_either_order():
    two, three = (gp.Channels(PLAIN, np.ones(count)) for count in (2, 3))
    for kernel in two + three, three + two, two * three:
        with pytest.raises(ValueError, match="same number of channels"):
            gp.GaussianProcess(kernel, [0, 1], channel=[0, 2]).log_likelihood([1, 2])
