"""One shift of a quasiseparable matrix, from the arrays of its generators."""

from collections.abc import Iterator
from functools import partial

import kernels
import peers.generators
from harness import Calls, Case
from problems import ORDERS, SHIFTS, exponentials, sides


def _calls(order: int, solving: bool, long: bool = False) -> Calls:
    kernel, problem = exponentials(order, long=long), (SHIFTS[:1], sides(), solving)
    theirs = peers.generators.shifted(kernel, *problem)
    return lambda: kernels.ours(kernel.matrix(), *problem)(), theirs


def cases() -> Iterator[Case]:
    """Yield the cases."""
    for name, solving in (("`sweep`", False), ("`solve_shifted`", True)):
        for k in ORDERS:
            build = partial(_calls, k, solving)
            yield Case(f"Generators, one shift, {name}", f"κ = {k}", build, long_memory=1e-9)
