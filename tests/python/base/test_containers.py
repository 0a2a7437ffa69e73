"""Masks, units, large integers and complex storage, in every argument; and a strict errstate."""

from collections import deque
from decimal import Decimal
from fractions import Fraction

import astropy.units
import dask.array
import numpy as np
import pandas
import pint
import pytest
import scipy.sparse
import unyt
from astropy.nddata import NDDataArray
from astropy.table import Column
from astropy.utils.masked import Masked
from celerite2 import terms
from reference import assert_close, laplacian
from test_every_function import ARGUMENTS, CALLS, MATRICES, A, V, called, numbers_in, refusal

import quasishift as qs

PINT = pint.UnitRegistry()


def entry_by_entry(array):
    return [entry_by_entry(part) for part in array] if np.ndim(array) else array


def as_objects(array):
    objects = np.empty(array.shape, object)
    for index in np.ndindex(array.shape):
        objects[index] = array[index]
    return objects


MASKED = [
    Masked,
    lambda x, mask: NDDataArray(x, mask=mask),
    lambda x, mask: list(Masked(x, mask)),
    lambda x, mask: tuple(np.ma.array(x, mask=mask)),
    lambda x, mask: deque(np.ma.array(x, mask=mask)),
    lambda x, mask: entry_by_entry(np.ma.array(x, mask=mask)),
    lambda x, mask: as_objects(np.ma.array(x, mask=mask)),
    lambda x, mask: np.ma.array(np.where(mask, None, x), mask=mask),
    lambda x, mask: dask.array.from_array(np.ma.array(x, mask=mask), asarray=False),
]
WITH_UNITS = [
    lambda x: x * astropy.units.day,
    lambda x: x * astropy.units.day / astropy.units.hour,
    lambda x: x * astropy.units.percent,
    lambda x: Masked(x * astropy.units.day),
    lambda x: PINT.Quantity(x, "day"),
    lambda x: x * unyt.day,
]


@pytest.mark.parametrize(("call", "name"), ARGUMENTS)
def test_masked_entries_are_refused_or_missing(call, name):
    good = CALLS[call][1][name]
    mask = np.zeros(good.shape, bool)
    mask[(1,) * good.ndim] = True
    for hold in MASKED:
        if name == "y":
            expected = numbers_in(
                called(
                    call,
                    y=np.ma.array(good, mask=mask)
                    if call == "GaussianProcess"
                    else np.where(mask, np.nan, good),
                )
            )
            found = called(call, y=hold(np.where(mask, -np.inf, good), mask))
            np.testing.assert_array_equal(numbers_in(found), expected)
        else:
            assert f"{[1] * good.ndim} is masked" in refusal(call, name, hold(good, mask))


@pytest.mark.parametrize("hold", MASKED)
def test_a_mask_that_hides_nothing_is_harmless(hold):
    found = qs.solve_shifted(hold(A, A > 9), 1, hold(V, V > 9))
    np.testing.assert_array_equal(found, qs.solve_shifted(A, 1, V))


@pytest.mark.parametrize(("call", "name"), ARGUMENTS)
def test_units_are_refused(call, name):
    good = CALLS[call][1][name]
    assert "strip" in refusal(call, name, Column(good, unit="day"))
    for attach in WITH_UNITS:
        for value in (attach(good), list(attach(good)), as_objects(attach(good))):
            assert "strip" in refusal(call, name, value)


@pytest.mark.parametrize(
    "call",
    [
        lambda x: qs.kernels.exponential(V, scale=x),
        lambda x: qs.kernels.sho(V, omega=1, quality=1, sigma=x),
        lambda x: qs.factor(A).shift(x),
        lambda x: qs.smooth(V, x),
        lambda x: qs.smooth(V, 1, order=x),
        lambda x: qs.eigvalsh(A, subset_by_value=(0, x)),
    ],
)
def test_single_numbers_with_a_mask_or_a_unit(call):
    for masked in (np.ma.masked, np.ma.array(2, mask=True), Masked(2, True)):
        with pytest.raises(ValueError, match="masked"):
            call(masked)
    for attach in WITH_UNITS:
        with pytest.raises(TypeError, match="strip"):
            call(attach(2))


def test_what_only_looks_like_a_unit_or_a_mask():
    table = pandas.DataFrame(dict.fromkeys(["unit", "units", "mask"], V))
    np.testing.assert_array_equal(qs.Banded(A) @ table, A @ table.to_numpy())
    for ratio in (astropy.units.Quantity(V), PINT.Quantity(V), unyt.unyt_array(V), Column(V)):
        np.testing.assert_array_equal(qs.Banded(A) @ ratio, A @ V)


def test_a_list_that_holds_itself():
    endless = [1.0]
    endless.append(endless)
    with pytest.raises(ValueError, match="b must be a rectangular array"):
        qs.sweep(A, 1, endless)


