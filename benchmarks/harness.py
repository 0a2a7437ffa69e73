"""Times this library against a peer in one run, and checks that the two agree."""

import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

Result = NDArray[Any]


@dataclass
class Case:
    """Two ways to the same array. `work` is rows times shifts."""

    name: str
    ours: Callable[[], Result]
    peer_name: str
    peer: Callable[[], Result]
    work: int
    target: float | None = None
    tolerance: float = 1e-10


def _seconds(call: Callable[[], Result]) -> float:
    start = time.perf_counter()
    call()
    return time.perf_counter() - start


def measure(case: Case, rounds: int) -> tuple[float, float]:
    """Return the best time of each side. They take turns, so that noise reaches both."""
    ours, theirs = case.ours(), case.peer()
    rows = len(theirs)
    difference = np.linalg.norm((ours - theirs).reshape(rows, -1), axis=1)
    error = (difference / np.linalg.norm(theirs.reshape(rows, -1), axis=1)).max()
    if not error <= case.tolerance:
        raise SystemExit(f"{case.name}: the answers differ by {error:.1e}")
    del ours, theirs
    times = [(_seconds(case.ours), _seconds(case.peer)) for _ in range(rounds)]
    return min(pair[0] for pair in times), min(pair[1] for pair in times)


def print_table(cases: Iterable[Case], rounds: int) -> None:
    """Print a Markdown table, with times in nanoseconds per row and shift."""
    print("| Case | quasishift, ns | Peer | Peer, ns | Ratio | Target |")
    print("| --- | ---: | --- | ---: | ---: | --- |")
    for case in cases:
        ours, theirs = measure(case, rounds)
        target = ""
        if case.target is not None:
            target = f"{case.target:g}×" + ("" if theirs / ours >= case.target else ", missed")
        print(
            f"| {case.name} | {1e9 * ours / case.work:.1f} | {case.peer_name} "
            f"| {1e9 * theirs / case.work:.0f} | {theirs / ours:.1f}× | {target} |",
            flush=True,
        )
