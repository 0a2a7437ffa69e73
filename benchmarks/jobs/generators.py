"""One shift of a quasiseparable matrix, from the arrays of its generators."""

from collections.abc import Iterator
from functools import partial

import kernels
import peers.generators
from harness import Calls, Case
from problems import ORDERS, SHIFTS, exponentials, sides


def _calls(order: int, solving: bool) -> Calls:
    kernel, problem = exponentials(order), (SHIFTS[:1], sides(), solving)
    theirs = peers.generators.shifted(kernel, *problem)
    return lambda: kernels.ours(kernel.matrix(), *problem)(), theirs


def cases() -> Iterator[Case]:
    """Yield the cases."""
    for name, solving in (("`sweep`", False), ("`solve_shifted`", True)):
        for k in ORDERS:
            yield Case(f"Generators, one shift, {name}", f"κ = {k}", partial(_calls, k, solving))
