"""Functions of a matrix: applied once, or kept."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse.linalg import LinearOperator

from .. import _core
from .._base.errors import ConvergenceError
from .._base.inputs import apply_real, as_columns, as_positive, as_sides
from .._base.types import Floats, Numbers
from .._factor.factorize import Symmetric
from .._matrix import storage
from .._matrix.operator import Operator, as_operator
from .plans import ByDiagonal, GrowthError, Plan, restored
from .quotient import Quotient, equilibrated
from .sampling import Sampled
from .search import Search


def _quotient(A: object, M: object, keeps: bool) -> tuple[Quotient, Floats | None]:
    """Check the matrices, and return them as `equilibrated` does."""
    scales = None
    if M is not None:
        A, M, scales = equilibrated(A, M)
    if keeps:
        A, M = _owned("A", A), None if M is None else _owned("M", M)
    return Quotient(A, M, keeps=keeps), scales


def _owned(name: str, matrix: object) -> object:
    return matrix if isinstance(matrix, Operator) else as_operator(name, matrix).copy()


def _columns(sides: Numbers, scales: Floats | None) -> Numbers:
    return as_columns(sides) if scales is None else as_columns(sides) / scales


def _result(products: Numbers, scales: Floats | None, shape: tuple[int, ...]) -> Numbers:
    products = np.ascontiguousarray(products if scales is None else scales * products)
    if not _core.all_finite(products):
        raise OverflowError("f(A) @ b overflows double precision")
    return products.reshape(shape)


class MatrixFunction:
    """``f(A)``, or an array of such matrices, ready for products. `funm` makes one.

    ``E @ b``, for a real or complex b of shape (n,) or (n, r), has the leading axes of `shape`,
    followed by ``b.shape``. It is immutable, so threads may share it. A pickle holds the matrices
    and the approximation, but not f.
    """

    __slots__ = ("_dtype", "_matrix", "_plan", "_scales", "_shape")
    _dtype: np.dtype[Any]
    _matrix: Quotient
    _plan: Plan
    _scales: Floats | None
    _shape: tuple[int, ...]
    __array_ufunc__ = None

    def __init__(self, *arguments: object, **options: object) -> None:
        raise TypeError("a MatrixFunction is made by funm")

    @property
    def shape(self) -> tuple[int, ...]:
        """The leading axes of ``f(x)``, followed by ``(n, n)``."""
        return self._shape

    @property
    def dtype(self) -> np.dtype[Any]:
        """float64, or complex128 for a complex f."""
        return self._dtype

    def __matmul__(self, b: ArrayLike) -> Numbers:
        sides = as_sides("b", b, self._shape[-1])
        shape = self._shape[:-2] + sides.shape
        if sides.size == 0:
            return np.empty(shape, np.result_type(self._dtype, sides))
        with np.errstate(all="ignore"):
            try:
                products = self._plan.apply(_columns(sides, self._scales))
            except GrowthError:
                raise ConvergenceError(
                    "the series for f grows on this b, as rounding has put an eigenvalue of A "
                    "beyond its end; funm_multiply takes another method for such a b"
                ) from None
            return _result(products, self._scales, shape)

    def _adjoint_times(self, b: ArrayLike) -> Numbers:
        """The transpose of ``f(M⁻¹A)`` is ``M f(M⁻¹A) M⁻¹``."""
        matrix, scales = self._matrix, 1.0 if self._scales is None else self._scales
        sides = as_sides("b", b, matrix.size)
        with np.errstate(all="ignore"):
            product = self @ (scales * apply_real(matrix.divide, scales * as_columns(sides).conj()))
            return _result((matrix.duals(product / scales) / scales).conj(), None, sides.shape)

    def aslinearoperator(self) -> Any:  # noqa: ANN401
        """Return one function as a `scipy.sparse.linalg.LinearOperator`, with its adjoint."""
        if len(self._shape) > 2:
            raise ValueError(
                f"a LinearOperator is one matrix, but this has shape {self._shape}; "
                "call funm with one function"
            )
        times, adjoint = self.__matmul__, self._adjoint_times
        shape = self._matrix.size, self._matrix.size
        return LinearOperator(
            shape, matvec=times, rmatvec=adjoint, matmat=times, rmatmat=adjoint, dtype=self._dtype
        )

    def __repr__(self) -> str:
        return f"<MatrixFunction shape={self._shape} by {self._plan}>"

    def __getstate__(self) -> storage.State:
        matrices = {"A": self._matrix.operator, "M": self._matrix.mass, "scales": self._scales}
        kind = {"shape": self._shape, "dtype": self._dtype.name}
        return storage.make_state(2, plan=self._plan.stored(), **kind, **matrices)

    def __setstate__(self, state: storage.State) -> None:
        storage.require_readable(state)
        self._matrix, self._scales = Quotient(state["A"], state["M"], keeps=True), state["scales"]
        self._shape, self._dtype = state["shape"], np.dtype(state["dtype"])
        with np.errstate(all="ignore"):
            self._plan = restored(self._matrix, **state["plan"])


def funm(
    f: Callable[[Any], Any], A: Symmetric, *, M: Symmetric | None = None, rtol: float = 1e-10
) -> MatrixFunction:
    """Return ``f(A)`` as an operator, for many products such as the steps of an integrator.

    It approximates f once, by the method whose products are cheapest, and keeps the factors of
    its shifted matrices. The parameters, the accuracy and the errors are those of `funm_multiply`.

    Returns
    -------
    MatrixFunction

    Examples
    --------
    >>> E = qs.funm(lambda x: np.array([np.sqrt(x), 9 / x]), [[5, 4], [4, 5]])
    >>> E.shape
    (2, 2, 2)
    >>> (E @ [1, 0]).round(9)
    array([[ 2.,  1.],
           [ 5., -4.]])
    """
    functions, (matrix, scales) = Sampled(f), _quotient(A, M, keeps=True)
    tolerance, trial = as_positive("rtol", rtol), np.random.default_rng(0).normal(size=matrix.size)
    with np.errstate(all="ignore"):
        if matrix.size:
            plan, products = Search(functions, matrix, trial[:, None], tolerance).find()
        else:
            products = functions(np.ones(1))[:, :0]
            plan = ByDiagonal(products)
    kept = object.__new__(MatrixFunction)
    kept._matrix, kept._scales, kept._plan, kept._dtype = matrix, scales, plan, products.dtype
    kept._shape = (*functions.shape, matrix.size, matrix.size)
    return kept


def funm_multiply(
    f: Callable[[Any], Any],
    A: Symmetric,
    b: ArrayLike,
    *,
    M: Symmetric | None = None,
    rtol: float = 1e-10,
) -> Numbers:
    """Return ``f(A) @ b`` by a checked rational or polynomial approximation of f.

    Each pole takes one shifted solve. Few serve for a decaying f whatever ‖A‖ is. Where it is
    cheaper, as for an oscillating f, a Chebyshev series takes one product with A for each term, and
    may have up to a million. A small A is diagonalized if that is cheaper still. For many
    products with one f(A), see `funm`.

    Parameters
    ----------
    f : callable
        From real numbers, or better from arrays of them, to real or complex ones. It is sampled,
        so it must have no feature narrower than about a thousandth of the spectrum, except near
        an end of the spectrum or near zero. ``f(x)`` may have shape ``(..., len(x))``: several
        functions or times, which then share their solves or products.
    A : Banded, Quasiseparable, Factor, sparse matrix or array_like, shape (n, n)
    b : array_like, shape (n,) or (n, r)
    M : matrix or Factor, optional
        Positive definite. The result is then ``f(M⁻¹A) @ b``, and lengths are ``√(bᵀMb)``.
    rtol : float
        The error allowed, relative to ``‖f(A)‖·‖b‖``, for each function. Rounding errors come on
        top: what a change of up to about ``30·ε·‖A‖`` in A can do to f(A), which is that times the
        steepest slope of f at or between eigenvalues.

    Returns
    -------
    ndarray
        The leading axes of ``f(x)``, followed by ``b.shape``.

    Raises
    ------
    ValueError
        If f is not finite on the spectrum, or M is not positive definite.
    ConvergenceError
        If no approximation is within `rtol`, and A has more than 2,048 rows; a smaller A is
        diagonalized instead. For an f that is noisier than `rtol`, or has more than about 40 jumps,
        that is only certain up to 256 rows.

    Examples
    --------
    >>> qs.funm_multiply(np.sqrt, [[5, 4], [4, 5]], [1, 0]).round(9)
    array([2., 1.])
    >>> qs.funm_multiply(lambda x: x ** np.c_[[1, 2]], [[5, 4], [4, 5]], [1, 0]).round(6)
    array([[ 5.,  4.],
           [41., 40.]])
    """
    functions, (matrix, scales) = Sampled(f), _quotient(A, M, keeps=False)
    sides, tolerance = as_sides("b", b, matrix.size), as_positive("rtol", rtol)
    # f is probed outside its domain, and a fit may fail in any way: only results are judged.
    with np.errstate(all="ignore"):
        if sides.size == 0:
            functions(np.ones(1))
            return np.empty(functions.shape + sides.shape, sides.dtype)
        products = Search(functions, matrix, _columns(sides, scales), tolerance).find()[1]
        return _result(products, scales, functions.shape + sides.shape)
