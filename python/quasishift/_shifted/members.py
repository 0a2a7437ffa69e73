"""The back end that takes the members of a stack one by one."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from .._base.types import Floats, Numbers, Parts
from .._matrix.matrices import Banded
from .._matrix.stack import NOT_FOR_STACKS, members_of
from .request import Answer, Backend, Request, Slice, Systems


@dataclass
class MembersBackend(Backend):
    """Each member has `rows` rows, and gets from `make` the back end that it would have alone."""

    parts: Parts
    rows: int
    make: Callable[[Banded], Backend]
    complex: bool

    @property
    def size(self) -> int:
        """The number of rows of a member."""
        return self.rows

    @property
    def is_complex(self) -> bool:
        """Whether a matrix is complex."""
        return self.complex

    def run(self, request: Request) -> Answer:
        """Answer a request."""
        assert request.systems is not None
        whole, which, done = request.new_answer(np.zeros), request.systems.indices[:, 0], 0
        order = np.argsort(which, kind="stable")
        members, starts = np.unique(which[order], return_index=True)
        for member, chosen in zip(members, np.split(order, starts)[1:], strict=True):
            part = request.only(chosen)._replace(report=None)
            assert part.systems is not None
            part.systems.indices[:, 0] = 0
            if not part.systems.indices.any():
                part = part._replace(systems=None)
            band = Banded._wrap(members_of(self.parts, self.rows, member))
            request.merge(whole, chosen, self.make(band).run(part))
            done += len(chosen)
            if request.report is not None:
                request.report(done)
        return whole

    def trimmed(self, request: Request) -> tuple[Backend, Request]:
        """Keep the members that the request uses."""
        assert request.systems is not None
        indices = request.systems.indices.copy()
        kept, indices[:, 0] = np.unique(indices[:, 0], return_inverse=True)
        members = replace(self, parts=members_of(self.parts, self.rows, kept))
        return members, request._replace(systems=Systems(self.rows, indices))

    def count(self, points: Floats, workers: int = 0) -> Numbers:
        """Refuse, as a stack has no spectrum."""
        raise TypeError(NOT_FOR_STACKS)

    def eigen(self, wanted: Slice) -> tuple[Floats, Floats]:
        """Refuse, as a stack has no spectrum."""
        raise TypeError(NOT_FOR_STACKS)
