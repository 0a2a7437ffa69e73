"""Arguments with holes, in the wrong shape or type, or too large."""

import pickle

import numpy as np
import pandas
import pytest

import quasishift as qs
from quasishift import gp

KERNEL = gp.Matern32(scale=2) + gp.White(sigma=0.2)


def test_times_noise_and_mean_may_be_missing_where_y_is(rng):
    t, y, diag, mean = rng.uniform(0.1, 9, (4, 2, 8))
    gaps = np.array([[1, 0, 0, 1, 1, 0, 0, 1], [0, 0, 0, 0, 0, 1, 1, 1]], bool)
    data, holes = np.ma.array(y, mask=gaps), np.where(gaps, np.nan, 0)
    times, masked_mean = np.ma.masked_invalid(t + holes), np.ma.masked_invalid(mean + holes)
    process = gp.GaussianProcess(KERNEL, times, diag=diag + holes, mean=masked_mean)
    process = pickle.loads(pickle.dumps(process))
    value, centre = process.log_likelihood(data), process.predict(data, mean=0)
    for k, seen in enumerate(~gaps):
        alone = gp.GaussianProcess(KERNEL, t[k, seen], diag=diag[k, seen], mean=mean[k, seen])
        assert value[k] == pytest.approx(alone.log_likelihood(y[k, seen]), rel=1e-13)
        np.testing.assert_allclose(centre[k].compressed(), alone.predict(y[k, seen], mean=0))
    for result in (process.t, centre, process.sample(), process.predict(data, times, mean=0)):
        np.testing.assert_array_equal(result.mask, gaps)
    data[1, 6] = 0
    with pytest.raises(ValueError, match=r"t\[1, 6\] is masked; it may be missing only where y"):
        process.log_likelihood(data)
    with pytest.raises(ValueError, match=r"diag\[5\] is nan; it may be missing only where y"):
        gp.GaussianProcess(KERNEL, t, diag=(diag + holes)[1]).predict(data)


@pytest.mark.parametrize("dtype", ["Float64", "Float32", "Int64", object])
def test_what_pandas_marks_as_missing(dtype):
    process, entries = gp.GaussianProcess(KERNEL, [0, 1, 2]), [1, pandas.NA, 3]
    expected = process.log_likelihood(np.ma.array([1, 0, 3], mask=[0, 1, 0]))
    series = pandas.Series(entries, dtype=dtype)
    for y in (series, series.array, pandas.DataFrame([entries], dtype=dtype), entries):
        assert process.log_likelihood(y) == expected
    np.testing.assert_allclose(qs.smooth(series, 1.0).values, [1, 2, 3])


def test_columns_give_a_warning():
    t = np.arange(5.0)
    with pytest.warns(UserWarning, match=r"5 series of one point.*t.ravel\(\)"):
        process = gp.GaussianProcess(KERNEL, t[:, None])
    assert process.predict(t[:, None], t[:, None]).shape == (5, 1)
    for name in ("diag", "mean"):
        process = gp.GaussianProcess(KERNEL, t, **{name: np.ones((5, 1))})
        with pytest.warns(UserWarning, match=rf"{name} has shape \(5, 1\)"):
            assert process.log_likelihood(t).shape == (5,)
        assert process.log_likelihood(np.eye(5)).shape == (5,)
    with pytest.warns(UserWarning, match=r"mean has shape \(5, 1\)"):
        gp.GaussianProcess(KERNEL, t).predict(t, mean=t[:, None])


@pytest.mark.parametrize(
    "call",
    [
        lambda t: gp.GaussianProcess(KERNEL, t),
        lambda t: gp.GaussianProcess(KERNEL, t[0] + np.arange(9) / 50).predict(np.ones(9), t),
        lambda t: qs.kernels.exponential(t, scale=1),
        lambda t: qs.smooth(np.ones(len(t)), 1.0, x=t),
    ],
)
def test_times_that_float32_has_rounded_give_a_warning(rng, call):
    for t in (2457000 + np.arange(200) / 50, 2457000 + np.cumsum(rng.uniform(1, 5, 200))):
        with pytest.warns(UserWarning, match="is float32, which rounds it by up to 0.12"):
            call(t.astype(np.float32))
    for t in (np.arange(200) / 50, np.sort(rng.uniform(0, 90, 200)), 2457000 + np.arange(200)):
        call(t.astype(np.float32))
    call(np.float32([5e6, 5e6 + 1, 5e6 + 1, 5e6 + 3]))


@pytest.mark.parametrize("kernel", [gp.White(sigma=0), gp.SHO(omega=1, quality=1, sigma=0)])
def test_a_variance_of_zero_is_singular(kernel):
    process = gp.GaussianProcess(kernel, [0, 1], diag=[1, 0])
    for call in (process.log_likelihood, process.value_and_grad, process.predict):
        with pytest.raises(qs.SingularError, match="the covariance is singular") as caught:
            call([1, 2])
        assert isinstance(caught.value, OverflowError)
    assert process.log_likelihood([1, 2], quiet=True) == -np.inf
    assert np.isfinite(process.log_likelihood(np.ma.array([1, 2], mask=[0, 1])))


def test_a_kernel_that_cannot_fit_is_refused_with_its_size():
    kernel, t = gp.Sum(*[gp.Matern52(scale=1)] * 3000), np.arange(10**6)
    with pytest.raises(MemoryError, match=r"for this kernel would need \d+ MB"):
        gp.GaussianProcess(kernel, t, diag=1).value_and_grad(t)


@pytest.mark.parametrize("size", [1, 3])
def test_draws_come_in_slabs_and_are_the_same(rng, monkeypatch, size):
    """NumPy hears no Ctrl-C inside a call, so none may be long."""
    t, counts = rng.uniform(0, 9, (size, 50)).squeeze(), []
    process = gp.GaussianProcess(KERNEL, t, diag=0.1, mean=2)
    whole = process.sample(7, rng=1), process.sample_posterior(t, t, 7, rng=1)

    class Counting(np.random.Generator):
        def standard_normal(self, *, out):
            counts.append(out.size)
            return super().standard_normal(out=out)

    for module in (gp._draws, gp._rows):
        monkeypatch.setattr(module, "SLAB", 64)
    first, second = (Counting(np.random.PCG64(1)) for _ in range(2))
    np.testing.assert_equal(
        (process.sample(7, rng=first), process.sample_posterior(t, t, 7, rng=second)), whole
    )
    assert max(counts) == 64
