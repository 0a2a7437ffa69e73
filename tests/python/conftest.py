import os
import zlib
from pathlib import Path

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


@pytest.fixture(scope="session")
def data():
    folder = os.environ.get("QUASISHIFT_TEST_DATA")
    if not folder:
        pytest.skip("QUASISHIFT_TEST_DATA does not name the folder of public data")
    return Path(folder)
