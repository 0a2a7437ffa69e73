"""The list of checks, and how a name and a seed make a case."""

import functools
import importlib
import pkgutil
import warnings
import zlib
from pathlib import Path
from typing import NamedTuple

import numpy as np


class Check(NamedTuple):
    function: object
    share: float


_CHECKS = {}
#: A check that judges a smaller part of its cases draws the wrong problems, and fails.
LEAST_JUDGED = 0.9


def check(share):
    """Register a check. It gets its `share` of all cases, so a slow one should ask for little.

    It returns whether it has judged its case: held an answer to a bound that a wrong one would
    miss. So a bare `return` counts against it.
    """

    def register(function):
        _CHECKS[function.__name__] = Check(function, share)
        return function

    return register


@functools.cache
def all_checks():
    for module in pkgutil.iter_modules([str(Path(__file__).parent)]):
        if module.name.startswith("check_"):
            importlib.import_module(f"hard.{module.name}")
    return _CHECKS


def seeds_for(cases, match=""):
    """How many seeds each check whose name holds `match` gets, for at least `cases` in all."""
    shares = {name: one.share for name, one in all_checks().items() if match in name}
    total = sum(shares.values())
    return {name: int(np.ceil(cases * share / total)) for name, share in shares.items()}


def run_case(name, seed):
    """Return whether the case was judged. A warning that the check does not expect is a failure."""
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        rng = np.random.default_rng([zlib.crc32(name.encode()), seed])
        return bool(all_checks()[name].function(rng))