STEPS = np.array([0, 100, 200, 350, 400, 777])
LATE = {
    "int64": 1_700_000_000_000_000_001 + STEPS,
    "negative": -(2**63) + STEPS,
    "uint64": np.uint64(2**64 - 778) + STEPS.astype(np.uint64),
    "series": pandas.Series(1_700_000_000_000_000_001 + STEPS),
    "masked": np.ma.array(1_700_000_000_000_000_001 + STEPS),
    "across int64": [2**63 - 300 + int(step) for step in STEPS],
    "beyond uint64": [10**30 + int(step) for step in STEPS],
    "mixed": [2.0**60] + [2**60 + int(step) for step in STEPS[1:]],
    "fractions": [Fraction(10**20, 3) + int(step) for step in STEPS],
    "decimals": [Decimal("1e20") + int(step) for step in STEPS],
    "longdouble": 1 / np.finfo(np.longdouble).eps + STEPS.astype(np.longdouble),
}
OF_TIMES = [
    lambda t: qs.kernels.exponential(t, scale=100).toarray(),
    lambda t: qs.kernels.matern52(t, scale=100).toarray(),
    lambda t: qs.kernels.sho(t, omega=0.01, quality=3).toarray(),
    lambda t: qs.from_celerite(terms.SHOTerm(sigma=1, w0=0.01, Q=3), t).toarray(),
    lambda t: qs.smooth(V**2, 1e8, x=t).values,
]


@pytest.mark.parametrize("name", LATE)
def test_late_times_are_subtracted_before_they_are_rounded(name):
    assert OF_TIMES[0](LATE[name])[0, 1] == pytest.approx(np.exp(-1))
    for function in OF_TIMES:
        np.testing.assert_array_equal(function(LATE[name]), function(STEPS))


def test_late_times_after_an_early_one():
    t = np.append(-(2**63), LATE["int64"])
    for function in OF_TIMES[:4]:
        assert_close(function(t)[1:, 1:], function(STEPS))
    y = np.append(0, V**2)
    np.testing.assert_allclose(qs.smooth(y, 1e-9, x=t, order=1).values, y, atol=1e-9)
    with pytest.raises(ValueError, match=r"t\[1\] = 1152921504606846976 is below"):
        qs.kernels.exponential([2**60 + 1, 2**60], scale=1)


@pytest.mark.parametrize(("call", "name"), ARGUMENTS)
def test_real_numbers_stored_as_complex(call, name):
    good, expected = CALLS[call][1][name], numbers_in(called(call))
    forms = [good + 0j] + [scipy.sparse.coo_array(good + 0j)] * ((call, name) in MATRICES)
    for form in forms:
        assert_close(numbers_in(called(call, **{name: form})), expected)


@pytest.mark.parametrize("held", [scipy.sparse.csr_array, scipy.sparse.coo_array])
def test_an_imaginary_part_is_named(held):
    with pytest.raises(TypeError, match=r"A\[1, 0\] is complex: \(-1\+1e-30j\)"):
        qs.factor(held(A + 1e-30j * np.eye(6, k=-1)))


@pytest.mark.parametrize("rows", [1, 4, 6, 9])
def test_products_with_any_sparse_matrix(rng, rows):
    dense, factor = rng.normal(size=(rows, 6)), qs.factor(A)
    chased = factor.shift(1, form="out_of_band").L
    for operator in (factor, qs.Banded(np.triu(A)), qs.kernels.matern32(V, scale=2), chased):
        entries, sparse = operator.toarray(), scipy.sparse.csr_array(dense)
        assert_close(numbers_in(sparse @ operator), dense @ entries)
        assert_close(numbers_in(operator @ sparse.T), entries @ dense.T)
        assert_close(scipy.sparse.coo_array(dense[0]) @ operator, dense[0] @ entries)


def underflowing_calls():
    t, tiny = np.array([0, 1e-200, 1, 720, 1e4, 1e9]), 1e-308 * V
    wide = np.exp(-7.0 * np.abs(np.subtract.outer(np.arange(100), np.arange(100))))
    spike, factor = np.r_[1, np.zeros(99)] + 1e-310, qs.factor(wide)
    small, mixed = 1e-300 * wide, tiny / 3 + 1j * tiny
    oscillator, longer = terms.SHOTerm(sigma=1, w0=1, Q=3), tiny.astype(np.longdouble) / 1e10
    return [
        lambda: qs.kernels.matern32(t, scale=1, sigma=1e-170),
        lambda: qs.kernels.sho(t, omega=1, quality=0.6),
        lambda: qs.kernels.sho(t, omega=1, quality=0.1),
        lambda: qs.from_celerite(oscillator, t),
        lambda: qs.Banded(A) @ longer,
        lambda: factor.toarray(),
        lambda: 1e-308 * qs.factor(A).shift(1, form="out_of_band").L,
        lambda: qs.factor_gram(small).L,
        lambda: qs.solve_shifted(wide, np.arange(9), spike),
        lambda: qs.sum_shifted(factor, [1, 2], [1j, 1e-300], spike),
        lambda: qs.sweep(A, 1, mixed).quadratic,
        lambda: qs.eigvalsh(A, subset_by_value=(0, 9)),
        lambda: qs.cg_shifted(laplacian(100), 1e9, spike).x,
        lambda: qs.smooth(spike, 1e-6).values,
    ]


@pytest.mark.parametrize("call", underflowing_calls())
def test_harmless_underflow_is_no_error(call):
    expected = numbers_in(call())
    with np.errstate(all="raise"):
        np.testing.assert_equal(numbers_in(call()).tobytes(), expected.tobytes())
        assert np.geterr()["under"] == "raise"
