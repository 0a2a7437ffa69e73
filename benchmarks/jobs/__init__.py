"""Whole jobs: from the arrays and parameters that a user holds to the numbers that the user wants.

Each module has a function `cases`. A case's problem is built only when it is measured.
"""

from collections.abc import Iterator

from harness import Case

from . import (
    applications,
    awkward,
    bands,
    columns,
    factors,
    functions,
    generators,
    loops,
    models,
    pencils,
    processes,
    smoothing,
)


def cases() -> Iterator[Case]:
    """Yield every job, in the order of the page."""
    for module in (
        bands,
        columns,
        generators,
        factors,
        pencils,
        loops,
        processes,
        models,
        smoothing,
        applications,
        functions,
        awkward,
    ):
        yield from module.cases()
