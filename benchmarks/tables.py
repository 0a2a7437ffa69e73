"""Measurements as Markdown tables."""

from collections.abc import Callable, Iterable

from record import Figures, Measurement


def ratio(value: float) -> str:
    """Return a ratio with two digits or more."""
    return f"{value:#.2g}×" if value < 0.995 else f"{value:,.{int(value < 9.95)}f}×"


def duration(seconds: float) -> str:
    """Return a time with two or three digits, in the unit that suits it."""
    for unit, size in (("ns", 1e-9), ("µs", 1e-6), ("ms", 1e-3)):
        if (value := seconds / size) < 999.5:
            return f"{value:.{int(value < 9.95)}f} {unit}"
    return f"{seconds:.1f} s"


def _megabytes(size: float) -> str:
    return f"{size / 1e6:,.0f} MB"


def _line(*cells: str) -> str:
    return f"| {' | '.join(cells)} |"


def _header(*names: str, long: bool = False) -> str:
    columns = dict.fromkeys(names, "---")
    columns |= {"quasishift": "---:", "Fastest peer": "---", "Its time": "---:", "Ratio": "---:"}
    if long:
        columns["Long memory"] = "---:"
    return f"{_line(*columns)}\n{_line(*columns.values())}"


def _peer(measurement: Measurement) -> str:
    """Return the name of the fastest peer, with its digits if it has lost some."""
    if (digits := measurement.digits.get(measurement.peer)) is None:
        return measurement.peer
    return f"{measurement.peer}, to {digits} digit{'s' * (digits != 1)}"


def _comparison(measurement: Measurement) -> tuple[str, ...]:
    ours, theirs = (
        duration(time / (measurement.work or 1)) + (" a row" if measurement.work else "")
        for time in (measurement.ours, measurement.theirs)
    )
    return ours, _peer(measurement), theirs, ratio(measurement.ratio)


def _long_memory(measurement: Measurement) -> str:
    if (long := measurement.long) is None:
        return "–"
    return ratio(long.ratio) + ("" if _peer(long) == measurement.peer else f" ({_peer(long)})")


HEADER = _header("Case", "Problem", long=True)


def row(measurement: Measurement, long: bool = True) -> str:
    """Return a row of the table that `HEADER` starts, or that row without its last cell."""
    cells = measurement.group, measurement.variant, *_comparison(measurement)
    return _line(*cells, *[_long_memory(measurement)] * long)


def comparisons(measurements: Iterable[Measurement]) -> str:
    """Return a table of cases, with a column for long memory if any of them has such an input."""
    cases = list(measurements)
    long = any(m.long for m in cases)
    return "\n".join([_header("Case", "Problem", long=long), *(row(m, long) for m in cases)])


def headlines(measurements: Iterable[Measurement]) -> str:
    """Return a table of cases under their headlines, each with the worse of its inputs."""

    def memory(m: Measurement) -> str:
        return "–" if m.long is None else "long" if m.worse is m.long else "short"

    rows = (_line(str(m.headline), memory(m), *_comparison(m.worse)) for m in measurements)
    return "\n".join([_header("Job", "Memory"), *rows])


#: For each table of `limits`: the title of its names, and the title and format of each figure.
_LIMITS: dict[str, tuple[str, dict[str, Callable[[float], str]]]] = {
    "neighbours": (
        "Input; its neighbour",
        {"Time": duration, "Neighbour": duration, "Slower by": ratio},
    ),
    "signal": (
        "Job",
        {"Time at 10": duration} | dict.fromkeys(("10³", "10⁴", "10⁵", "10⁶"), ratio),
    ),
    "lengths": ("n", {"`sweep`": duration, "`solve_shifted`": duration}),
    "workspace": ("Solve", {"Workspace": _megabytes, "Time for a row": duration}),
    "processes": ("Call", {"Memory for a row": "{:.0f} bytes".format, "Time for a row": duration}),
    "subnormals": ("Call", {"A unit vector over ones": ratio}),
}


def limit(name: str, figures: Figures) -> str:
    """Return the table of `limits` that has this name."""
    if not figures:
        return "This system cannot measure it."
    first, columns = _LIMITS[name]
    lines = [_line(first, *columns), _line("---", *["---:"] * len(columns))]
    for label, values in figures.items():
        cells = (show(value) for show, value in zip(columns.values(), values, strict=True))
        lines.append(_line(label, *cells))
    return "\n".join(lines)
