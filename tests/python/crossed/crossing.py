"""Draws combinations of options, and holds each to the dense answer or to an error of our own."""

import contextlib
import dis
import inspect
import itertools
import pickle
import traceback
import zlib
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from pathlib import Path
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np
import pytest

import quasishift as qs


class Crossing(NamedTuple):
    function: object
    #: The public calls whose parameters are all among the `axes`.
    calls: tuple
    axes: dict
    least: int


CROSSINGS = {}


def crossing(*calls, least=100, **axes):
    """Register `function(rng, case)`, where `case` has one value of each axis.

    A value that is listed twice is drawn twice as often.
    """

    def register(function):
        CROSSINGS[function.__name__] = Crossing(function, calls, axes, least)
        return function

    return register


def cases_of(name, times=1):
    """At least `least` random cases, and further ones until every pair of values has met."""
    axes, rng = CROSSINGS[name].axes, np.random.default_rng(zlib.crc32(name.encode()))
    values = [{(axis, repr(value)) for value in own} for axis, own in axes.items()]
    unmet = {p for a, b in itertools.combinations(values, 2) for p in itertools.product(a, b)}
    for count in itertools.count():
        enough = count >= times * CROSSINGS[name].least
        if enough and not unmet:
            return
        case = {axis: own[rng.integers(len(own))] for axis, own in axes.items()}
        for axis, shown in min(unmet) if enough else ():
            case[axis] = next(value for value in axes[axis] if repr(value) == shown)
        unmet -= set(itertools.combinations([(k, repr(v)) for k, v in case.items()], 2))
        yield count, case


def run_case(name, seed, case):
    try:
        CROSSINGS[name].function(np.random.default_rng(seed), SimpleNamespace(**case))
    except BaseException as error:
        error.add_note(f"{name}, case {seed}: {case}")
        raise


def uncrossed(name):
    """The parameters of its calls that a crossing has no axis for."""
    one = CROSSINGS[name]
    return {p for call in one.calls for p in inspect.signature(call).parameters} - {
        "self",
        *one.axes,
    }


@contextlib.contextmanager
def refused():
    """Expects an error that a `raise` of the library has made, and not NumPy or Python."""
    with pytest.raises((ValueError, TypeError)) as caught:
        yield
    last = caught.tb
    while last.tb_next:
        last = last.tb_next
    code = last.tb_frame.f_code
    ours = Path(code.co_filename).is_relative_to(Path(qs.__file__).parent)
    raised = dis.opname[code.co_code[last.tb_lasti]] == "RAISE_VARARGS"
    line = traceback.extract_tb(last)[0].line
    compiled = caught.type is ValueError and ("_core." in line or "lanes." in line)
    if not (ours and (raised or compiled)):
        raise caught.value


class Pickling(Executor):
    """Sends its work and the results through pickle, as a pool of processes does."""

    def submit(self, function, /):
        future = Future()
        future.set_result(pickle.loads(pickle.dumps(pickle.loads(pickle.dumps(function))())))
        return future


MEANS = {"workers": [None, 1, 3], "progress": [None, False, "listener"]}
EXECUTORS = {"executor": [None, None, "threads", "pickling"]}


@contextlib.contextmanager
def means(case):
    """Yields those of `workers`, `progress` and `executor` that the case has."""
    options, heard = {k: v for k, v in vars(case).items() if k in MEANS | EXECUTORS}, []
    if options.get("progress"):
        options["progress"] = lambda done, total: heard.append((done, total))
    with ThreadPoolExecutor(2) as pool:
        if options.get("executor"):
            options["executor"] = pool if case.executor == "threads" else Pickling()
        yield options
    assert all(0 <= done <= total for done, total in heard)
    assert all(done == total for done, total in heard[-1:])


def agree(found, expected, tolerance=1e-9):
    """The problems here are well conditioned, and of size near 1."""
    assert np.shape(found) == np.shape(expected)
    assert np.iscomplexobj(found) == np.iscomplexobj(expected)
    size = max(np.abs(expected).max(initial=0), 1)
    assert np.abs(found - np.asarray(expected)).max(initial=0) <= tolerance * size
