"""The solver of the compiled kernels. They run their own loop over the systems, and judge them."""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from .._base import config
from .._base.types import Numbers, Parts
from .pencil import Summand
from .request import Answer, Factors, Request, Solver

if TYPE_CHECKING:
    from .._core import _Kept

_Summands = tuple[Summand[Parts], ...]
_IN_ORDER = np.empty(0, np.int64)


def keep(
    summands: _Summands, request: Request, labels: Numbers | None = None
) -> tuple["_Kept", Answer]:
    """Answer a measure without right-hand sides, and keep its systems."""
    answer = request.new_answer()
    kept = config.lanes.keep(summands, request, answer, _IN_ORDER if labels is None else labels)
    return kept, answer


def _keep_alone(summands: _Summands, _: int, request: Request) -> Answer:
    kept, answer = keep(summands, request)

    def solve(b: Numbers, transposed: bool) -> Numbers:
        x = np.full_like(b, np.nan)
        kept.solve(b.T, x.T, (), 0, transposed, None)
        return x

    answer.kept[0] = Factors(solve, kept.nbytes)
    return answer


def run(summands: _Summands, request: Request, out: Numbers | None = None) -> Answer:
    """Answer a request. The first summand may be a stack of bands. `out` takes the values."""
    if request.keep:
        return request.in_groups(np.arange(len(request.shifts)), partial(_keep_alone, summands))
    answer = request.new_answer(out=out)
    config.lanes.run(summands, request, answer)
    return answer


def solver(*summands: Summand[Parts]) -> Solver:
    """Return `run` for these summands."""
    return partial(run, summands)
