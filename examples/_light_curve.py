"""Finds the times, values, errors and instruments of a light curve in a table."""

import argparse
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np
from _cells import as_days, is_missing
from _columns import Format, Table, add_format_options, ends_in_total, read_table
from _common import Floats
from _instruments import instrument_column, instrument_labels
from _names import INSTRUMENT, TIME, VALUE, best_named, error_of, key, likeness
from numpy.typing import NDArray

_DATE = re.compile(r"\d{4}-\d\d-\d\d.*|(19|20)\d\d(0[1-9]|1[0-2])[0-3]\d")
_PASS = "pass --time, --value and --error (which may be none), each with a name or a number"


class Choice(NamedTuple):
    """The columns that the user has named. The last two may be "none"."""

    time: str | None = None
    value: str | None = None
    error: str | None = None
    instrument: str | None = None


class LightCurve(NamedTuple):
    """The complete rows of a file. Errors are 0, and instruments "", where it has none."""

    t: Floats
    y: Floats
    error: Floats
    instruments: NDArray[np.str_]


def _is_known(name: str) -> bool:
    return error_of(name) is not None or any(likeness(name, x) for x in (TIME, VALUE, INSTRUMENT))


def _owners(table: Table, error: int, columns: list[int]) -> list[int]:
    """Return the columns that an error may belong to: errvel to mnvel, and ferr to flux."""
    stem, keys = error_of(table.names[error]) or "", {k: key(table.names[k]) for k in columns}
    if not stem:
        return [k for k in columns if likeness(table.names[k], VALUE)]
    near = [k for k in columns if keys[k].startswith(stem) or keys[k].endswith(stem)]
    return [k for k in near if keys[k] == stem] or best_named(table.names, near, VALUE) or near


def _by_name(table: Table, free: list[int], given: dict[str, int | None]) -> list[int | None]:
    """Return the columns of time, value and error. Where one column is left, it needs no name."""
    names = table.names
    errors = [k for k in free if error_of(names[k]) is not None]
    plain = [k for k in free if k not in errors and not table.is_index(k)]
    if (time := given.get("time")) is None:
        numbers = [k for k in plain if not _has_dates(table, k)]
        others = [k for k in range(len(names)) if k not in given.values()]
        timely = best_named(names, numbers, TIME) or best_named(names, others, TIME)
        time = table.only(timely or [k for k in plain if not _is_known(names[k])], "time")
    plain = [k for k in plain if k != time and not likeness(names[k], f"{TIME}|{INSTRUMENT}")]
    value = given.get("value")
    quantities = [time, *plain] if value is None else [time, value, *plain]
    owners = {k: _owners(table, k, quantities) for k in errors}
    if value is None:
        values = best_named(names, plain, VALUE)
        measured = [k for k in values if [k] in owners.values()]
        value = table.only(measured or values or plain, "value")
    if "error" in given:
        return [time, value, given["error"]]
    own = [k for k in errors if owners[k] == [value] or not (owners[k] or error_of(names[k]))]
    doubtful = [k for k in errors if value in owners[k] or not owners[k]]
    if doubtful and not own:
        raise ValueError(
            f"{table.title(*doubtful)} may not be the error of {table.title(value)}; "
            "pass --error with a name, a number or none"
        )
    return [time, value, table.only(own, "error", ", or none") if own else None]


def _by_place(table: Table, free: list[int], given: dict[str, int | None]) -> list[int | None]:
    """Return the same where no name is known: they are in that order, and only flags follow."""
    if "time" in given and "value" in given:
        return [given["time"], given["value"], given.get("error")]
    if len(free) > 2 and (table.numbering or any(table.names)):
        free = [k for k in free if not table.is_index(k)]
    found = [
        given[role] if role in given else free.pop(0) if free else None
        for role in ("time", "value", "error")
    ]
    # A date or a clock time in a form that is not read would leave its place to the next column.
    texts = [cell for k, cell in enumerate(table.rows[0].cells) if k not in found + free]
    dated = any(re.match(r"\d|[A-Za-z]+\.? \d+,? \d{4}", cell) for cell in texts if len(cell) > 4)
    after = free[1:] if "error" in given and given["error"] is None else free
    if None in found[:2] or dated or any(len(set(table.cells(k))) > 12 for k in after):
        raise ValueError(f"no names tell which of the {len(table.names)} columns to take; {_PASS}")
    return found


def _has_dates(table: Table, column: int) -> bool:
    dates = sum(bool(_DATE.fullmatch(cell)) for cell in table.cells(column))
    return 2 * dates > sum(not is_missing(cell) for cell in table.cells(column))


