"""How time and memory hold up for long matrices, and time for subnormal numbers."""

import ctypes
import re
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path

import clean_signals
import neighbours
import numpy as np
from harness import Array, seconds
from problems import SHIFTS, SIZE, exponentials, irregular_times, random_band, sides
from record import Figures

import quasishift as qs
from quasishift import gp

_WORKSPACE_SIZE = 2_000_000
_PROCESS_SIZES = 10**6, 10**7


def _lengths(rounds: int) -> Figures:
    """Return the seconds for a row of a sweep and of a solve."""
    figures = {}
    for size in (SIZE, 10**6, 10**7):
        # Every result is too large for the allocator to keep, so all sizes pay for new memory.
        shifts = SHIFTS if size == SIZE else SHIFTS[:16]
        problem = exponentials(4, size).matrix(), shifts, np.ones(size)
        figures[f"{size:,}"] = [
            min(seconds(partial(f, *problem)) for _ in range(rounds)) / len(shifts) / size
            for f in (qs.sweep, qs.solve_shifted)
        ]
    return figures


def _resident(field: str) -> int:
    found = re.findall(rf"{field}:\s+(\d+)", Path("/proc/self/status").read_text())
    return 1024 * int(found[0])


def _peak(call: Callable[[], object]) -> tuple[int, float]:
    """Return the most bytes that a call adds to the resident memory, and its seconds."""
    # Freed blocks that glibc keeps would serve the call unseen.
    if trim := getattr(ctypes.CDLL(None), "malloc_trim", None):
        trim(0)
    Path("/proc/self/clear_refs").write_text("5")
    before = _resident("VmRSS")
    time = seconds(call)
    return _resident("VmHWM") - before, time


def _workspace(_rounds: int) -> Figures:
    """Return the peak bytes of a solve, less its result, and the seconds for a row."""
    figures: Figures = {}
    # Only Linux can reset the peak.
    if sys.platform != "linux":
        return figures
    matrix, b = exponentials(4, _WORKSPACE_SIZE).matrix(), np.ones(_WORKSPACE_SIZE)
    factor = qs.factor(matrix)
    cases: list[tuple[str, qs.Quasiseparable | qs.Factor, Array]] = [
        ("Matrix, 8 definite shifts", matrix, SHIFTS[:8]),
        ("Matrix, 64 definite shifts", matrix, SHIFTS),
        ("Factor, 8 definite shifts", factor, SHIFTS[:8]),
        ("Matrix, 8 indefinite shifts", matrix, -1 - SHIFTS[:8]),
        ("Factor, 8 indefinite shifts", factor, -1 - SHIFTS[:8]),
    ]
    for name, held, shifts in cases:
        peak, time = _peak(partial(qs.solve_shifted, held, shifts, b))
        workspace = peak - len(shifts) * b.nbytes
        figures[name] = [max(workspace, 0), time / len(shifts) / len(b)]
    return figures


def _processes(_rounds: int) -> Figures:
    """Return the peak bytes of a Gaussian process for a row, with its results, and the seconds."""
    figures: Figures = {}
    if sys.platform != "linux":
        return figures
    wave = gp.Matern32(scale=100) * gp.Cosine(period=25)
    kernel = gp.Channels(wave, amplitude=[1, 0.5], slope=[2, -1]) + gp.Exponential(scale=10)

    def measure(size: int) -> None:
        t, y, channel = irregular_times(size), sides(size), np.arange(size) % 2
        process = gp.GaussianProcess(
            kernel, t, diag=0.1, channel=channel, design=np.eye(2)[channel]
        )
        calls: dict[str, Callable[[], object]] = {
            "`log_likelihood`": partial(process.log_likelihood, y),
            "`value_and_grad`": partial(process.value_and_grad, y),
            "`predict` with variances": partial(process.predict, y, return_var=True),
        }
        for name, call in calls.items():
            peak, time = _peak(call)
            figures[f"{name}, n = {size:,}"] = [peak / size, time / size]

    for size in _PROCESS_SIZES:
        measure(size)
    return dict(sorted(figures.items(), key=lambda pair: pair[0].split(",")[0]))


def _subnormals(rounds: int) -> Figures:
    """Return the time for a b whose solution decays through the subnormal range, over the usual."""
    kernel = exponentials(4).matrix()
    band = qs.from_banded(random_band(2), lower=True)
    calls: dict[str, Callable[[Array], object]] = {}
    for name, matrix in (("κ = 4", kernel), ("bandwidth 2", band)):
        calls[f"`sweep`, {name}"] = partial(qs.sweep, matrix, SHIFTS)
        calls[f"`solve_shifted`, {name}"] = partial(qs.solve_shifted, matrix, SHIFTS)
        calls[f"`Factor.solve`, {name}"] = qs.factor(matrix).solve
    calls["`@`, κ = 4"] = kernel.matvec
    vectors, figures = (np.ones(SIZE), np.eye(1, SIZE)[0]), {}
    for name, call in calls.items():
        times = [[seconds(partial(call, b)) for b in vectors] for _ in range(5 * rounds)]
        usual, decaying = np.min(times, axis=0).tolist()
        figures[name] = [decaying / usual]
    return figures


#: Each takes the number of rounds, and `tables.limit` lays out its figures.
TABLES: dict[str, Callable[[int], Figures]] = {
    "neighbours": neighbours.figures,
    "signal": clean_signals.figures,
    "lengths": _lengths,
    "workspace": _workspace,
    "processes": _processes,
    "subnormals": _subnormals,
}
