"""Picks the instruction set at import, and says where the C++ headers are."""

import importlib
import importlib.util
import os
import platform
from pathlib import Path
from typing import Protocol, cast

import numpy as np
import scipy

from .. import _core
from .progress import Report
from .types import Floats, Numbers, Parts

VERSION = "0.1.0"


class _Lanes(Protocol):
    """What ``bindings/lanes.cpp`` defines. None leaves the job to the plain code in ``_core``."""

    width: int

    def run(
        self, terms: tuple[object, ...], request: object, answer: object, /
    ) -> tuple[int, int]: ...
    def count(self, terms: tuple[object, ...], points: Floats, workers: int, /) -> Numbers: ...

    def eigen(
        self,
        terms: tuple[object, ...],
        first: int,
        end: int,
        relative: float,
        vectors: Floats,
        workers: int,
        report: Report,
        /,
    ) -> Floats: ...

    def factor(self, matrix: Parts, /) -> tuple[Parts, Floats] | None: ...
    def shift(
        self, lower: Parts, signature: Floats, alpha: float, weights: Floats, /
    ) -> tuple[Parts, Floats] | None: ...
    def solve(self, lower: Parts, signature: Floats, b: Floats, /) -> Floats | None: ...
    def inverse_diagonal(self, lower: Parts, signature: Floats, /) -> Floats: ...

    def process(
        self, job: object, inputs: object, outputs: object, workers: int, report: Report, /
    ) -> None: ...
    def process_generators(
        self, terms: bytes, parameters: Floats, steps: Floats, /, *generators: Floats
    ) -> float: ...
    def smooth(
        self, job: object, inputs: object, outputs: object, workers: int, report: Report, /
    ) -> None: ...
    def available_workers(self) -> int: ...


def runnable_sets() -> list[str]:
    """Return the instruction sets that were built and that this machine runs, the best last."""
    names = _core.instruction_sets()
    return [name for name in names if importlib.util.find_spec(f"quasishift._lanes_{name}")]


def load_lanes(name: str) -> _Lanes:
    """Return the kernels for one of `runnable_sets`."""
    return cast(_Lanes, importlib.import_module(f"quasishift._lanes_{name}"))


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
