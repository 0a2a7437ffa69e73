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
        if self.unpivoted + self.pivoted + self.precise:
            told.append(
                f"{self.unpivoted} unpivoted; {self.pivoted} pivoted, being indefinite or "
                f"cancelling; {self.precise} precise, as a pivot was in doubt"
            )
        elif self.retries:
            told.append(f"{self.retries} retries in more digits")
        if self.segments:
            told.append(f"{self.segments} segments, which left {self.rows_in_order} rows in order")
        return "; ".join(told)


def log(*counts: int) -> None:
    """Log the route that has these fields."""
    if LOG.isEnabledFor(logging.DEBUG):
        LOG.debug("route: %s", Route(*counts))
