"""Find the rotation period of a star from its light curve: one that is made up, or your own."""

import argparse
import warnings
from pathlib import Path

import numpy as np
import scipy.fft
import scipy.signal
from _columns import Format, add_format_options
from _common import Floats, parsed, save
from _light_curve import Choice, LightCurve, light_curve
from matplotlib.figure import Figure
from numpy.typing import NDArray

from quasishift import gp

#: A gain in the log-likelihood that one more oscillator seldom gets from noise.
CLEARLY = 5.0


def made_up() -> LightCurve:
    """Return 60 days of a star with a period of 4.3, with a gap."""
    rng = np.random.default_rng(3)
    t = np.r_[np.arange(0, 27, 1 / 24), np.arange(33, 60, 1 / 24)] + 2_460_000
    star = gp.Rotation(sigma=2e-3, period=4.3, Q0=4, dQ=12, f=0.4)
    error = np.full(len(t), 6e-4)
    y = gp.GaussianProcess(star, t, diag=error**2, mean=1).sample(rng=rng)
    return LightCurve(t, y, error, np.full(len(t), ""))


def cadence_of(t: Floats) -> float:
    """Return the usual step between times."""
    return float(np.median(np.diff(np.unique(t))))


def strongest_periods(t: Floats, y: Floats) -> Floats:
    """Return the two highest peaks of a periodogram, since nightly times give each an alias."""
    cadence, span = cadence_of(t), np.ptp(t)
    step = max(cadence / 32, span / 2**18)
    places = np.rint((t - t.min()) / step).astype(int)
    size = scipy.fft.next_fast_len(8 * int(places.max()))
    power = np.abs(scipy.fft.rfft(np.bincount(places, y - y.mean()), size)).astype(float)
    window = abs(scipy.fft.rfft(np.bincount(places), size))
    frequencies = scipy.fft.rfftfreq(size, step)
    # Times that repeat at some frequency cannot tell those above half of it from those below.
    repeats = frequencies[(window > 0.97 * len(t)) & (frequencies > 4 / span)]
    power[(frequencies < 2 / span) | (frequencies > repeats.min(initial=4 / cadence) / 2)] = 0
    return np.asarray(1 / frequencies[highest(power, 2)])


def highest(values: Floats, count: int) -> NDArray[np.intp]:
    """Return the places of the highest peaks, which may be at the ends."""
    peaks = scipy.signal.find_peaks(np.r_[-np.inf, values, -np.inf])[0] - 1
    return peaks[np.argsort(-values[peaks])[:count]]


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


def climbed(process: gp.GaussianProcess, y: Floats) -> tuple[gp.GaussianProcess, bool]:
    """Return the fit, and whether it is at a maximum. A steady signal has none: its Q is ∞."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", RuntimeWarning)
        found = process.fit(y)
    return found, not any(issubclass(warning.category, RuntimeWarning) for warning in caught)


def fitted(t: Floats, y: Floats, error: Floats) -> gp.GaussianProcess:
    """Return the best of the climbs, and print any other period that is nearly as good.

    A sinusoid of period P fits as well with the first oscillator at P as with the first at 2P,
    silent, and the second at P. So a fit whose second is the stronger must be clearly better.
    So must one whose stronger oscillator takes under two steps of time, as an alias would.
    """
    fits = climbed(gp.GaussianProcess(starts(t, y, error), t, diag=error**2), y)[0]
    found = dict(zip(fits.kernel.names, fits.kernel.parameters.T, strict=True))
    periods, harmonic = found["0.period"], found["0.f"] > 1
    doubts = np.sum([harmonic, periods / (1 + harmonic) < 2 * cadence_of(t)], axis=0)
    scores = fits.log_likelihood(y, quiet=True) - CLEARLY * doubts
    best = scores.argmax()
    rivals = (scores > scores[best] - CLEARLY / 2) & (abs(periods / periods[best] - 1) > 0.1)
    if rivals.any():
        rival = periods[rivals][scores[rivals].argmax()]
        print(f"A period of {rival:.4g} fits nearly as well as {periods[best]:.4g}")
    kernel = fits.kernel.with_parameters(fits.kernel.parameters[best])
    return gp.GaussianProcess(kernel, t, diag=error**2, mean=fits.mean[best, 0])


def levels(process: gp.GaussianProcess, y: Floats, members: Floats) -> Floats:
    """Return the likeliest level of each instrument. A row of `members` is 1 at its points."""
    centred = gp.GaussianProcess(process.kernel, process.t, diag=process.diag)
    weights = -centred.value_and_grad(members)[1].y  # the slope in y is −K⁻¹y
    return np.asarray(np.linalg.solve(weights @ members.T, weights @ y))


def analysed(curve: LightCurve) -> tuple[gp.GaussianProcess, Floats]:
    """Return the fit, and the values at the level of the first instrument. Print what is found."""
    t, y, error, instruments = curve
    labels = list(dict.fromkeys(instruments.tolist()))
    members = np.array([instruments == label for label in labels], float)
    level = members @ y / members.sum(axis=1)
    process = fitted(t, y - (level - level[0]) @ members, error)
    level = levels(process, y, members)
    y = y - (level - level[0]) @ members
    # A logarithm that has run far may have left its parameter at 0.
    kernel = process.kernel.with_parameters(process.kernel.parameters.clip(1e-150))
    process, arrived = climbed(gp.GaussianProcess(kernel, t, diag=error**2, mean=level[0]), y)

    for label, offset in zip(labels[1:], level[1:] - level[0], strict=True):
        print(f"Instrument {label!r} lies {offset:+.5g} from {labels[0]!r}")
    found = dict(zip(process.kernel.names, process.kernel.parameters, strict=True))
    print(f"The period is {found['0.period']:.4g}, and the amplitude {found['0.sigma']:.3g}")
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
    parser.add_argument("file", nargs="?", type=Path, help="columns of time, flux and maybe error")
    for role in Choice._fields:
        text = "a name, or a number from 1" + ", or none" * (role in ("error", "instrument"))
        parser.add_argument(f"--{role}", metavar="COLUMN", help=text)
    add_format_options(parser)
    arguments = parsed(parser)
    choice = Choice(arguments.time, arguments.value, arguments.error, arguments.instrument)
    given = Format(arguments.skip, arguments.decimal, arguments.missing)
    try:
        data = made_up() if arguments.file is None else light_curve(arguments.file, choice, given)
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
