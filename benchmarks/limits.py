"""How the time of a row holds up for long matrices and for subnormal numbers."""

import time
from collections.abc import Callable
from functools import partial

import numpy as np
from shifted import SHIFTS, SIZE, exponentials, random_band

import quasishift as qs


def _nanoseconds(call: Callable[[], object], work: int, rounds: int) -> float:
    best = np.inf
    for _ in range(rounds):
        start = time.perf_counter()
        call()
        best = min(best, time.perf_counter() - start)
    return 1e9 * best / work


def print_table(rounds: int) -> None:
    """Print nanoseconds for each row and shift."""
    print("\n| Problem | `sweep` | `solve_shifted` |\n| --- | ---: | ---: |")

    def print_row(name: str, matrix: qs.Banded | qs.Quasiseparable, b: np.ndarray) -> None:
        calls = (
            partial(f, matrix, SHIFTS[:16], b, workers=1) for f in (qs.sweep, qs.solve_shifted)
        )
        cells = (f"{_nanoseconds(call, 16 * len(b), rounds):.1f} ns" for call in calls)
        print(f"| {name} | {' | '.join(cells)} |", flush=True)

    for size in (10**5, 10**6, 10**7):
        print_row(f"κ = 4, n = {size:,}", exponentials(4, size)[1], np.ones(size))
    band = qs.from_banded(random_band(2), lower=True)
    print_row("Bandwidth 2, b of ones", band, np.ones(SIZE))
    print_row(
        "Bandwidth 2, b that is 1 at every 1,000th row, else 0",
        band,
        1.0 * (np.arange(SIZE) % 1000 == 0),
    )
