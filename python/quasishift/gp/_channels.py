"""One process that several bands, instruments or indicators see in their own ways."""

from collections.abc import Hashable, Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from .._matrix.storage import State, make_state, require_readable
from ._kernel import Kernel, as_kernel
from ._parameters import Role, Take, entries, in_turn, owned_vector, shown, without_size
from ._running import Nodes
from ._term import node


class Channels(Kernel):
    """A point of channel c sees ``amplitude[c]·f(t) + slope[c]·f′(t)``, for one process f.

    ``Channels(White(sigma=1), amplitude=...)`` is a jitter for each instrument. Terms outside
    `Channels` reach all channels alike.

    Parameters
    ----------
    kernel : Kernel
        That of f. A fit holds its sigma, which the amplitudes repeat.
    amplitude : array_like, shape (..., C)
    slope : array_like, shape (..., C), optional
        It needs a kernel whose process has a slope, which `Exponential` and `White` lack.

    Examples
    --------
    >>> bands = qs.gp.Channels(qs.gp.Exponential(scale=1), amplitude=[1, -2])
    >>> bands.matrix([0, 0], channel=[0, 1]).toarray()
    array([[ 1., -2.],
           [-2.,  4.]])
    """

    kernel: Kernel
    amplitude: Any
    slope: Any

    def __init__(
        self, kernel: Kernel, amplitude: ArrayLike, slope: ArrayLike | None = None
    ) -> None:
        sizes = owned_vector("amplitude", amplitude)
        slopes = None if slope is None else owned_vector("slope", slope)
        if slopes is not None and slopes.shape[-1] != sizes.shape[-1]:
            raise ValueError(
                "amplitude and slope must each have an entry for every channel, but have shapes "
                f"{sizes.shape} and {slopes.shape}"
            )
        vars(self).update(kernel=as_kernel("kernel", kernel), amplitude=sizes, slope=slopes)

    @property
    def names(self) -> tuple[str, ...]:
        """Those of the kernel after ``0.``, and then ``amplitude[0]`` and the like."""
        own = (f"{name}[{k}]" for name in self._vectors() for k in range(self._channels))
        return *(f"0.{name}" for name in self.kernel.names), *own

    def _vectors(self) -> dict[str, Any]:
        return {"amplitude": self.amplitude} | ({} if self.slope is None else {"slope": self.slope})

    @property
    def _nodes(self) -> Nodes:
        return node("channels", self._channels, self.slope is not None) + self.kernel._nodes

    @property
    def _channels(self) -> int:
        return int(np.shape(self.amplitude)[-1])

    @property
    def _is_noise(self) -> bool:
        return self.kernel._is_noise

    def _values(self) -> list[Any]:
        own = [value for vector in self._vectors().values() for value in entries(vector)]
        return self.kernel._values() + own

    def _roles(self) -> list[Role]:
        own = [
            Role(name, k, 0, 0, self._is_noise, signed=True)
            for name in self._vectors()
            for k in range(self._channels)
        ]
        return in_turn([without_size(self.kernel._roles()), own])

    def _with(self, take: Take) -> Self:
        return type(self)(self.kernel._with(take), *(take(self._channels) for _ in self._vectors()))

    def _split(self) -> tuple[Sequence[Any], Hashable]:
        return (self.kernel, self.amplitude, self.slope), None

    @classmethod
    def _joined(cls, options: None, parts: Sequence[Any]) -> Self:
        channels = object.__new__(cls)
        vars(channels).update(zip(("kernel", "amplitude", "slope"), parts, strict=True))
        return channels

    def __repr__(self) -> str:
        listed = (shown(name, value, is_vector=True) for name, value in self._vectors().items())
        return f"Channels({self.kernel!r}, {', '.join(listed)})"

    def __getstate__(self) -> State:
        return make_state(2, **vars(self))

    def __setstate__(self, state: State) -> None:
        require_readable(state)
        Channels.__init__(self, state["kernel"], state["amplitude"], state["slope"])
