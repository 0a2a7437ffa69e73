"""Find the rotation period of a star from its light curve: one that is made up, or your own."""

import argparse
import re
from pathlib import Path

import numpy as np
import scipy.signal
from _columns import read_table
from _common import Floats, parsed, save
from matplotlib.figure import Figure

from quasishift import gp

_NAMES = r"time|jd|date|^t$", r"^(?!.*(err|sig|unc)).*(flux|mag|vel|^y$)", r"err|sig|unc"


def made_up() -> tuple[Floats, Floats, Floats]:
    """Return 60 days of a star with a period of 4.3, with a gap."""
    rng = np.random.default_rng(3)
    t = np.r_[np.arange(0, 27, 1 / 24), np.arange(33, 60, 1 / 24)] + 2_460_000
    star = gp.Rotation(sigma=2e-3, period=4.3, Q0=4, dQ=12, f=0.4)
    error = np.full(len(t), 6e-4)
    return t, gp.GaussianProcess(star, t, diag=error**2, mean=1).sample(rng=rng), error


def light_curve(path: Path) -> tuple[Floats, Floats, Floats]:
    """Return the times, fluxes and errors of the complete rows of a file."""
    table = read_table(path)
    names = table.names
    found = [
        next((k for k, name in enumerate(names) if re.search(wanted, name, re.IGNORECASE)), None)
        for wanted in _NAMES
    ]
    named = None not in found[:2]
    columns = [k for k in found if k is not None] if named else list(range(len(table.faults)))[:3]
    rows = table.columns(columns)
    rows = rows[np.isfinite(rows).all(axis=1)]
    if len(columns) < 2 or len(rows) < 10 or not np.ptp(rows[:, :2], axis=0).all():
        raise ValueError("a fit needs at least 10 complete rows, whose times and fluxes vary")
    used = ", ".join(names[k] if names else f"column {k + 1}" for k in columns)
    print(f"Took {len(rows)} of {len(table.rows)} rows, with time, flux and any error from {used}")
    return rows[:, 0], rows[:, 1], rows[:, 2] if len(columns) > 2 else np.zeros(len(rows))


def fitted(t: Floats, y: Floats, error: Floats) -> gp.GaussianProcess:
    """Try 256 periods at once, and climb from the best four peaks among them."""
    periods = np.geomspace(4 * np.median(np.diff(np.unique(t))), np.ptp(t) / 2, 256)
    jitter = np.diff(y[np.argsort(t)]).std() / 2
    kernel = gp.Rotation(sigma=y.std(), period=periods, Q0=2, dQ=5, f=0.5) + gp.White(sigma=jitter)
    scan = gp.GaussianProcess(kernel, t, diag=error**2, mean=y.mean()).log_likelihood(y)
    peaks = scipy.signal.find_peaks(np.r_[-np.inf, scan, -np.inf])[0] - 1
    starts = kernel.with_parameters(kernel.parameters[peaks[np.argsort(-scan[peaks])[:4]]])
    fits = gp.GaussianProcess(starts, t, diag=error**2).fit(y)
    best = fits.log_likelihood(y).argmax()
    kernel = kernel.with_parameters(fits.kernel.parameters[best])
    return gp.GaussianProcess(kernel, t, diag=error**2, mean=fits.mean[best, 0])


def main() -> None:
    """Draw the data, the prediction with its band, and the spectrum."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", nargs="?", type=Path, help="columns of time, flux and maybe error")
    arguments = parsed(parser)
    try:
        t, y, error = made_up() if arguments.file is None else light_curve(arguments.file)
    except (OSError, ValueError) as failure:
        raise SystemExit(f"{arguments.file}: {failure}") from None
    process = fitted(t, y, error)
    found = dict(zip(process.kernel.names, process.kernel.parameters, strict=True))
    print(f"The period is {found['0.period']:.4g}, and the amplitude {found['0.sigma']:.3g}")

    at = np.linspace(t.min(), t.max(), 4000)
    mean, variance = process.predict(y, at, return_var=True)
    band = 2 * np.sqrt(variance)
    figure = Figure(figsize=(11, 3.8), layout="constrained")
    curve, spectrum = figure.subplots(1, 2, width_ratios=[2.2, 1])
    curve.plot(t - at[0], y, ".", color="0.6", markersize=2, label="data")
    curve.plot(at - at[0], mean, color="C1", linewidth=1, label="prediction")
    curve.fill_between(at - at[0], mean - band, mean + band, color="C1", alpha=0.3, label="± 2σ")
    curve.set(title="Light curve", xlabel=f"time − {at[0]:.2f}", ylabel="flux")
    curve.legend(ncols=3, loc="lower left")

    omega = 2 * np.pi / found["0.period"] * np.geomspace(0.1, 30, 600)
    # A periodogram of n points that are Δt apart estimates √(2π)/Δt times the spectral density.
    cadence = np.diff(np.sort(t)).clip(max=found["0.period"]).mean() / np.sqrt(2 * np.pi)
    power = scipy.signal.lombscargle(t - at[0], y - y.mean(), omega)
    noise = np.mean(error**2) + found["1.sigma"] ** 2
    spectrum.loglog(omega / (2 * np.pi), cadence * power, color="0.7", lw=0.6, label="periodogram")
    spectrum.loglog(
        omega / (2 * np.pi), process.kernel.psd(omega) + cadence * noise, "C1", label="fit"
    )
    spectrum.set(title=f"Spectrum: period {found['0.period']:.3g}", xlabel="frequency")
    spectrum.legend(loc="lower left")
    save(figure, arguments.output / "rotating_star.png")


if __name__ == "__main__":
    main()
