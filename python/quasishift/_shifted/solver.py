"""Shifted systems that are factored once, and then solved again and again."""

from __future__ import annotations

import copy
from functools import cached_property
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse.linalg import LinearOperator

from .._base import config
from .._base.errors import allowing_underflow
from .._base.inputs import NO_WEIGHTS, as_numbers, require_finite, require_sides
from .._base.lines import as_strided_numbers, lay_out
from .._base.types import Floats, Numbers
from .._factor.factor import SignedLog
from .._factor.factorize import Symmetric
from .._matrix import storage
from .._matrix.complex_band import ComplexBanded
from .._matrix.stack import BandedStack
from .._solver.kept import keep
from .._solver.pencil import Pencil
from .._solver.products import multiply
from .._solver.request import NO_COEFFICIENTS, Goal, Request
from .calls import Added, Assumption, inverse_diagonal
from .checked import Call
from .lines import ADVICE, settle, with_failures
from .outcomes import raise_for, tolerated_by


def _owned(value: object) -> Any:  # noqa: ANN401
    """Return a copy, unless it is one of the library's own immutable objects."""
    if type(value) is tuple:
        return tuple(map(_owned, value))
    return value if type(value).__module__.startswith("quasishift") else copy.deepcopy(value)


class Solver:
    """Factored systems, as `solver` makes them. It is immutable, and threads may share it.

    It pickles as its arguments, and factors again when it is loaded.
    """

    def __init__(self, *arguments: object, **options: object) -> None:
        raise TypeError("a Solver is made by solver")

    def _factor(self, call: Call, on_singular: str) -> None:
        self._call, self._tolerated = call, tolerated_by(on_singular)
        self._kept, self._answer = keep(call.pencil, call.request)
        self._is_complex = call.request.shifts.dtype.kind == "c"
        self._is_single = call.shape == ()

    def _start(self, arguments: dict[str, Any]) -> None:
        self._arguments = arguments
        A, shifts, weights, M = (arguments[name] for name in ("A", "shifts", "weights", "M"))
        workers, assume_a = arguments["workers"], arguments["assume_a"]
        call = Call(Goal.MEASURE, A, shifts, None, weights, False, workers, M, assume_a)
        self._factor(call, arguments["on_singular"])
        call.judge(self._answer, self._tolerated, ADVICE)

    @property
    def shape(self) -> tuple[int, ...]:
        """The batch shape, followed by ``(n, n)``."""
        return (*self._call.shape, self._call.size, self._call.size)

    @property
    def dtype(self) -> np.dtype[Any]:
        """complex128 if a shift or a matrix is complex, and else float64."""
        return np.dtype(np.complex128 if self._is_complex else np.float64)

    @property
    def nbytes(self) -> int:
        """The memory of the factors, beside that of the matrices."""
        return self._kept.nbytes

    def solve(
        self,
        b: ArrayLike,
        *,
        axis: int | None = None,
        each: bool = False,
        transpose: bool = False,
        out: Numbers | None = None,
    ) -> Numbers:
        """Return what `solve_shifted` would for these systems and b.

        Parameters
        ----------
        b, axis, each, out
            As for `solve_shifted`. Neither array is copied, whatever its layout.
        transpose : bool
            If true, solve with the transposes of the systems, which are not conjugated.

        Raises
        ------
        SingularError
            If a solution overflows, unless the solver has ``on_singular="nan"``.
        """
        if axis is None and self._is_single and not transpose:
            x = self._kept.solve_vector(b, out)
            if x is not None:
                return x
        call, along = self._call, -1 if each and axis is None else axis
        layout = lay_out(b, call.shape, call.size, self._is_complex, along, out)
        failed = self._kept.solve(layout.b, layout.x, layout.batch, 0, bool(transpose), None)
        if failed or not layout.x.size:
            settle(call, self._answer, layout, failed, self._tolerated)
        return layout.result

    def _combine(self, coefficients: Numbers, b: Numbers, real: bool) -> Numbers:
        """Return the (functions, n, ...) sums, or their `real` parts, for checked arguments.

        Real systems take real `coefficients` (functions, systems). The sums may have overflowed.
        """
        is_complex = not real and (self._is_complex or b.dtype.kind == "c")
        total = np.zeros((len(coefficients), *b.shape), complex if is_complex else float)
        factors = np.ascontiguousarray(coefficients, self.dtype)
        failed = (
            self._kept.solve(b.T, total.swapaxes(1, -1), (), 0, False, factors)
            if total.size and factors.size
            else []
        )
        if failed or not factors.size:
            require_finite("b", b)
            raise_for(self._call.request, with_failures(self._answer, failed), self._call.shape)
        return total

    @allowing_underflow
    def sum(self, coefficients: ArrayLike, b: ArrayLike) -> Numbers:
        """Return ``Σ cₖ Tₖ⁻¹b`` over the systems Tₖ, as `sum_shifted` does, storing no solution.

        Parameters
        ----------
        coefficients : array_like, of the batch shape
            Real or complex. Further axes in front give several sums, and lead the result.
        b : array_like, shape (n,) or (n, r)

        Raises
        ------
        SingularError
            If a system is singular.
        """
        batch, factors = self._call.shape, as_numbers("coefficients", coefficients)
        leading = factors.shape[: factors.ndim - len(batch)]
        if factors.shape != leading + batch:
            raise ValueError(
                f"coefficients must have the batch shape, {batch}, but has shape {factors.shape}"
            )
        sides = as_strided_numbers("b", b)
        require_sides("b", sides, self._call.size)
        factors = factors.reshape(int(np.prod(leading)), len(self._answer.outcome))
        if self._is_complex or factors.dtype.kind != "c":
            total = self._combine(factors, sides, False)
        else:
            parts = np.split(
                self._combine(np.vstack([factors.real, factors.imag]), sides, False), 2
            )
            with np.errstate(all="ignore"):
                total = parts[0] + 1j * parts[1]
        if not np.isfinite(total).all():
            raise OverflowError("the sum overflows double precision")
        return total.reshape(leading + sides.shape)

    def slogdet(self) -> SignedLog:
        """Return the sign and the logarithm of the size of each determinant, as `sweep` does."""
        found = self._answer.sign, self._answer.logabsdet
        return SignedLog(*(one.reshape(self._call.shape).copy()[()] for one in found))

    def inverse_diagonal(self) -> Numbers:
        """Return what the function `inverse_diagonal` does, which factors anew."""
        return inverse_diagonal(**self._arguments)

    @cached_property
    @allowing_underflow
    def _rcond(self) -> Floats:
        call, count = self._call, len(self._answer.outcome)

        def solve(b: Numbers, transposed: bool) -> Numbers:
            x = np.full_like(b, np.nan)
            self._kept.solve(b, x, (count,), 0, transposed, None)
            return x

        def times(x: Numbers, transposed: bool) -> Numbers:
            with np.errstate(all="ignore"):
                return multiply(call.pencil, call.request, x, transposed)

        return config.lanes.rcond(count, call.size, self._is_complex, times, solve)

    @property
    def rcond(self) -> Any:  # noqa: ANN401
        """An estimate of ``1 / (‖T‖₁‖T⁻¹‖₁)`` for each system T, in the batch shape.

        It is seldom three times too large, and 0 for a singular system. The first use takes 15
        solves and 15 products.
        """
        return self._rcond.reshape(self._call.shape).copy()[()]

    def aslinearoperator(self) -> LinearOperator[Any]:
        """Return the inverse of the one system, for SciPy's iterative methods and ``OPinv``."""
        if not self._is_single:
            raise ValueError(
                f"a LinearOperator is one system, but the batch shape is {self._call.shape}"
            )

        def adjoint(b: Numbers) -> Numbers:
            return self.solve(np.conj(b), transpose=True).conj()

        operator: Any = LinearOperator
        return operator(self.shape, self.solve, adjoint, self.solve, self.dtype, adjoint)  # type: ignore[no-any-return]

    def __repr__(self) -> str:
        return f"<Solver shape={self.shape} dtype={self.dtype} nbytes={self.nbytes:,}>"

    def __getstate__(self) -> storage.State:
        return storage.make_state(2, **self._arguments)

    def __setstate__(self, state: storage.State) -> None:
        storage.require_readable(state)
        self._start({name: value for name, value in state.items() if name != "version"})


