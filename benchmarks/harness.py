"""Times this library against its peers in one run, and checks that all agree."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from record import Measurement

Array = NDArray[Any]
Call = Callable[[], Any]
#: Our call, and the peers' by name.
Calls = tuple[Call, dict[str, Call]]

#: Among the peers, an untimed call that is more accurate than they are. With it, only our answer
#: must be within the tolerance, and a peer that misses is noted with the digits that it has.
REFERENCE = "reference"

#: A call shorter than this many seconds is repeated, so that the clock does not matter.
_SHORT = 0.02
#: A peer that takes longer than this many seconds is timed once, as warming up no longer matters.
_LONG = 1.5
#: A peer that takes this many times as long as another, once warm, is not timed again.
_BEHIND = 1.5
#: A peer that takes this many times as long as another, and over `_SHORT`, gets no second input.
_FAR_BEHIND = 3


class DisagreementError(Exception):
    """A peer's answer is not ours."""


@dataclass(frozen=True)
class Case:
    """Several ways to one result.

    Attributes
    ----------
    group, variant
        The first two cells of its row.
    build
        Makes the problem, untimed, and returns the calls to time. If there is a `long_memory`, it
        makes that input when it is given ``long=True``.
    work
        Rows times systems. With it, times are shown for each; without it, for the call.
    tolerance
        The relative difference allowed in each row of the result.
    as_array
        Turns what any side returns into those rows, untimed.
    headline
        A name that a newcomer understands. It puts the case in the README and in the chart.
    long_memory
        The tolerance for a second input, whose rows do not forget each other; None if it has none.
    """

    group: str
    variant: str
    build: Callable[..., Calls]
    work: int | None = None
    tolerance: float = 1e-9
    as_array: Callable[[Any], Array] = np.asarray
    headline: str | None = None
    long_memory: float | None = None


def seconds(call: Call, repeats: int = 1) -> float:
    """Return the mean time of a call."""
    start = time.perf_counter()
    for _ in range(repeats):
        call()
    return (time.perf_counter() - start) / repeats


def _first_call(case: Case, call: Call) -> tuple[float, Array]:
    start = time.perf_counter()
    result = call()
    return time.perf_counter() - start, case.as_array(result)


def _difference(place: str, ours: Array, theirs: Array) -> float:
    if ours.squeeze().shape != theirs.squeeze().shape:
        raise DisagreementError(f"{place} gives shape {theirs.shape}, and we give {ours.shape}")
    rows = len(ours) if ours.ndim > 1 else 1
    ours, theirs = ours.reshape(rows, -1), theirs.reshape(rows, -1)
    return float((np.linalg.norm(ours - theirs, axis=1) / np.linalg.norm(theirs, axis=1)).max())


def require_agreement(place: str, ours: Array, theirs: Array, tolerance: float) -> None:
    """Raise `DisagreementError` if any row differs by more than `tolerance` of its norm."""
    if not (error := _difference(place, ours, theirs)) <= tolerance:
        raise DisagreementError(f"{place} differs by {error:.1e}")


def _again(call: Call, best: float) -> float:
    return min(best, seconds(call, math.ceil(_SHORT / max(best, 1e-6))))


def _measure(section: str, case: Case, rounds: int, long: bool, left_out: set[str]) -> Measurement:
    ours, peers = case.build(long=True) if long else case.build()
    place = f"{case.group}, {case.variant}{', long memory' * long}"
    reference = peers.get(REFERENCE)
    peers = {name: call for name, call in peers.items() if name not in {REFERENCE, *left_out}}
    best, expected = _first_call(case, ours)
    if reference:
        exact = case.as_array(reference())
        require_agreement(f"{place}: the {REFERENCE}", expected, exact, case.tolerance)
    times, digits = {}, {}
    for name, call in peers.items():
        times[name], answer = _first_call(case, call)
        if not reference:
            require_agreement(f"{place}: {name}", expected, answer, case.tolerance)
        elif not (error := _difference(f"{place}: {name}", answer, exact)) <= case.tolerance:
            digits[name] = math.floor(-math.log10(error)) if error < 1 else 0
    del expected, answer
    for round_ in range(rounds):
        best = _again(ours, best)
        for name, call in peers.items():
            contends = round_ == 0 or times[name] < _BEHIND * min(times.values())
            if contends and times[name] < _LONG:
                times[name] = _again(call, times[name])
    names = section, case.group, case.variant
    return Measurement(*names, best, times, case.work, case.headline, digits)


def measure(section: str, case: Case, rounds: int) -> Measurement:
    """Check every peer, then time ours and the contenders in turns, so that noise reaches all.

    The calls that give the answers are timed too, and with no rounds they are the only ones. The
    input with long memory follows. Raises `DisagreementError` if an answer differs from ours.
    """
    usual = _measure(section, case, rounds, False, set())
    if case.long_memory is None:
        return usual
    most = max(_FAR_BEHIND * usual.theirs, _SHORT)
    behind = {name for name, time in usual.peers.items() if time > most}
    long = _measure(section, replace(case, tolerance=case.long_memory), rounds, True, behind)
    return replace(usual, long=long)
