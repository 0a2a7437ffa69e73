"""Solves the lines of an array where they lie, with systems that are kept."""

import math

import numpy as np

from .._base.inputs import require_finite
from .._base.lines import Layout, lines_of_system
from .._base.progress import Progress, reporting
from .._base.tuning import KEPT_AT_ONCE
from .._solver import choice
from .._solver.kept import keep
from .._solver.pencil import Way
from .._solver.request import Answer, Outcome
from .checked import Call
from .outcomes import Outcomes, mark_overflows, raise_for, warn_of_nearly_singular

ADVICE = '; on_singular="nan" returns the other solutions'


def with_failures(answer: Answer, failed: list[int]) -> Answer:
    """Return the answer in which those of these systems that had no fault have overflowed."""
    outcome = answer.outcome.copy()
    outcome[failed] = np.where(answer.failed[failed], outcome[failed], Outcome.OVERFLOW)
    return answer._replace(outcome=outcome)


def settle(
    call: Call, answer: Answer, layout: Layout, failed: list[int], tolerated: Outcomes
) -> None:
    """Raise for the systems whose lines were not all written, or fill those with NaN."""
    if not layout.in_place:
        require_finite("b", layout.given)
    raise_for(call.request, with_failures(answer, failed), call.shape, tolerated, ADVICE)
    for system in set(failed):
        layout.x[lines_of_system(system, layout.batch)] = np.nan


def solve_lines(call: Call, layout: Layout, tolerated: Outcomes, progress: Progress) -> None:
    """Solve with the systems of a measure, of which only a few are kept at a time."""
    pencil, request = call.pencil, call.request
    count, whole = len(request.shifts), request.new_answer(np.zeros)
    order = max([pencil.shape.order, *(one.order for one in pencil.stack or ())])
    step = 16 * math.ceil(KEPT_AT_ONCE / (16 * (order + 1) * max(call.size, 1)))
    step = step if pencil.way is Way.LANES else max(step, call.size)

    def require_solutions(answer: Answer) -> None:
        if answer.any_trouble:
            mark_overflows(pencil, request, answer)
            raise_for(request, answer, call.shape, tolerated, ADVICE)

    if layout.in_place and count > step and not tolerated:
        require_solutions(choice.run(pencil, request._replace(judge=False)))
    failed: list[int] = []
    with reporting(progress, count, "shift") as report:
        for first in range(0, count, step):
            some = slice(first, first + step)
            kept, answer = keep(pencil, request.only(some) if count > step else request)
            request.merge(whole, some, answer)
            if answer.any_trouble and not tolerated:
                require_solutions(whole)
            found = kept.solve(layout.b, layout.x, layout.batch, first, False, None)
            failed += [first + k for k in found]
            if report is not None:
                report(first + len(answer.outcome))
    if failed or not count:
        settle(call, whole, layout, failed, tolerated)
    if whole.any_trouble:
        warn_of_nearly_singular(request, whole, call.shape)
