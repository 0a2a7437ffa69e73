"""The chart of the README."""

from pathlib import Path

from harness import Measurement
from matplotlib.figure import Figure

GROUPS = ("`sweep`, ", "`solve_shifted`, ", "Interior", "Complex")


def draw(measurements: list[Measurement], path: Path) -> None:
    """Draw the ratios of the cases with 64 shifts as bars."""
    shown = [m for m in measurements if m.case.group.startswith(GROUPS)]
    groups = list(dict.fromkeys(m.case.group for m in shown))
    figure = Figure(figsize=(8, 0.24 * len(shown) + 1), layout="constrained")
    panel = figure.subplots()
    bars = panel.barh(
        [f"{m.case.group}, {m.case.variant}".replace("`", "") for m in shown],
        [m.ratio for m in shown],
        color=[f"C{groups.index(m.case.group)}" for m in shown],
    )
    panel.bar_label(bars, [f" {m.ratio:.1f}× {m.peer.strip('`')}" for m in shown], fontsize=8)
    panel.set(xlabel="Times faster than the fastest peer (n = 100,000, 64 shifts, one thread)")
    panel.margins(x=0.2, y=0.01)
    panel.tick_params(axis="y", labelsize=8)
    panel.invert_yaxis()
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=100)
