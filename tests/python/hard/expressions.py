"""Kernels as trees of their own, which know nothing of how the library holds a kernel."""

import functools
import operator
from typing import NamedTuple

import numpy as np

from quasishift import gp

#: For each term of a fixed size: its parameters, its states, and how many slopes it has.
TERMS = {
    "Exponential": (("scale", "sigma"), 1, 0),
    "Matern32": (("scale", "sigma"), 2, 1),
    "Matern52": (("scale", "sigma"), 3, 2),
    "SHO": (("omega", "quality", "sigma"), 2, 1),
    "DampedCosine": (("period", "scale", "sigma"), 2, 0),
    "Rotation": (("sigma", "period", "Q0", "dQ", "f"), 4, 1),
    "Cosine": (("period", "sigma"), 2, np.inf),
    "White": (("sigma",), 0, np.inf),
}
PERIODIC = "period", "gamma", "sigma"


class Node(NamedTuple):
    """A term, or "+", "*", "scaled" or "Channels" over `parts`.

    `values` are its own parameters, which follow those of its parts. `option` is the harmonics of
    Periodic, the number of alphas or of amplitudes, or the factor of "scaled".
    """

    kind: str
    values: tuple = ()
    parts: tuple = ()
    option: object = None

    def walk(self):
        for part in self.parts:
            yield from part.walk()
        yield self

    def mapped(self, change):
        """The tree with `change(node)` for each node, in the order of the parameters."""
        return change(self._replace(parts=tuple(part.mapped(change) for part in self.parts)))

    def has(self, *kinds):
        return any(node.kind in kinds for node in self.walk())

    @property
    def parameters(self):
        return [value for node in self.walk() for value in node.values]

    def with_parameters(self, values):
        values = iter(values)
        return self.mapped(lambda x: x._replace(values=tuple(next(values) for _ in x.values)))

    @property
    def vectors(self):
        """The alphas and betas, or the amplitudes and slopes."""
        return self.values[: self.option], self.values[self.option :]

    @property
    def has_slope(self):
        return self.kind == "Channels" and len(self.values) > self.option

    @property
    def terms(self):
        return self.parts if self.kind == "+" else (self,)

    @property
    def smoothness(self):
        """How many derivatives the process has, without its white noise."""
        if self.parts:
            return min(part.smoothness for part in self.parts) - self.has_slope
        if self.kind == "CARMA":
            return 2 * self.option - len(self.values)
        return np.inf if self.kind == "Periodic" else TERMS[self.kind][2]

    @property
    def states(self):
        """About as many as the library needs."""
        if self.parts:
            return (np.prod if self.kind == "*" else sum)([part.states for part in self.parts])
        if self.kind == "Periodic":
            return 25 if self.option is None else 2 * self.option + 1
        return self.option if self.kind == "CARMA" else TERMS[self.kind][1]

    def kernel(self):
        """The library's kernel."""
        parts = [part.kernel() for part in self.parts]
        if self.kind in ("+", "*"):
            return functools.reduce(operator.add if self.kind == "+" else operator.mul, parts)
        if self.kind == "scaled":
            return self.option * parts[0]
        if self.kind == "Channels":
            return gp.Channels(parts[0], amplitude=self.vectors[0], slope=self.vectors[1] or None)
        if self.kind == "CARMA":
            return gp.CARMA(alpha=self.vectors[0], beta=self.vectors[1])
        if self.kind == "Periodic":
            own = dict(zip(PERIODIC, self.values, strict=True))
            return gp.Periodic(**own, harmonics=self.option)
        return getattr(gp, self.kind)(**dict(zip(TERMS[self.kind][0], self.values, strict=True)))


def sum_of(parts):
    terms = tuple(term for part in parts for term in part.terms)
    return Node("+", parts=terms) if len(terms) > 1 else terms[0]


def carma(alpha, beta):
    return Node("CARMA", (*map(float, alpha), *map(float, beta)), option=len(alpha))


def channels(part, amplitude, slope=()):
    return Node("Channels", (*map(float, amplitude), *map(float, slope)), (part,), len(amplitude))
