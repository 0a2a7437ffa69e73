"""Stationary covariance functions: what all have in common, and their sums and products."""

import math
import numbers
import sys
from collections.abc import Hashable, Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from .._base.batch import Inputs, Means, Shape
from .._base.errors import allowing_underflow
from .._base.inputs import as_real, as_tolerance
from .._base.types import Floats
from .._matrix.matrices import Quasiseparable
from .._matrix.storage import State, make_state, require_readable
from ._covariance import covariance_matrix, evaluate
from ._parameters import Role, Take, in_turn, is_traced, taking, without_size
from ._running import Answer, Goal, Job, Nodes, raise_for


class Kernel:
    """A stationary covariance function k(τ): a term, or what ``+`` and ``*`` make of terms.

    Parameters are numbers or arrays that broadcast. They are checked when they are used: sigmas,
    `dQ` and `f` must not be negative, `beta`, `amplitude` and `slope` may have any sign, and all
    others must be positive.
    """

    __array_ufunc__ = None

    @property
    def terms(self) -> tuple["Kernel", ...]:
        """The terms, in the order in which they were added. A product is one term."""
        return (self,)

    @property
    def names(self) -> tuple[str, ...]:
        """The names of the P parameters.

        In a sum, a product or `Channels` they begin with the place of their kernel: ``1.sigma``.
        """
        raise NotImplementedError(_ABSTRACT)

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
        count = len(self._values())
        if table.shape[-1:] != (count,):
            raise ValueError(f"values must have shape (..., {count}), but has shape {table.shape}")
        return self._with(taking(table))

    def __add__(self, other: "Kernel") -> "Kernel":
        return Sum(self, other) if isinstance(other, Kernel) else NotImplemented

    def __radd__(self, other: int) -> "Kernel":
        """Lets `sum` start from zero."""
        return self if type(other) is int and other == 0 else NotImplemented

    def __mul__(self, other: "Kernel | float") -> "Kernel":
        return Product(self, other) if isinstance(other, Kernel) else self.__rmul__(other)

    def __rmul__(self, other: float) -> "Kernel":
        if isinstance(other, numbers.Number) or hasattr(other, "dtype"):
            return Product(self, coefficient=other)
        return NotImplemented

    def __call__(self, tau: ArrayLike, *, channel: ArrayLike | None = None) -> Floats:
        """Return k(τ) without the white terms, of the batch shape and then that of `tau`.

        Under `Channels` it is that of a `channel` with itself, which broadcasts with `tau`.
        """
        lags = np.abs(as_real("tau", tau))
        return evaluate(self, Goal.COVARIANCE, "tau", lags, channel)

    def psd(self, omega: ArrayLike, *, channel: ArrayLike | None = None) -> Floats:
        """Return ``∫ k(τ) cos(ωτ) dτ / √(2π)``, as celerite2 does, without the white terms.

        The integral is over all lags, and the result has the batch shape and then that of `omega`,
        with which `channel` broadcasts. An undamped `Cosine` or `Periodic` has no such density.
        """
        return evaluate(self, Goal.SPECTRUM, "omega", as_real("omega", omega), channel)

    @allowing_underflow
    def matrix(
        self, t: ArrayLike, diag: ArrayLike = 0.0, *, channel: ArrayLike | None = None
    ) -> Quasiseparable:
        """Return the covariance matrix at ascending times, with white terms and `diag` on top.

        The parameters must be single numbers. `channel` is one for all points, or one for each.
        """
        return covariance_matrix(self, t, diag, channel)

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("a kernel is immutable; use with_parameters")

    @property
    def _nodes(self) -> Nodes:
        raise NotImplementedError(_ABSTRACT)

    @property
    def _channels(self) -> int:
        """How many channels it tells apart, or 0."""
        return 0

    @property
    def _is_noise(self) -> bool:
        """Whether all of it is white."""
        return False

    def _values(self) -> list[Any]:
        """Return a number or an array for each parameter."""
        raise NotImplementedError(_ABSTRACT)

    def _roles(self) -> list[Role]:
        raise NotImplementedError(_ABSTRACT)

    def _with(self, take: Take) -> Self:
        raise NotImplementedError(_ABSTRACT)

    def _split(self) -> tuple[Sequence[Any], Hashable]:
        """Return its kernels and parameters, and what else `_joined` needs, as JAX wants them."""
        raise NotImplementedError(_ABSTRACT)

    @classmethod
    def _joined(cls, options: Any, parts: Sequence[Any]) -> Self:  # noqa: ANN401
        """Invert `_split`, taking the parts as they are."""
        raise NotImplementedError(_ABSTRACT)

    def _answer(self, job: Job, shape: Shape, inputs: Inputs, means: Means) -> Answer:
        """Run a job with these terms, and raise if a member fails."""
        answer = Answer(*means.run(job, shape, inputs))
        if np.count_nonzero(answer.outcome):
            raise_for(answer.outcome, job.terms, self.names, inputs[0])
        return answer


_ABSTRACT = "a kernel is one of the terms of quasishift.gp, or a sum or product of them"


