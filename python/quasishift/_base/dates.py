"""Dates and durations, which count in days: the former since 1970, in UTC if they have a zone."""

import datetime
from fractions import Fraction
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np

from .inputs import as_array, require_finite
from .times import as_fractions
from .types import Floats, Numbers

#: As in NumPy: dates, or durations.
Kind: TypeAlias = Literal["M", "m"]

_DAYS = {"W": Fraction(7), "D": Fraction(1), "generic": Fraction(1)}
_DAYS |= {"h": Fraction(1, 24), "m": Fraction(1, 24 * 60)}
_DAYS |= {
    name: Fraction(1, 86400 * 1000**k)
    for k, name in enumerate(("s", "ms", "us", "ns", "ps", "fs", "as"))
}
_OBJECTS = datetime.date, datetime.timedelta, np.datetime64, np.timedelta64


class Ticks(NamedTuple):
    """Exact positions, in multiples of `unit` days. Plain numbers have no `kind`."""

    counts: Numbers
    unit: Fraction = Fraction(1)
    kind: Kind | None = None


def in_days(counts: Numbers, unit: Fraction) -> Floats:
    """Return doubles, which are the same for an instant in whichever unit it was counted."""
    if unit.denominator == 1 or unit.denominator >= 2**53:
        return np.asarray(counts, np.float64) * float(unit)
    days, rest = counts // unit.denominator, counts % unit.denominator
    return np.asarray(days + rest / unit.denominator, np.float64) * unit.numerator


def _of_array(name: str, given: Numbers) -> Ticks:
    require_finite(name, np.where(np.isnat(given), np.nan, 0))
    kind: Kind = "M" if given.dtype.kind == "M" else "m"
    if np.datetime_data(given.dtype)[0] in "YM":
        given = given.astype(f"{kind}8[D]")
    unit, count = np.datetime_data(given.dtype)
    return Ticks(given.astype(np.int64), count * _DAYS[unit], kind)


def _of_object(name: str, entry: Any) -> Ticks:  # noqa: ANN401
    if hasattr(entry, "to_numpy"):  # pandas
        entry = entry.to_numpy()
    elif isinstance(entry, datetime.datetime):
        offset = entry.utcoffset() or datetime.timedelta()
        entry = np.datetime64(entry.replace(tzinfo=None)) - np.timedelta64(offset)
    elif isinstance(entry, datetime.date):
        entry = np.datetime64(entry)
    elif isinstance(entry, datetime.timedelta):
        entry = np.timedelta64(entry)
    return _of_array(name, np.asarray(entry))


def holds_dates(value: Any) -> bool:  # noqa: ANN401
    """Whether there are dates or durations in `value`."""
    if getattr(getattr(value, "dtype", None), "kind", "O") != "O":
        return value.dtype.kind in "mM"
    return any(isinstance(entry, _OBJECTS) for entry in np.asarray(value, object).flat) or (
        isinstance(value, list | tuple) and any(map(holds_dates, value))
    )


def without_zone(value: Any) -> Any:  # noqa: ANN401
    """Return pandas' dates with a zone as NumPy's in UTC, and anything else as it is."""
    if getattr(getattr(value, "dtype", None), "tz", None) is None:
        return value
    return np.asarray(value, f"datetime64[{value.dtype.unit}]")


def in_common(first: Ticks, second: Ticks) -> tuple[Numbers, Numbers, Fraction]:
    """Return both counts in one unit, and that unit. Plain numbers count in days."""
    unit = first.unit / (first.unit / second.unit).numerator

    def counts(own: Ticks) -> Numbers:
        factor, given = int(own.unit / unit), own.counts
        if factor == 1:
            return given
        if given.dtype.kind == "i" and factor * int(np.abs(given).max(initial=1)) < 2**63:
            return np.asarray(given * factor)
        return np.asarray(as_fractions(given) * factor, object)

    return counts(first), counts(second), unit


def as_ticks(name: str, value: Any) -> Ticks:  # noqa: ANN401
    """Return dates or durations with no digit lost, and anything else as an unchecked array."""
    given = as_array(name, without_zone(value))
    if given.dtype.kind in "mM":
        return _of_array(name, given)
    if given.dtype.kind != "O" or not given.size:
        return Ticks(given)
    if not all(isinstance(entry, _OBJECTS) for entry in given.flat):
        return Ticks(given)
    each = [_of_object(name, entry) for entry in given.flat]
    if len({one.kind for one in each}) > 1:
        raise TypeError(f"{name} must hold dates or durations, but has both")
    days = np.array([int(one.counts) * one.unit for one in each], object)
    return Ticks(days.reshape(given.shape), kind=each[0].kind)
