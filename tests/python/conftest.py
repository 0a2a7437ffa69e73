import logging
import os
import zlib
from pathlib import Path

import numpy as np
import pytest

from quasishift import _config
from quasishift._base.route import Route

# What JAX compiles here runs once, on little data.
os.environ.setdefault("JAX_DISABLE_MOST_OPTIMIZATIONS", "1")


@pytest.fixture
def rng(request):
    """Seeded by the test's name, so that each case differs and none depends on another."""
    return np.random.default_rng(zlib.crc32(request.node.name.encode()))


@pytest.fixture(params=_config.runnable_sets())
def simd(request):
    """Runs the test on every instruction set that this machine has."""
    _config.load_lanes(request.param)
    yield
    _config.load_lanes(_config.simd)


@pytest.fixture
def route(caplog):
    """Makes a call, and returns the way that it has gone, as the log tells it."""
    caplog.set_level(logging.DEBUG, "quasishift")

    def of(call):
        caplog.clear()
        call()
        told = np.array([one.args[0] for one in caplog.records if one.msg == "route: %s"])
        most = Route(*told.max(axis=0).tolist())
        return Route(*told.sum(axis=0).tolist())._replace(lanes=most.lanes, digits=most.digits)

    return of


@pytest.fixture(scope="session")
def data():
    folder = os.environ.get("QUASISHIFT_TEST_DATA")
    if not folder:
        pytest.skip("QUASISHIFT_TEST_DATA does not name the folder of public data")
    return Path(folder)
