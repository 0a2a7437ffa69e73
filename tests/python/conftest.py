import logging
import os
import zlib
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest

from quasishift import _config

# What JAX compiles here runs once, on little data.
os.environ.setdefault("JAX_DISABLE_MOST_OPTIMIZATIONS", "1")


@pytest.fixture
def rng(request):
    """Seeded by the test's name, so that each case differs and none depends on another."""
    return np.random.default_rng(zlib.crc32(request.node.name.encode()))


@pytest.fixture(params=_config.runnable_sets())
def simd(request, monkeypatch):
    """Runs the test on every instruction set that this machine has."""
    monkeypatch.setattr(_config, "lanes", _config.load_lanes(request.param))


class Route(NamedTuple):
    segments: int
    rows_in_order: int
    retries: int


@pytest.fixture
def route(caplog):
    """Makes a call, and returns the way that it has gone, as the log tells it."""
    caplog.set_level(logging.DEBUG, "quasishift")

    def of(call):
        caplog.clear()
        call()
        told = [one.args for one in caplog.records if one.msg.startswith("route:")]
        return Route(*np.sum([(0, 0, 0), *told], axis=0).tolist())

    return of


@pytest.fixture(scope="session")
def data():
    folder = os.environ.get("QUASISHIFT_TEST_DATA")
    if not folder:
        pytest.skip("QUASISHIFT_TEST_DATA does not name the folder of public data")
    return Path(folder)
