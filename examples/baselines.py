"""Find the baselines of a table of spectra by asymmetric reweighting: made-up ones, or your own.

The idea is that of Eilers and Boelens, and the weights are arPLS, of Baek, Park, Ahn and Choo.
"""

import argparse
from pathlib import Path

import numpy as np
from _columns import Format, add_format_options
from _common import Floats, parsed, save
from _spectra import Layout, table_in
from matplotlib.figure import Figure

import quasishift as qs


def reweighted(residuals: Floats) -> Floats:
    """Return weights that fall from 1 to 0 where a row rises above the noise of its baseline."""
    below = np.minimum(residuals, 0)
    count = (residuals < 0).sum(axis=1, keepdims=True).clip(2)
    mean = below.sum(axis=1, keepdims=True) / count
    squares = np.vecdot(below, below)[:, None] - count * mean**2
    spread = np.sqrt(squares.clip(1e-300) / (count - 1))
    rise = (residuals + (mean - 2 * spread)) * (2 / spread)
    return np.asarray(1 / (1 + np.exp(rise.clip(max=100, out=rise), out=rise)))


def baselines(spectra: Floats, lam: float = 1e5, tolerance: float = 1e-3) -> Floats:
    """Return the baseline of each row. A few rows at a time stay in the cache."""
    found = np.empty_like(spectra)
    for first in range(0, len(spectra), 32):
        rows = np.arange(first, min(first + 32, len(spectra)))
        y, weights = spectra[rows], np.ones((len(rows), spectra.shape[1]))
        for _ in range(51):
            found[rows] = z = qs.smooth(y, lam, weights=weights, axis=1).values
            old, weights = weights, reweighted(y - z)
            change = weights - old
            moving = np.vecdot(change, change) >= tolerance**2 * np.vecdot(old, old)
            if not moving.all():
                rows, y, weights = rows[moving], y[moving], weights[moving]
            if not len(rows):
                break
    return found


def made_up(count: int, size: int = 1047) -> tuple[Floats, Floats]:
    """Return wavenumbers, and spectra with a dozen bands of any height on drifting baselines."""
    rng, x = np.random.default_rng(0), np.linspace(400, 1800, size)
    bands = np.exp(-(((x - rng.uniform(450, 1750, (12, 1))) / rng.uniform(5, 18, (12, 1))) ** 2))
    drifts = np.cos(np.outer(np.arange(4), x) / 420)
    peaks = rng.uniform(0.2, 1, 12) * rng.uniform(0.5, 1.5, (count, 12)) @ bands
    return x, peaks + rng.normal(0.2, 0.15, (count, 4)) @ drifts + rng.normal(
        0, 0.01, (count, size)
    )


def main() -> None:
    """Draw some spectra with their baselines, and without them."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", nargs="?", type=Path, help="wavenumbers and spectra, as text")
    parser.add_argument("--lam", type=float, default=1e5, help="the stiffness; default: 1e5")
    parser.add_argument("--rows", action="store_true", help="wavenumbers, then a spectrum a row")
    column = "a name, or a number from 1"
    parser.add_argument("--wavenumbers", metavar="COLUMN", help=column)
    parser.add_argument("--spectra", metavar="COLUMN", nargs="+", default=[], help=column)
    add_format_options(parser)
    arguments = parsed(parser)
    layout = Layout(arguments.rows, arguments.wavenumbers, arguments.spectra)
    given = Format(arguments.skip, arguments.decimal, arguments.missing)
    try:
        x, spectra = (
            made_up(200) if arguments.file is None else table_in(arguments.file, layout, given)
        )
        found = baselines(spectra, arguments.lam)
    except (OSError, ValueError) as failure:
        raise SystemExit(f"{arguments.file or 'baselines'}: {failure}") from None
    height = np.mean(spectra - found)
    print(f"{len(spectra)} spectra of {len(x)} points lie {height:.4g} above their baselines")

    figure = Figure(figsize=(11, 3.8), layout="constrained")
    before, after = figure.subplots(1, 2)
    before.plot(x, spectra[:4].T, linewidth=0.8)
    before.plot(x, found[:4].T, "k--", linewidth=0.8)
    before.set(title="Spectra and their baselines", xlabel="wavenumber")
    after.plot(x, (spectra - found)[:4].T, linewidth=0.8)
    after.set(title="Corrected", xlabel="wavenumber")
    save(figure, arguments.output / "baselines.png")


if __name__ == "__main__":
    main()