def _times(table: Table, column: int) -> Floats:
    """Return a column of numbers as it is, and one of dates in days."""
    if table.has_numbers(column) and not _has_dates(table, column):
        return table.measurements([column])[:, 0]
    days = [np.nan if is_missing(cell) else as_days(cell) for cell in table.cells(column)]
    if None in days:
        raise table.fault(days.index(None), column, "where a date like 2024-01-31 belongs")
    return np.array(days)


def _in_order(values: Floats) -> bool:
    return bool((np.diff(values) >= 0).all() or (np.diff(values) <= 0).all())


def _doubt(rows: Floats, choice: Choice, index_may_be_time: bool) -> str:
    """Return why columns that the user has not named cannot be what they were taken for."""
    t, y, error = rows.T
    if choice.time is None and len(np.unique(t)) < 10:
        return "there are fewer than 10 different times"
    if choice.time is None and index_may_be_time and not _in_order(t):
        return "the times are out of order"
    if None in choice[:2] and _in_order(y):
        return "the values are in order, as times would be"
    if choice.error is None and np.median(error) > 5 * y.std():
        return "the errors are far greater than the scatter"
    return ""


def light_curve(path: Path, choice: Choice, given: Format) -> LightCurve:
    """Return the light curve in a file, and print which columns it is from."""
    table = read_table(path, _is_known, given)
    named = {
        role: None
        if name == "none" and role in Choice._fields[2:]
        else table.find(name, f"--{role}")
        for role, name in choice._asdict().items()
        if name is not None
    }
    everything = range(len(table.names))
    free = [k for k in everything if table.has_numbers(k) and k not in named.values()]
    found = (_by_name if any(map(_is_known, table.names)) else _by_place)(table, free, named)
    columns = [k for k in found if k is not None]
    roles = zip(Choice._fields, columns, strict=False)
    taken = ", ".join(f"the {role} from {table.title(k)}" for role, k in roles)
    if len(set(columns)) < len(columns):
        raise ValueError(f"one column cannot serve twice, as with {taken}")

    rows = np.zeros((len(table.rows), 3))
    rows[:, 0] = _times(table, columns[0])
    for place, column in enumerate(columns[1:], 1):
        rows[:, place] = table.measurements([column])[:, 0]
    if (rows[:, 2] < 0).any():
        raise table.fault(int((rows[:, 2] < 0).argmax()), columns[2], f"a negative error; {_PASS}")
    if ends_in_total(rows):
        raise ValueError(f"line {table.rows[-1].number} is the total of those above; delete it")
    complete = ~np.isnan(rows).any(axis=1)
    rows = rows[complete]
    if len(rows) < 10 or not np.ptp(rows[:, :2], axis=0).all():
        raise ValueError(
            f"a fit needs at least 10 complete rows, whose times and values vary, but has "
            f"{len(rows)} with {taken}"
        )
    unnamed = not likeness(table.names[columns[0]], TIME)
    if doubt := _doubt(rows, choice, unnamed and columns[0] > 0 and table.is_index(0)):
        raise ValueError(f"with {taken}, {doubt}; {_PASS}")

    spare = {k: np.array(table.cells(k))[complete] for k in everything if k not in columns}
    source = (
        named["instrument"]
        if "instrument" in named
        else instrument_column(table, spare, rows[:, 1])
    )
    labels = np.full(len(table.rows), "")
    if source is not None:
        labels = instrument_labels(table, source, told="instrument" in named)
        taken += f", the instrument from {table.title(source)}"
    print(f"Took {len(rows)} of {len(table.rows)} rows, with {taken}")
    if not complete.all():
        print(f"The first with a value missing is line {table.rows[complete.argmin()].number}")
    return LightCurve(rows[:, 0], rows[:, 1], rows[:, 2], labels[complete])


def add_curve_arguments(parser: argparse.ArgumentParser, contents: str) -> None:
    """Add a file that may be left out, and an option for each field of `Choice` and `Format`."""
    parser.add_argument("file", nargs="?", type=Path, help=contents)
    for role in Choice._fields:
        text = "a name, or a number from 1" + ", or none" * (role in ("error", "instrument"))
        parser.add_argument(f"--{role}", metavar="COLUMN", help=text)
    add_format_options(parser)


def curve_of(arguments: argparse.Namespace) -> LightCurve:
    """Return the light curve that those arguments name."""
    choice = Choice(arguments.time, arguments.value, arguments.error, arguments.instrument)
    given = Format(arguments.skip, arguments.decimal, arguments.missing)
    return light_curve(arguments.file, choice, given)
