"""The systems of a request, factored once: together in the lanes, or each by its own solver."""

import threading
from typing import Protocol

import numpy as np

from .._base.batch import Shape
from .._base.inputs import apply_real
from .._base.lines import lines_of_system
from .._base.types import Numbers
from . import choice, lanes
from .pencil import Pencil, Way
from .request import Answer, Factors, Request


class Kept(Protocol):
    """Factored systems. Threads may share them."""

    @property
    def nbytes(self) -> int:
        """The memory of the factors."""

    def solve(
        self,
        b: Numbers,
        x: Numbers,
        batch: Shape,
        first: int,
        transposed: bool,
        coefficients: Numbers | None,
        /,
    ) -> list[int]:
        """Write the solutions for the lines of b into those of x, and return who has failed.

        The arrays are as in `Layout`, and these systems are those of `batch` from `first` on. A
        line that fails is undefined, or untouched if x is b. With `coefficients` (functions,
        systems), the sums are added to x (functions, ..., n): their real parts, if that is real.
        """

    def solve_vector(self, b: object, out: object, /) -> Numbers | None:
        """Take a short way for one system and a plain vector, or return None."""


class _Apart:
    """A `Kept` of systems that each have a solver of their own, or None."""

    def __init__(self, systems: list[Factors | None], is_complex: bool) -> None:
        self._systems, self._is_complex = systems, is_complex
        self.nbytes = sum(one.nbytes for one in systems if one is not None)
        # While SciPy's LAPACK solves, it changes the exchanges and the reflectors in place.
        self._lock = threading.Lock()

    def _solved(self, system: int, lines: Numbers, transposed: bool) -> Numbers | None:
        if (one := self._systems[system]) is None:
            return None
        columns = lines.reshape(-1, lines.shape[-1]).T
        with self._lock, np.errstate(all="ignore"):
            if self._is_complex:
                x = one.solve(columns.astype(complex, copy=False), transposed)
            else:
                x = apply_real(lambda real: one.solve(real, transposed), columns)
        return np.asarray(x.T.reshape(lines.shape)) if np.isfinite(x).all() else None

    def solve(
        self,
        b: Numbers,
        x: Numbers,
        batch: Shape,
        first: int,
        transposed: bool,
        coefficients: Numbers | None,
        /,
    ) -> list[int]:
        failed = []
        for k in range(len(self._systems) if x.size else 0):
            own = lines_of_system(first + k, batch) if coefficients is None else ()
            lines = np.broadcast_to(b, x.shape)[own] if coefficients is None else b
            if (found := self._solved(k, lines, transposed)) is None:
                failed.append(k)
            elif coefficients is None:
                x[own] = found
            else:
                with np.errstate(all="ignore"):
                    terms = np.multiply.outer(coefficients[:, k], found)
                    x += terms if x.dtype.kind == "c" else terms.real
        return failed

    def solve_vector(self, b: object, out: object, /) -> None:
        return None


def keep(pencil: Pencil, request: Request) -> tuple[Kept, Answer]:
    """Answer a measure that has no right-hand sides, and keep its systems."""
    if pencil.way is Way.LANES:
        return lanes.keep(pencil.summands(), choice.reordered(pencil, request), pencil.labels)
    answer = choice.run(pencil, request._replace(keep=True))
    systems = np.where(answer.failed, np.array(None), answer.kept).tolist()
    return _Apart(systems, request.shifts.dtype.kind == "c"), answer
