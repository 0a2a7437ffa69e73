"""How time and memory hold up for long matrices, and time for subnormal numbers."""

import re
import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from harness import Call, Result
from shifted import SHIFTS, SIZE, exponentials, random_band

import quasishift as qs

_LONGEST = 10**7


def _seconds(call: Call, rounds: int) -> float:
    best = np.inf
    for _ in range(rounds):
        start = time.perf_counter()
        call()
        best = min(best, time.perf_counter() - start)
    return best


def _print_lengths(rounds: int) -> None:
    print("\n| n | `sweep` | `solve_shifted` |\n| ---: | ---: | ---: |")
    for size in (10**5, 10**6, _LONGEST):
        # Every result is too large for the allocator to keep, so all sizes pay for new memory.
        shifts = SHIFTS if size == SIZE else SHIFTS[:16]
        problem = exponentials(4, size)[1], shifts, np.ones(size)
        calls = (partial(f, *problem, workers=1) for f in (qs.sweep, qs.solve_shifted))
        cells = (f"{1e9 * _seconds(call, rounds) / len(shifts) / size:.1f} ns" for call in calls)
        print(f"| {size:,} | {' | '.join(cells)} |", flush=True)


def _resident(field: str) -> int:
    found = re.findall(rf"{field}:\s+(\d+)", Path("/proc/self/status").read_text())
    return 1024 * int(found[0])


def _print_workspace() -> None:
    """Print the peak memory of a solve, less its result. Only Linux can reset the peak."""
    matrix, b = exponentials(4, _LONGEST)[1], np.ones(_LONGEST)
    factor = qs.factor(matrix)
    print("\n| Solve | Workspace | Time for a row |\n| --- | ---: | ---: |")
    cases: list[tuple[str, qs.Quasiseparable | qs.Factor, Result]] = [
        ("Matrix, 8 definite shifts", matrix, SHIFTS[:8]),
        ("Matrix, 64 definite shifts", matrix, SHIFTS),
        ("Factor, 8 definite shifts", factor, SHIFTS[:8]),
        ("Matrix, 8 indefinite shifts", matrix, -1 - SHIFTS[:8]),
        ("Factor, 8 indefinite shifts", factor, -1 - SHIFTS[:8]),
    ]
    for name, held, shifts in cases:
        Path("/proc/self/clear_refs").write_text("5")
        before, start = _resident("VmRSS"), time.perf_counter()
        stored = qs.solve_shifted(held, shifts, b, workers=1).nbytes
        nanoseconds = 1e9 * (time.perf_counter() - start) / len(shifts) / _LONGEST
        megabytes = max(_resident("VmHWM") - before - stored, 0) / 1e6
        print(f"| {name} | {megabytes:,.0f} MB | {nanoseconds:,.0f} ns |", flush=True)


def _print_subnormals(rounds: int) -> None:
    """Print the time for a b whose solution decays through the subnormal range, over the usual."""
    kernel = exponentials(4)[1]
    band = qs.from_banded(random_band(2), lower=True)
    calls: dict[str, Callable[[Result], object]] = {}
    for name, matrix in (("κ = 4", kernel), ("bandwidth 2", band)):
        calls[f"`sweep`, {name}"] = partial(qs.sweep, matrix, SHIFTS, workers=1)
        calls[f"`solve_shifted`, {name}"] = partial(qs.solve_shifted, matrix, SHIFTS, workers=1)
        calls[f"`Factor.solve`, {name}"] = qs.factor(matrix).solve
    calls["`@`, κ = 4"] = kernel.matvec
    sides = np.ones(SIZE), np.eye(1, SIZE)[0]
    print("\n| Call | A unit vector over ones |\n| --- | ---: |")
    for name, call in calls.items():
        times = [[_seconds(partial(call, b), 1) for b in sides] for _ in range(5 * rounds)]
        usual, decaying = np.min(times, axis=0)
        print(f"| {name} | {decaying / usual:.1f}× |", flush=True)


def print_tables(rounds: int) -> None:
    """Print all of these."""
    _print_lengths(rounds)
    if sys.platform == "linux":
        _print_workspace()
    _print_subnormals(rounds)
