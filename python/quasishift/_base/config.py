"""Picks the instruction set at import, and says where the C++ headers are."""

import importlib
import importlib.util
import os
import platform
from pathlib import Path

import numpy as np
import scipy

from .. import _core

VERSION = "0.1.0"


def runnable_sets() -> list[str]:
    """Return the instruction sets that were built and that this machine runs, the best last."""
    names = _core.instruction_sets()
    return [name for name in names if importlib.util.find_spec(f"quasishift._lanes_{name}")]


def load_lanes(name: str) -> "_core._Lanes":
    """Return the calls that run in lanes, which from now on use one of `runnable_sets`."""
    _core.lanes.use(importlib.import_module(f"quasishift._lanes_{name}").kernels)
    return _core.lanes


def _choose_set() -> str:
    runnable = runnable_sets()
    wanted = os.environ.get("QUASISHIFT_SIMD", "").strip().lower() or runnable[-1]
    if wanted not in runnable:
        raise ImportError(
            f"QUASISHIFT_SIMD is {wanted!r}, but this machine can run only {', '.join(runnable)}"
        )
    return wanted


simd = _choose_set()
lanes = load_lanes(simd)


def get_include() -> str:
    """Return the folder to put on the include path for ``<quasishift/quasishift.hpp>``."""
    return str(Path(_core.__file__).parent / "include")


def get_cmake_dir() -> str:
    """Return the folder to give as ``quasishift_DIR`` for ``find_package(quasishift)``."""
    return str(Path(_core.__file__).parent / "share" / "cmake" / "quasishift")


def show_config() -> None:
    """Print the versions, the instruction set in use and the default number of threads."""
    print(f"quasishift {VERSION}")
    print(f"instruction set: {simd}, {lanes.width} lanes (can run: {', '.join(runnable_sets())})")
    print(f"threads: up to {lanes.available_workers()}")
    print(f"built with: compiler {_core.compiler}, Eigen {_core.eigen}")
    print(f"Python {platform.python_version()}, NumPy {np.__version__}, SciPy {scipy.__version__}")
