"""Writes a record into the performance page, the README and the chart.

A page holds each block between ``<!-- begin NAME -->`` and ``<!-- end NAME -->``. Nothing outside
these markers changes.
"""

import re
from pathlib import Path

import chart
import tables
from record import Record

PAGE, README, CHART = "docs/performance.md", "README.md", "docs/figures/speed.png"

#: The sections whose other side is a peer, and not this library.
_AGAINST_PEERS = ("jobs", "kernels")


def fill(text: str, blocks: dict[str, str]) -> str:
    """Return `text` with new blocks. It must have markers for each, once, and for no other."""
    marked = re.compile(r"<!-- begin (\S+) -->\n(?:(?!<!-- begin ).)*?<!-- end \1 -->", re.DOTALL)
    if (found := sorted(marked.findall(text))) != sorted(blocks):
        raise ValueError(f"the page has markers for {found}, but the run has {sorted(blocks)}")
    return marked.sub(
        lambda m: f"<!-- begin {m[1]} -->\n\n{blocks[m[1]]}\n\n<!-- end {m[1]} -->", text
    )


def _page_blocks(record: Record) -> dict[str, str]:
    blocks = {"machine": record.machine}
    for section in dict.fromkeys(m.section for m in record.measurements):
        blocks[section] = tables.comparisons(m for m in record.measurements if m.section == section)
    losses = [m for m in record.measurements if m.section in _AGAINST_PEERS and m.worse.ratio < 1]
    blocks["losses"] = tables.comparisons(losses) if losses else "In none of these cases."
    return blocks | {name: tables.limit(name, figures) for name, figures in record.limits.items()}


def publish(record: Record, root: Path) -> None:
    """Write `PAGE`, `README` and `CHART` under `root`; or none, if a marker is wrong."""
    blocks = {
        root / PAGE: _page_blocks(record),
        root / README: {"headlines": tables.headlines(record.headlines), "machine": record.machine},
    }
    texts = {path: fill(path.read_text("utf-8"), its) for path, its in blocks.items()}
    for path, text in texts.items():
        path.write_text(text, "utf-8")
    chart.draw([m.worse for m in record.headlines], root / CHART)
