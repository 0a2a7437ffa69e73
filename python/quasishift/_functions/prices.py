"""What each method for a matrix function takes, in the rough nanoseconds of `_solver.cost`."""

from typing import Any, NamedTuple

from .._base.inputs import is_sparse
from .._base.tuning import KEPT_USES, SEARCH
from .._factor.factor import Factor
from .._solver import cost
from .quotient import Quotient

#: The poles that a search finds if it goes well, and if it spares them.
_FEW_POLES, _FEWEST_POLES = 30, 6


class Prices(NamedTuple):
    """Those of one term of a series, of one pole, of all eigenpairs, and of a search for poles."""

    term: float
    pole: float
    eigenpairs: float
    search: float
    few_poles: int

    @classmethod
    def of(cls, matrix: Quotient, sides: int, functions: int) -> "Prices":
        """Return the prices for a matrix, and so many real right-hand sides and functions.

        If the matrix keeps its solvers, they are those of `KEPT_USES` products.
        """
        size, entries, more = matrix.size, _entries(matrix.operator), functions - 1
        term = 7e3 + sides * (entries + size * (1 + more / 16))
        if matrix.mass is not None:
            term += 20e3 + (1 + sides) * _entries(matrix.mass)
            entries += _entries(matrix.mass)
        solve = sides * (entries + size * more / 8)
        pole = solve + entries * (2 + entries / size / 2)
        # The other methods have the smaller rounding errors, which is worth a moment.
        eigenpairs = max(cost.of_all_eigenpairs(size) / 3, SEARCH / 4)
        search = SEARCH * (1 + more / 16)
        if not matrix.keeps:
            return cls(term, pole, eigenpairs, search, _FEW_POLES)
        eigenpairs += KEPT_USES * sides * size**2 * (0.5 + more / 16)
        pole += KEPT_USES * (1.5e3 + solve)
        return cls(KEPT_USES * term, pole, eigenpairs, search, _FEWEST_POLES)

    def fractions(self, swings: float) -> float:
        """Return what a search and its solves take at least, for an f with so many swings.

        A rational function needs a pole for each swing, and a fit takes their square or more.
        """
        return self.search * (1 + (swings / 8) ** 2) + (self.few_poles + swings) * self.pole


def _entries(operator: Any) -> float:  # noqa: ANN401
    """Return about how many numbers a product reads."""
    if is_sparse(operator):
        return float(operator.nnz)
    size = operator.shape[0]
    order = getattr(operator, "order", None)
    if order is None:
        return float(size**2 / 4)
    return float(size * (2 * order + 1) * (1 + isinstance(operator, Factor)))