def as_kernel(name: str, value: object) -> Kernel:
    """Raise unless `value` is a kernel."""
    if not isinstance(value, Kernel):
        kind = type(value).__name__
        raise TypeError(f"{name} must be a term of quasishift.gp or a sum of them, but is a {kind}")
    return value


class _Combination(Kernel):
    """A kernel that has no parameters but those of its parts."""

    _parts: tuple[Kernel, ...]

    @property
    def names(self) -> tuple[str, ...]:
        """The names of the parts' parameters, after the part's place if there are several."""
        if len(self._parts) == 1:
            return self._parts[0].names
        return tuple(f"{k}.{name}" for k, part in enumerate(self._parts) for name in part.names)

    @property
    def _channels(self) -> int:
        most = 0
        for part in self._parts:
            if (count := part._channels) > most:
                most = count
        return most

    def _values(self) -> list[Any]:
        values = []
        for part in self._parts:
            values += part._values()
        return values

    def _with(self, take: Take) -> Self:
        return self._joined(self._split()[1], [part._with(take) for part in self._parts])

    def _nodes_after(self, nodes: Nodes) -> Nodes:
        for part in self._parts:
            nodes += part._nodes
        return nodes


class Sum(_Combination):
    """What ``k1 + k2`` returns. Sums of sums are flat."""

    def __init__(self, first: Kernel, *others: Kernel) -> None:
        parts = as_kernel("a term", first).terms
        for kernel in others:
            parts += as_kernel("a term", kernel).terms
        vars(self)["_parts"] = parts

    @property
    def terms(self) -> tuple[Kernel, ...]:
        """The terms, in the order in which they were added."""
        return self._parts

    @property
    def _nodes(self) -> Nodes:
        return self._nodes_after((("sum", float(len(self._parts)), 0.0),))

    @property
    def _is_noise(self) -> bool:
        return all(part._is_noise for part in self._parts)

    def _roles(self) -> list[Role]:
        groups = [part._roles() for part in self._parts]
        places = [k for k, group in enumerate(groups) for _ in group]
        return [role._replace(term=k) for k, role in zip(places, in_turn(groups), strict=True)]

    def _split(self) -> tuple[Sequence[Any], Hashable]:
        return self._parts, None

    @classmethod
    def _joined(cls, options: None, parts: Sequence[Any]) -> Self:
        total = object.__new__(cls)
        vars(total)["_parts"] = tuple(parts)
        return total

    def __repr__(self) -> str:
        return " + ".join(map(repr, self._parts))

    def __getstate__(self) -> State:
        return make_state(terms=self._parts)

    def __setstate__(self, state: State) -> None:
        require_readable(state)
        vars(self)["_parts"] = tuple(state["terms"])


class Product(_Combination):
    """What ``k1 * k2`` and ``2.5 * k`` return: one term, whose order is the product of the orders.

    Products of products are flat. The number, which must not be negative, is no parameter.
    """

    #: The number that multiplies the covariance.
    coefficient: float

    def __init__(self, first: Kernel, *others: Kernel, coefficient: float = 1.0) -> None:
        if is_traced(coefficient):
            raise TypeError(
                "a number times a kernel is no parameter, so trace a sigma in its place"
            )
        name, kernels = "the number that multiplies a kernel", (first, *others)
        inner = [one.coefficient for one in kernels if isinstance(one, Product)]
        number = as_tolerance(name, as_tolerance(name, coefficient) * math.prod(inner))
        groups = (
            x.factors if isinstance(x, Product) else [as_kernel("a factor", x)] for x in kernels
        )
        vars(self).update(_parts=tuple(x for group in groups for x in group), coefficient=number)

    @property
    def factors(self) -> tuple[Kernel, ...]:
        """The kernels, in the order in which they were multiplied."""
        return self._parts

    @property
    def _nodes(self) -> Nodes:
        count, scaled = len(self._parts), (("scaled", self.coefficient, 0.0),)
        if count == 1:
            return self._nodes_after(scaled)
        return self._nodes_after(
            (*scaled * (self.coefficient != 1), ("product", float(count), 0.0))
        )

    @property
    def _is_noise(self) -> bool:
        return any(part._is_noise for part in self._parts)

    def _roles(self) -> list[Role]:
        first, *others = (part._roles() for part in self._parts)
        roles = in_turn([first, *map(without_size, others)])
        return [role._replace(is_noise=True) for role in roles] if self._is_noise else roles

    def _split(self) -> tuple[Sequence[Any], Hashable]:
        return self._parts, self.coefficient

    @classmethod
    def _joined(cls, options: float, parts: Sequence[Any]) -> Self:
        product = object.__new__(cls)
        vars(product).update(_parts=tuple(parts), coefficient=options)
        return product

    def __repr__(self) -> str:
        shown = [f"({x!r})" if isinstance(x, Sum) else repr(x) for x in self._parts]
        plain = self.coefficient == 1 and len(shown) > 1
        return " * ".join(shown if plain else [repr(self.coefficient), *shown])

    def __getstate__(self) -> State:
        return make_state(2, factors=self._parts, coefficient=self.coefficient)

    def __setstate__(self, state: State) -> None:
        require_readable(state)
        vars(self).update(_parts=tuple(state["factors"]), coefficient=state["coefficient"])