def solver(
    A: Symmetric | ComplexBanded | BandedStack,
    shifts: ArrayLike = 0,
    *,
    weights: ArrayLike | None = None,
    M: Added = None,
    assume_a: Assumption = "symmetric",
    on_singular: Literal["raise", "nan"] = "raise",
    workers: int | None = None,
) -> Solver:
    """Factor ``A + αW`` for every shift α, and keep the factors for many solves.

    The parameters, errors and warnings are those of `solve_shifted`. Two kinds of system are
    factored again at each solve: one that needs double-double precision, and one that needs pivots
    and has generators of an order above 8.

    Raises
    ------
    MemoryError
        If the factors cannot fit. It gives their size.

    Examples
    --------
    Three steps of the backward Euler method for the heat equation, in place:

    >>> S = qs.solver(qs.from_banded([[0, -1, -1], [2, 2, 2]]), 1)
    >>> u = np.array([0.0, 343, 0])
    >>> for _ in range(3):
    ...     _ = S.solve(u, out=u)
    >>> u.round(9)
    array([29., 45., 29.])
    """
    given = {"A": A, "shifts": shifts, "weights": weights, "M": M}
    options = {"assume_a": assume_a, "on_singular": on_singular, "workers": workers}
    made = object.__new__(Solver)
    made._start({name: _owned(value) for name, value in given.items()} | options)
    return made


def keep_unjudged(pencil: Pencil, shifts: ArrayLike) -> Solver:
    """Return a solver for the library's own methods, which never warns and cannot be pickled."""
    alphas, nothing = as_numbers("shifts", shifts), np.empty((pencil.shape.size, 0))
    call = object.__new__(Call)
    call.pencil, call.shape, call.size = pencil, alphas.shape, len(nothing)
    call.request = Request(
        Goal.MEASURE, alphas.flatten(), nothing.astype(alphas.dtype), NO_COEFFICIENTS, NO_WEIGHTS, 0
    )
    made = object.__new__(Solver)
    made._factor(call, "raise")
    raise_for(call.request, made._answer, call.shape)
    return made
