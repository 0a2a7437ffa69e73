"""What a run measured, in a form that can be saved and published later."""

import json
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, Self

#: The figures of a table without peers, by the name of their row.
Figures = dict[str, list[float]]


@dataclass(frozen=True)
class Measurement:
    """The best times of one `harness.Case`, in seconds: ours, and every peer's.

    `digits` has those that are left to a peer which misses the case's reference, and `long` is the
    measurement of the input with long memory.
    """

    section: str
    group: str
    variant: str
    ours: float
    peers: dict[str, float]
    work: int | None = None
    headline: str | None = None
    digits: dict[str, int] = field(default_factory=dict)
    long: "Measurement | None" = None

    @property
    def peer(self) -> str:
        """The name of the fastest peer."""
        return min(self.peers, key=self.peers.__getitem__)

    @property
    def theirs(self) -> float:
        """The time of the fastest peer."""
        return self.peers[self.peer]

    @property
    def ratio(self) -> float:
        """Its time over ours, which is below 1 where the peer wins."""
        return self.theirs / self.ours

    @property
    def worse(self) -> "Measurement":
        """That of the input with the lower ratio."""
        return self.long if self.long and self.long.ratio < self.ratio else self


def _measurement(fields: dict[str, Any]) -> Measurement:
    long = fields.pop("long")
    return Measurement(**fields, long=long and _measurement(long))


@dataclass(frozen=True)
class Record:
    """A full run: a sentence on the machine, the cases, and the tables of `limits` by name."""

    machine: str
    measurements: list[Measurement]
    limits: dict[str, Figures]

    @property
    def headlines(self) -> list[Measurement]:
        """The cases for the README and the chart, by their worse ratios, the largest first."""
        return sorted((m for m in self.measurements if m.headline), key=lambda m: -m.worse.ratio)

    def save(self, path: Path) -> None:
        """Write it as JSON."""
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(json.dumps(asdict(self), ensure_ascii=False, indent=1), "utf-8")

    @classmethod
    def load(cls, path: Path) -> Self:
        """Read what `save` wrote."""
        saved = json.loads(path.read_text("utf-8"))
        return cls(
            saved["machine"], list(map(_measurement, saved["measurements"])), saved["limits"]
        )
