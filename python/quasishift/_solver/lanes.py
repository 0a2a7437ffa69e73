"""The solver of the compiled kernels. They run their own loop over the systems, and judge them."""

from functools import partial

from .._base import config
from .._base.types import Parts
from .pencil import Summand
from .request import Answer, Request, Solver


def run(summands: tuple[Summand[Parts], ...], request: Request) -> Answer:
    """Answer a request. The first summand may be a stack of bands."""
    answer = request.new_answer()
    config.lanes.run(summands, request, answer)
    return answer


def solver(*summands: Summand[Parts]) -> Solver:
    """Return `run` for these summands."""
    return partial(run, summands)
