"""Times this library against its peers in one run, and checks that all agree."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from quasishift import _config

Result = NDArray[Any]
Call = Callable[[], Any]


@dataclass
class Case:
    """Several ways to one result, which `as_array` turns into rows that must agree.

    `build` makes the problem, and returns our call and the peers' by name. With `work`, rows times
    systems, times are in nanoseconds for each; without it, in milliseconds. `rounds` caps the
    timings of a slow peer, and `repeats` makes a short call long enough to time.
    """

    group: str
    variant: str
    build: Callable[[], tuple[Call, dict[str, Call]]]
    target: float | None = None
    work: int | None = None
    tolerance: float = 1e-9
    rounds: int = 1000
    repeats: int = 1
    as_array: Callable[[Any], Result] = np.asarray


@dataclass
class Measurement:
    """The best times, in seconds, of this library and of its fastest peer."""

    case: Case
    ours: float
    peer: str
    theirs: float

    @property
    def ratio(self) -> float:
        """How many times faster this library is."""
        return self.theirs / self.ours

    def as_row(self) -> str:
        """Return a row of the Markdown table that `HEADER` starts."""
        case = self.case
        scale, unit = (1e9 / case.work, "ns") if case.work else (1e3, "ms")
        target = "" if case.target is None else f"{case.target:g}×"
        missed = ", missed" if case.target is not None and self.ratio < case.target else ""
        return (
            f"| {case.group} | {case.variant} | {scale * self.ours:,.1f} {unit} | {self.peer} "
            f"| {scale * self.theirs:,.1f} {unit} | {self.ratio:.1f}× | {target}{missed} |"
        )


HEADER = (
    "| Case | | quasishift | Fastest peer | Its time | Ratio | Target |\n"
    "| --- | --- | ---: | --- | ---: | ---: | --- |"
)


def by_width(wide: float, narrow: float) -> float:
    """Return the target for AVX-512, or that for narrower vectors."""
    return wide if _config.lanes.width == 8 else narrow


def _timed(call: Call, repeats: int) -> tuple[float, Any]:
    start = time.perf_counter()
    for _ in range(repeats):
        result = call()
    return (time.perf_counter() - start) / repeats, result


def _require_agreement(case: Case, peer: str, ours: Result, theirs: Result) -> None:
    ours, theirs = (np.reshape(x, (len(x) if x.ndim > 1 else 1, -1)) for x in (ours, theirs))
    error = (np.linalg.norm(ours - theirs, axis=1) / np.linalg.norm(theirs, axis=1)).max()
    if not error <= case.tolerance:
        raise SystemExit(f"{case.group}, {case.variant}: {peer} differs by {error:.1e}")


def measure(case: Case, rounds: int) -> Measurement:
    """Check every peer, then time ours and the contenders in turns, so that noise reaches all."""
    ours, peers = case.build()
    best, result = _timed(ours, case.repeats)
    expected, times = case.as_array(result), {}
    for name, call in peers.items():
        times[name], result = _timed(call, case.repeats)
        _require_agreement(case, name, expected, case.as_array(result))
    del expected, result
    for round_ in range(1, rounds):
        best = min(best, _timed(ours, case.repeats)[0])
        for name, call in peers.items():
            if round_ < case.rounds and times[name] < 1.5 * min(times.values()):
                times[name] = min(times[name], _timed(call, case.repeats)[0])
    fastest = min(times, key=times.__getitem__)
    return Measurement(case, best, fastest, times[fastest])
