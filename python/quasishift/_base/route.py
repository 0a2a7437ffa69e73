"""Which way a call has gone in the compiled engine, for the log and the tests."""

import logging
from typing import NamedTuple

LOG = logging.getLogger("quasishift")


class Route(NamedTuple):
    """As in ``engine/route.hpp``. It is the one argument of its log record."""

    #: How many shifted systems each path has answered.
    unpivoted: int
    pivoted: int
    precise: int
    lanes: int
    segments: int
    rows_in_order: int
    retries: int
    digits: int

    def __str__(self) -> str:
        told = [f"{self.digits} digits"]
        if self.lanes > 1:
            told.append(f"up to {self.lanes} systems side by side")
        if self.retries:
            told.append(f"{self.retries} retries in more digits")
        if self.segments:
            told.append(f"{self.segments} segments, which left {self.rows_in_order} rows in order")
        return "; ".join(told)


def log(*counts: int) -> None:
    """Log the route that has these fields, and then its paths, if it has shifted systems."""
    if not LOG.isEnabledFor(logging.DEBUG):
        return
    route = Route(*counts)
    LOG.debug("route: %s", route)
    paths = route.unpivoted, route.pivoted, route.precise
    if any(paths):
        LOG.debug(
            "paths: %d unpivoted; %d pivoted, being indefinite or cancelling; "
            "%d precise, as a pivot was in doubt",
            *paths,
        )
