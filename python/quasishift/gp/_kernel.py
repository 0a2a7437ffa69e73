"""Stationary covariance functions: what a term and a sum of terms have in common."""

import inspect
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from .._base import config
from .._base.batch import Inputs, Means, Shape
from .._base.errors import allowing_underflow
from .._base.inputs import as_real
from .._base.memory import require_memory
from .._base.times import as_noise, as_times, steps_of
from .._base.types import Floats, Numbers, frozen
from .._matrix.matrices import Quasiseparable
from .._matrix.storage import State, make_state, require_readable
from ._running import Answer, Goal, Job, complaint, raise_for


def is_traced(value: object) -> bool:
    """Whether `value` stands for an array under a transformation of JAX."""
    jax = sys.modules.get("jax")
    return jax is not None and isinstance(value, jax.core.Tracer)


def _owned(name: str, value: object) -> object:
    if type(value) is float or is_traced(value):
        return value
    if type(value) is np.float64:
        return float(value)
    array = as_real(name, value, finite=False)
    return frozen(array) if array.ndim else float(array)


class Kernel:
    """A stationary covariance function k(τ): one term, or a sum made with ``+``.

    Parameters are numbers or arrays that broadcast. They are checked when they are used: sigmas,
    `dQ` and `f` must not be negative, and all others must be positive.
    """

    __array_ufunc__ = None

    @property
    def terms(self) -> tuple["Kernel", ...]:
        """The terms, in the order in which they were added."""
        return self._terms

    @property
    def _terms(self) -> tuple["Term", ...]:
        raise NotImplementedError("a kernel is one of the terms of quasishift.gp, or a sum of them")

    @property
    def names(self) -> tuple[str, ...]:
        """The names of the P parameters. In a sum they begin with the term's place: ``1.sigma``."""
        if len(self._terms) == 1:
            return self._terms[0]._fields
        return tuple(f"{k}.{name}" for k, term in enumerate(self._terms) for name in term._fields)

    @property
    def parameters(self) -> Floats:
        """The parameters, of shape ``(..., P)``: term by term, in the order of the signatures."""
        values = self._values()
        if set(map(type, values)) == {float}:
            return np.array(values)
        arrays = sys.modules["jax.numpy"] if any(map(is_traced, values)) else np
        try:
            return arrays.stack(arrays.broadcast_arrays(*values), axis=-1)  # type: ignore[no-any-return]
        except ValueError:
            pairs = zip(self.names, map(np.shape, values), strict=True)
            shapes = ", ".join(f"{shape} of {name}" for name, shape in pairs if shape)
            raise ValueError(f"the parameters must broadcast, but have shapes {shapes}") from None

    def with_parameters(self, values: ArrayLike) -> "Kernel":
        """Return the same terms with other parameters, of shape ``(..., P)``."""
        table: Any = values if is_traced(values) else as_real("values", values, finite=False)
        count = sum(len(term._fields) for term in self._terms)
        if table.shape[-1:] != (count,):
            raise ValueError(f"values must have shape (..., {count}), but has shape {table.shape}")
        plain = table.ndim == 1 and not is_traced(table)
        columns = iter(table.tolist() if plain else (table[..., k] for k in range(count)))
        terms = [type(x)(**{name: next(columns) for name in x._fields}) for x in self._terms]
        return Sum(*terms) if isinstance(self, Sum) else terms[0]

    def __add__(self, other: "Kernel") -> "Kernel":
        return Sum(self, other) if isinstance(other, Kernel) else NotImplemented

    def __radd__(self, other: int) -> "Kernel":
        """Lets `sum` start from zero."""
        return self if type(other) is int and other == 0 else NotImplemented

    def __call__(self, tau: ArrayLike) -> Floats:
        """Return k(τ) without the white terms, of the batch shape and then that of `tau`."""
        return self._evaluate(Goal.COVARIANCE, np.abs(as_real("tau", tau)))

    def psd(self, omega: ArrayLike) -> Floats:
        """Return ``∫ k(τ) cos(ωτ) dτ / √(2π)``, as celerite2 does, without the white terms.

        The integral is over all lags, and the result has the batch shape and then that of `omega`.
        """
        return self._evaluate(Goal.SPECTRUM, as_real("omega", omega))

    @allowing_underflow
    def matrix(self, t: ArrayLike, diag: ArrayLike = 0.0) -> Quasiseparable:
        """Return the covariance matrix at ascending times, with white terms and `diag` on top.

        The parameters must be single numbers.
        """
        steps, parameters = steps_of(as_times(t)), self.parameters
        if parameters.ndim > 1:
            name, column = next(
                (name, value)
                for name, value in zip(self.names, self._values(), strict=True)
                if np.ndim(value)
            )
            raise ValueError(f"{name} must be a single number, but has shape {np.shape(column)}")
        if wrong := complaint(self.names, parameters):
            raise ValueError(wrong)
        size, order = len(steps), self._order
        require_memory(16 * size * order * (order + 2), f"generators of order {order}")
        lower = np.zeros((size, order)), np.zeros((size, order, order)), np.zeros((size, order))
        variance = config.lanes.process_generators(self._kinds, parameters, steps, *lower)
        with np.errstate(over="ignore"):
            variances = variance + as_noise(diag, size)
        if not np.isfinite(variances).all():
            raise OverflowError("the variance sigma² + diag overflows double precision")
        return Quasiseparable(variances, lower)

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("a kernel is immutable; use with_parameters")

    def _values(self) -> list[Any]:
        return [value for term in self._terms for value in vars(term).values()]

    @property
    def _kinds(self) -> bytes:
        return bytes([term._kind for term in self._terms])

    @property
    def _order(self) -> int:
        return sum(term._states for term in self._terms)

    def _answer(self, job: Job, shape: Shape, inputs: Inputs, means: Means) -> Answer:
        """Run a job with these terms, and raise if a member fails."""
        answer = Answer(*means.run(job, shape, inputs))
        if answer.outcome.any():
            raise_for(answer.outcome, self.names, inputs[0])
        return answer

    def _evaluate(self, goal: Goal, at: Floats) -> Floats:
        parameters = self.parameters
        shape, inputs = parameters.shape[:-1], (parameters, at.ravel(), 0.0, 0.0, 0.0)
        values: Floats = self._answer(Job(goal, self._kinds, True), shape, inputs, Means()).first
        return values.reshape(shape + at.shape)[()]

    def _picked(self, wanted: object) -> Numbers:
        """Return which of these terms are in `wanted`: the same objects, or else equal ones."""
        picked = np.zeros(len(self._terms), bool)
        for term in as_kernel("kernel", wanted)._terms:
            free = [(k, own) for k, own in enumerate(self._terms) if not picked[k]]
            found = [k for k, own in free if own is term] or [k for k, x in free if x._equals(term)]
            if not found:
                raise ValueError(
                    f"kernel must be made of terms of the process's own kernel, but {term!r} is "
                    "not one; take them from process.kernel.terms"
                )
            picked[found[0]] = True
        return picked


