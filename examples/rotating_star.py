"""Find the rotation period of a star from its light curve: one that is made up, or your own."""

import argparse
import warnings

import numpy as np
import scipy.signal
from _common import Floats, parsed, save
from _light_curve import LightCurve, add_curve_arguments, curve_of
from _periodogram import cadence_of, highest, shortest_period, strongest_periods
from matplotlib.figure import Figure

from quasishift import gp

#: A gain in the log-likelihood that one more oscillator seldom gets from noise.
CLEARLY = 5.0
#: What sets the widths and the relative heights of the two peaks.
SHAPE = "Q0", "dQ", "f"


def made_up() -> LightCurve:
    """Return 60 days of a star with a period of 4.3, with a gap."""
    rng = np.random.default_rng(3)
    t = np.r_[np.arange(0, 27, 1 / 24), np.arange(33, 60, 1 / 24)] + 2_460_000
    star = gp.Rotation(sigma=2e-3, period=4.3, Q0=4, dQ=12, f=0.4)
    error = np.full(len(t), 6e-4)
    y = gp.GaussianProcess(star, t, diag=error**2, mean=1).sample(rng=rng)
    return LightCurve(t, y, error, np.full(len(t), ""))


def starts(t: Floats, y: Floats, error: Floats) -> gp.Kernel:
    """Return a batch of kernels from which to climb.

    Spots that come and go make broad peaks: the best three among 256 periods, tried at once. A
    steady signal makes a narrow one, which may be at the period or at half of it.
    """
    jitter = gp.White(sigma=np.diff(y[np.argsort(t)]).std() / 2)
    periods = np.geomspace(4 * cadence_of(t), np.ptp(t) / 2, 256)
    broad = gp.Rotation(sigma=y.std(), period=periods, Q0=2, dQ=5, f=0.5) + jitter
    scan = gp.GaussianProcess(broad, t, diag=error**2, mean=y.mean()).log_likelihood(y)
    steady = strongest_periods(t, y)[:, None] * [1, 2]
    narrow = gp.Rotation(sigma=y.std(), period=steady, Q0=np.ptp(t) / steady, dQ=5, f=[0.1, 3])
    rows = [broad.parameters[highest(scan, 3)], *(narrow + jitter).parameters]
    return broad.with_parameters(np.vstack(rows))


def climbed(process: gp.GaussianProcess, y: Floats, *fixed: str) -> tuple[gp.GaussianProcess, bool]:
    """Return the fit, and whether it is at a maximum. A steady signal has none: its Q is ∞."""
    # A logarithm that has run far may have left its parameter at 0.
    kernel = process.kernel.with_parameters(process.kernel.parameters.clip(1e-150))
    start = gp.GaussianProcess(kernel, process.t, diag=process.diag, mean=process.mean)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", RuntimeWarning)
        found = start.fit(y, fixed=fixed)
    return found, not any(issubclass(warning.category, RuntimeWarning) for warning in caught)


def candidates(t: Floats, y: Floats, error: Floats) -> gp.GaussianProcess:
    """Return a batch of fits, among which each period has met its half."""
    held = gp.GaussianProcess(starts(t, y, error), t, diag=error**2)
    # Period and shape first climb by turns. Together they may trade one oscillator for the other.
    for fixed in (SHAPE, ["period"], SHAPE):
        held = climbed(held, y, *fixed)[0]
    free = climbed(held, y)[0]
    best = free.log_likelihood(y, quiet=True).argmax()
    sigma, period, quality, _, _, jitter = free.kernel.parameters[best]
    half = held.kernel.with_parameters([[sigma, period / 2, quality, 1, 1e-3, jitter]])
    halved = climbed(gp.GaussianProcess(half, t, diag=error**2), y, "period")[0]
    fits = held, free, halved
    kernel = half.with_parameters(np.vstack([fit.kernel.parameters for fit in fits]))
    return gp.GaussianProcess(kernel, t, diag=error**2, mean=np.vstack([fit.mean for fit in fits]))


def fitted(t: Floats, y: Floats, error: Floats) -> tuple[gp.GaussianProcess, float | None]:
    """Return the best fit, and any other period that is nearly as good.

    A sinusoid of period P fits as well with the first oscillator at P as with the first at 2P,
    silent, and the second at P. So a fit whose second is the stronger must be clearly better.
    So must one whose stronger oscillator takes under two steps of time, as an alias would.
    """
    fits = candidates(t, y, error)
    _, periods, _, _, f, _ = fits.kernel.parameters.T
    stronger = np.where(f > 1, periods / 2, periods)
    doubts = np.sum([f > 1, stronger < 2 * cadence_of(t)], axis=0)
    scores = fits.log_likelihood(y, quiet=True) - CLEARLY * doubts
    scores[stronger < shortest_period(t)] = -np.inf
    best = scores.argmax()
    others = np.where(abs(periods / periods[best] - 1) > 0.2, scores, -np.inf)
    rival = periods[others.argmax()] if others.max() > scores[best] - CLEARLY / 2 else None
    return fits[int(best)], rival


def analysed(curve: LightCurve) -> tuple[gp.GaussianProcess, Floats]:
    """Return the fit, and the values at the level of the first instrument. Print what is found."""
    t, y, error, instruments = curve
    labels = list(dict.fromkeys(instruments.tolist()))
    members = np.array([instruments == label for label in labels], float)
    level = members @ y / members.sum(axis=1)
    if len(labels) > 1:
        kernel = fitted(t, y - level @ members, error)[0].kernel
        level = gp.GaussianProcess(kernel, t, diag=error**2, design=members.T).coefficients(y)[0]
    y = y - (level - level[0]) @ members
    process, rival = fitted(t, y, error)
    process, arrived = climbed(process, y, "period")

    for label, offset in zip(labels[1:], level[1:] - level[0], strict=True):
        print(f"Instrument {label!r} lies {offset:+.5g} from {labels[0]!r}")
    found = dict(zip(process.kernel.names, process.kernel.parameters, strict=True))
    print(f"The period is {found['0.period']:.4g}, and the amplitude {found['0.sigma']:.3g}")
    if rival is not None:
        print(f"A period of {rival:.4g} fits nearly as well")
    if found["0.period"] > np.ptp(t) / 2:
        print("The data span under two such periods, so this is a trend rather than a rotation")
    noise = climbed(gp.GaussianProcess(gp.White(sigma=y.std()), t, diag=error**2), y)[0]
    # The best of n frequencies gains about log n from noise alone.
    if process.log_likelihood(y) - noise.log_likelihood(y) < CLEARLY + np.log(len(t)):
        print("Noise alone fits nearly as well, so there may be no period at all")
    if not arrived:
        print("The likelihood has no clear maximum, as for a steady signal or none: see the figure")
    return process, y


def main() -> None:
    """Draw the data, the prediction with its band, and the spectrum."""
    parser = argparse.ArgumentParser(description=__doc__)
    add_curve_arguments(parser, "columns of time, flux and maybe error")
    arguments = parsed(parser)
    try:
        data = made_up() if arguments.file is None else curve_of(arguments)
        process, y = analysed(data)
    except (OSError, OverflowError, ValueError, np.linalg.LinAlgError) as failure:
        raise SystemExit(f"{arguments.file}: {failure}") from None
    t, error = data.t, data.error
    found = dict(zip(process.kernel.names, process.kernel.parameters, strict=True))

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
