"""Scan structures, sizes, widths and shifts for cases that are far slower than a SciPy loop.

It draws the heat map of the performance page, and prints the cases that it boxes there.
"""

import os

os.environ["OMP_NUM_THREADS"] = "1"

import itertools
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import peers.bands
import scipy.linalg
import scipy.sparse
import scipy.sparse.linalg
from harness import Array, Call, Calls, Case, measure
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from problems import exponentials
from threadpoolctl import threadpool_limits

import quasishift as qs

FIGURE = Path(__file__).resolve().parents[1] / "docs" / "figures" / "scan.png"
COLUMNS = [
    (size, width)
    for size in (10, 100, 1000, 10_000, 100_000)
    for width in (1, 4, 16, 64, 512)
    if width < size
]
ROWS = list(
    itertools.product(
        ("band", "mesh", "generators"), ("definite", "interior", "complex"), (1, 16, 256)
    )
)
#: Cases whose peer would take more than about this many nanoseconds are left out.
_LONGEST = 6e8


def _shifts(kind: str, count: int, centre: float) -> Array:
    if kind == "definite":
        return np.geomspace(0.01, 10, count)
    return np.linspace(-0.47, 0.53, count) - centre + (0.01j if kind == "complex" else 0)


def _banded(ab: Array, shifts: Array, b: Array, kind: str) -> dict[str, Call]:
    loops = (
        peers.bands.definite(ab, shifts, b, finished=False)
        if kind == "definite"
        else peers.bands.indefinite(ab, shifts, b)
    )
    return {name: call for name, call in loops.items() if name != "pentapy"}


def _band(size: int, width: int, kind: str, count: int, b: Array) -> Calls:
    ab = np.random.default_rng([size, width]).uniform(-1, 1, (width + 1, size))
    ab[0] += 2 * width + 1
    shifts = _shifts(kind, count, 2 * width + 1)
    return lambda: qs.solve_shifted(qs.from_banded(ab, lower=True), shifts, b), _banded(
        ab, shifts, b, kind
    )


def _mesh(size: int, width: int, kind: str, count: int, b: Array) -> Calls:
    ab, shifts = np.zeros((width + 1, size)), _shifts(kind, count, 2)
    ab[0], ab[[1, width]] = 4, -1
    lower: Any = scipy.sparse.dia_array((ab, -np.arange(width + 1)), shape=(size, size)).tocsc()
    matrix, identity = lower + scipy.sparse.tril(lower, -1).T, scipy.sparse.eye_array(size)
    if width == 1:
        shifts = _shifts(kind, count, 4)

    def solve(k: int) -> Array:
        lu = scipy.sparse.linalg.splu((matrix + shifts[k] * identity).tocsc())
        return np.asarray(lu.solve(b.astype(shifts.dtype)))

    return partial(qs.solve_shifted, matrix, shifts, b), {
        "`splu`": partial(peers.bands.stacked, solve, count)
    }


def _generators(size: int, width: int, kind: str, count: int, b: Array) -> Calls:
    kernel, shifts = exponentials(width, size), _shifts(kind, count, width)
    dense = kernel.matrix().toarray()

    def solve(k: int) -> Array:
        return np.asarray(np.linalg.solve(dense + shifts[k] * np.eye(size), b))

    return lambda: qs.solve_shifted(kernel.matrix(), shifts, b), {
        "`solve`": partial(peers.bands.stacked, solve, count)
    }


def _times(structure: str, kind: str, count: int, size: int, width: int) -> tuple[float, float]:
    """Return our seconds and those of the best loop; NaN if the case is left out."""
    each = {"band": 100 + 0.3 * width**2, "mesh": 500 + 40 * width, "generators": 0.04 * size**2}
    if count * size * each[structure] > _LONGEST or (structure == "generators" and width > 64):
        return np.nan, np.nan
    make = {"band": _band, "mesh": _mesh, "generators": _generators}[structure]
    build = partial(make, size, width, kind, count, np.cos(np.arange(size)))
    found = measure(
        "scan", Case(structure, f"{size}, {width}, {count} {kind}", build, tolerance=1e-5), 1
    )
    return found.ours, found.theirs


def main() -> None:
    """Measure, draw and print."""
    with threadpool_limits(1):
        times = np.array([[_times(*row, *column) for column in COLUMNS] for row in ROWS])
    ours, ratios = times[..., 0], times[..., 1] / times[..., 0]
    figure = Figure(figsize=(10, 8), layout="constrained")
    panel = figure.subplots()
    image = panel.imshow(ratios, cmap="RdBu", norm=LogNorm(1 / 16, 16), aspect="auto")
    figure.colorbar(image, label="Time of the best SciPy loop over that of quasishift")
    panel.set_facecolor("0.75")
    panel.set_xticks(range(len(COLUMNS)), [f"{n:,} × {w}" for n, w in COLUMNS], rotation=90)
    panel.set_yticks(range(len(ROWS)), [f"{s}, {count} {kind}" for s, kind, count in ROWS])
    panel.set_xlabel("rows × half-bandwidth or order")
    for i, j in np.argwhere((ours > 1e-3) & (ratios < 0.5)).tolist():
        panel.add_patch(Rectangle((j - 0.5, i - 0.5), 1, 1, fill=False, linewidth=2))
        print(
            *ROWS[i],
            *COLUMNS[j],
            f"{1e3 * ours[i, j]:.1f} ms, {1 / ratios[i, j]:.1f} times as long",
        )
    figure.savefig(FIGURE, dpi=90)
    print(f"Wrote {FIGURE.name}, of {np.isfinite(ours).sum()} cases")


if __name__ == "__main__":
    main()