def as_kernel(name: str, value: object) -> Kernel:
    """Raise unless `value` is a kernel."""
    if not isinstance(value, Kernel):
        kind = type(value).__name__
        raise TypeError(f"{name} must be a term of quasishift.gp or a sum of them, but is a {kind}")
    return value


@dataclass(frozen=True, eq=False, repr=False)
class Term(Kernel):
    """Its attributes are its parameters and nothing else, in the order of `_fields`."""

    #: Its place in ``detail::gp::Term``.
    _kind: ClassVar[int]
    _states: ClassVar[int]
    _fields: ClassVar[tuple[str, ...]] = ()

    def __init_subclass__(cls) -> None:
        cls._fields += tuple(inspect.get_annotations(cls))

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if type(value) is not float:
                vars(self)[name] = _owned(name, value)

    @classmethod
    def _of(cls, values: Sequence[object]) -> Self:
        """Take the parameters as they are."""
        term = object.__new__(cls)
        vars(term).update(zip(cls._fields, values, strict=True))
        return term

    @property
    def _terms(self) -> tuple["Term", ...]:
        return (self,)

    def _equals(self, other: "Term") -> bool:
        return type(self) is type(other) and np.array_equal(self.parameters, other.parameters)

    def __repr__(self) -> str:
        shown = (
            f"{name}={f'<shape {value.shape}>' if np.ndim(value) else repr(value)}"
            for name, value in vars(self).items()
        )
        return f"{type(self).__name__}({', '.join(shown)})"

    def __getstate__(self) -> State:
        return make_state(**vars(self))

    def __setstate__(self, state: State) -> None:
        require_readable(state)
        vars(self).update({name: _owned(name, state[name]) for name in self._fields})


class Sum(Kernel):
    """What ``k1 + k2`` returns. Sums of sums are flat."""

    _parts: tuple[Term, ...]

    def __init__(self, first: Kernel, *others: Kernel) -> None:
        kernels = [as_kernel("a term", kernel) for kernel in (first, *others)]
        vars(self)["_parts"] = tuple([term for kernel in kernels for term in kernel._terms])

    @property
    def _terms(self) -> tuple[Term, ...]:
        return self._parts

    def __repr__(self) -> str:
        return " + ".join(map(repr, self._parts))

    def __getstate__(self) -> State:
        return make_state(terms=self._parts)

    def __setstate__(self, state: State) -> None:
        require_readable(state)
        vars(self)["_parts"] = tuple(state["terms"])
