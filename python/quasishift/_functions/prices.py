"""What each method of `funm_multiply` takes, in the rough nanoseconds of `_solver.cost`."""

from typing import Any, NamedTuple

from .._base.inputs import is_sparse
from .._base.tuning import SEARCH
from .._factor.factor import Factor
from .._solver import cost
from .quotient import Quotient

#: The poles that a search finds if it goes well.
_FEW_POLES = 30


class Prices(NamedTuple):
    """Those of one term of a series, of one pole, and of all eigenpairs."""

    term: float
    pole: float
    eigenpairs: float

    @classmethod
    def of(cls, matrix: Quotient, sides: int) -> "Prices":
        """Return the prices for a matrix and a number of real right-hand sides."""
        size, entries = matrix.size, _entries(matrix.operator)
        term = 7e3 + sides * (entries + size)
        if matrix.mass is not None:
            term += 20e3 + (1 + sides) * _entries(matrix.mass)
            entries += _entries(matrix.mass)
        pole = entries * (2 + sides + entries / size / 2)
        # The other methods have the smaller rounding errors, which is worth a moment.
        return cls(term, pole, max(cost.of_all_eigenpairs(size) / 3, SEARCH / 4))

    def fractions(self, swings: float) -> float:
        """Return what a search and its solves take at least, for an f with so many swings.

        A rational function needs a pole for each swing, and a fit takes their square or more.
        """
        return SEARCH * (1 + (swings / 8) ** 2) + (_FEW_POLES + swings) * self.pole


def _entries(operator: Any) -> float:  # noqa: ANN401
    """Return about how many numbers a product reads."""
    if is_sparse(operator):
        return float(operator.nnz)
    size = operator.shape[0]
    order = getattr(operator, "order", None)
    if order is None:
        return float(size**2 / 4)
    return float(size * (2 * order + 1) * (1 + isinstance(operator, Factor)))
