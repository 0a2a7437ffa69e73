"""The chart of the README."""

from pathlib import Path

import tables
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullLocator
from record import Measurement

_WIN, _LOSS = "#1f77b4", "#e8820c"


def _verdict(measurement: Measurement) -> str:
    ratio, peer = measurement.ratio, measurement.peer.replace("`", "")
    if ratio < 1:
        return f"{tables.ratio(1 / ratio)} slower than {peer}"
    return f"{tables.ratio(ratio)} faster than {peer}"


def draw(measurements: list[Measurement], path: Path) -> None:
    """Draw bars from a ratio of 1, on a logarithmic axis, so that wins and losses look alike."""
    ratios = [m.ratio for m in measurements]
    figure = Figure(figsize=(10, 0.4 * len(ratios) + 1), layout="constrained")
    panel = figure.subplots()
    panel.barh(
        [str(m.headline) for m in measurements],
        [ratio - 1 for ratio in ratios],
        left=1,
        height=0.65,
        color=[_LOSS if ratio < 1 else _WIN for ratio in ratios],
    )
    for place, measurement in enumerate(measurements):
        # In a column of their own, as no length of bar leaves room for all of them.
        panel.text(
            1.02, place, _verdict(measurement), va="center", transform=panel.get_yaxis_transform()
        )
    panel.axvline(1, color="black", linewidth=0.8)
    panel.set(
        xscale="log",
        xlim=(min(0.1, *ratios) / 1.3, max(10, *ratios) * 1.3),
        xlabel="Speed of quasishift over that of the fastest alternative\n"
        "(whole jobs on one thread; the worse of short and long memory)",
    )
    panel.xaxis.set_major_locator(LogLocator())
    panel.xaxis.set_major_formatter("{x:g}×")
    panel.xaxis.set_minor_locator(NullLocator())
    panel.spines[["top", "right", "left"]].set_visible(False)
    panel.tick_params(axis="y", length=0)
    panel.invert_yaxis()
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=100)
