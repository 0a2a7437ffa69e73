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


def _header(*names: str) -> str:
    titles = _line(*names, "quasishift", "Fastest peer", "Its time", "Ratio")
    return f"{titles}\n{_line(*['---'] * len(names), '---:', '---', '---:', '---:')}"


def _comparison(measurement: Measurement) -> tuple[str, ...]:
    ours, theirs = (
        duration(time / (measurement.work or 1)) + (" a row" if measurement.work else "")
        for time in (measurement.ours, measurement.theirs)
    )
    return ours, measurement.peer, theirs, ratio(measurement.ratio)


HEADER = _header("Case", "Problem")


def row(measurement: Measurement) -> str:
    """Return a row of the table that `HEADER` starts."""
    return _line(measurement.group, measurement.variant, *_comparison(measurement))


def comparisons(measurements: Iterable[Measurement]) -> str:
    """Return a table of cases."""
    return "\n".join([HEADER, *map(row, measurements)])


def headlines(measurements: Iterable[Measurement]) -> str:
    """Return a table of cases under their headlines."""
    rows = (_line(str(m.headline), *_comparison(m)) for m in measurements)
    return "\n".join([_header("Job"), *rows])


#: For each table of `limits`: the title of its names, and the title and format of each figure.
_LIMITS: dict[str, tuple[str, dict[str, Callable[[float], str]]]] = {
    "neighbours": (
        "Input; its neighbour",
        {"Time": duration, "Neighbour": duration, "Slower by": ratio},
    ),
    "lengths": ("n", {"`sweep`": duration, "`solve_shifted`": duration}),
    "workspace": ("Solve", {"Workspace": _megabytes, "Time for a row": duration}),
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
