"""The solver of the compiled kernels. They run their own loop over the systems, and judge them."""

from functools import partial

from .._base import config
from .._base.types import Floats, Numbers, Parts
from .cost import LOG
from .pencil import Summand
from .request import Answer, Request, Solver


def run(summands: tuple[Summand[Parts], ...], request: Request) -> Answer:
    """Answer a request. The first summand may be a stack of bands."""
    answer = request.new_answer()
    pivoted, precise = config.lanes.run(summands, request, answer)
    LOG.debug(
        "lanes: %d systems needed no pivoting; %d were pivoted, being indefinite or cancelling; "
        "%d took double-double, as a pivot was in doubt",
        len(request.shifts) - pivoted - precise,
        pivoted,
        precise,
    )
    return answer


def solver(*summands: Summand[Parts]) -> Solver:
    """Return `run` for these summands."""
    return partial(run, summands)


def count(summands: tuple[Summand[Parts], ...], points: Floats, workers: int) -> Numbers:
    """Return, for each point, the number of eigenvalues below it and below or at it."""
    return config.lanes.count(summands, points, workers)
