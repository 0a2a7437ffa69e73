"""Weigh the planets of a spotted star, from the velocities of several instruments."""

import argparse
import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy.stats
from _common import Floats, parsed, save
from _light_curve import LightCurve, add_curve_arguments, curve_of
from matplotlib.figure import Figure
from numpy.typing import NDArray

from quasishift import gp

#: Noise alone gives an outlier in one of so many sets of data.
FALSE_ALARMS = 20
#: The periods from which the planets of the made-up star are looked for.
GUESSES = 400.0, 61.0


def made_up() -> LightCurve:
    """Return six seasons of a star that turns in 27 days, with planets at 430 and 61.3 days.

    Three instruments take turns, and one velocity is wrong.
    """
    rng = np.random.default_rng(4)
    nights = np.arange(6 * 365)
    t = np.sort(rng.choice(nights[nights % 365 < 200], 240) + rng.uniform(0, 0.3, 240))
    channel = np.digitize(t + rng.normal(0, 250, 240), [700, 1500])
    error = rng.uniform(0.7, 1.2, 240)
    spots = gp.Matern32(scale=90, sigma=2.5) * gp.Periodic(period=27, gamma=2)
    jitters = gp.Channels(gp.White(sigma=1), amplitude=[2, 1, 1.5])
    y = gp.GaussianProcess(spots + jitters, t, diag=error**2, channel=channel).sample(rng=rng)
    y += 8 * np.sin(2 * np.pi * t / 430) + 3 * np.cos(2 * np.pi * t / 61.3)
    y += np.array([0, 14, -31])[channel]
    y[100] += 15
    return LightCurve(t + 2_457_000, y, error, np.array(["A", "B", "C"])[channel])


class Analysis(NamedTuple):
    """The terms of the kernel are the spots, the jitters, and then the planets."""

    best: gp.GaussianProcess
    labels: list[str]
    channel: NDArray[np.intp]
    #: The velocities with the outliers masked, and each one's distance from what the others
    #: predict, in standard deviations.
    kept: np.ma.MaskedArray
    scores: Floats

    @property
    def planets(self) -> tuple[gp.Kernel, ...]:
        """Each is a sinusoid, whose amplitude and phase are integrated out: a circular orbit."""
        return self.best.kernel.terms[2:]


def starts(
    data: LightCurve, channel: NDArray[np.intp], planets: Sequence[float], turns: Sequence[float]
) -> gp.GaussianProcess:
    """Return a batch of processes, whose periods of rotation fill the range `turns`."""
    offsets = np.eye(channel.max() + 1)[channel]
    spread = (data.y - offsets @ (data.y @ offsets / offsets.sum(axis=0))).std()
    periods = np.geomspace(turns[0], turns[1], 9)[1::2]
    envelope = gp.Matern32(scale=3 * periods, sigma=spread / 3)
    kernel = envelope * gp.Periodic(period=periods, gamma=1, harmonics=2)
    kernel += gp.Channels(gp.White(sigma=1), amplitude=np.full(offsets.shape[1], spread / 3))
    for period in planets:
        kernel += gp.Cosine(period=period, sigma=spread / 2)
    return gp.GaussianProcess(kernel, data.t, diag=data.error**2, channel=channel, design=offsets)


def analysed(data: LightCurve, planets: Sequence[float], turns: Sequence[float]) -> Analysis:
    """Fit, mask what the other points do not bear out, and fit again."""
    labels, channel = np.unique(data.instruments, return_inverse=True)
    # Spots outlive the fastest turn, and two harmonics cannot follow a sharper profile than this.
    bounds = {"0.0.scale": (turns[0], None), "0.1.period": (turns[0], turns[1]), "gamma": (0.1, 4)}
    bounds |= {f"{k}.period": (period / 1.2, period * 1.2) for k, period in enumerate(planets, 2)}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "the fit has not converged")  # `report` tells of the best
        fits = starts(data, channel, planets, turns).fit(data.y, bounds=bounds)
        best = fits[int(fits.log_likelihood(data.y, quiet=True).argmax())]
        mean, variance = best.leave_one_out(data.y)
        scores = (data.y - mean) / np.sqrt(variance)
        wrong = np.abs(scores) > scipy.stats.norm.isf(1 / (2 * FALSE_ALARMS * len(scores)))
        kept = np.ma.array(data.y, mask=wrong)
        if wrong.any():
            best = best.fit(kept, bounds=bounds)
    return Analysis(best, labels.tolist(), channel, kept, scores)


def semi_amplitude(found: Analysis, planet: gp.Kernel) -> tuple[float, float]:
    """Return it and its error, from the posterior at two times that are a quarter turn apart."""
    at = np.median(found.best.t) + planet.parameters[0] * np.array([0, 0.25])
    mean, variance = found.best.predict(found.kept, at, kernel=planet, return_var=True)
    return float(np.hypot(*mean)), float(np.sqrt(variance.mean()))


def with_error(value: float, error: float) -> str:
    """Return a value to the second digit of its error."""
    if not error > 0:
        return f"{value:.3g} (no error bar)"
    digits = max(1 - int(np.floor(np.log10(error))), 0)
    return f"{value:.{digits}f} ± {error:.{digits}f}"


def report(data: LightCurve, found: Analysis) -> None:
    """Print the planets, the spots, the instruments and the outliers."""
    best, kernel = found.best, found.best.kernel
    values = dict(zip(kernel.names, kernel.parameters, strict=True))
    errors = dict(zip(best.free or (), np.sqrt(best.covariance.diagonal()), strict=True))
    said = {name: with_error(values[name], error) for name, error in errors.items()}

    for k, planet in enumerate(found.planets, 2):
        size = with_error(*semi_amplitude(found, planet))
        print(f"Planet: period {said[f'{k}.period']}, semi-amplitude {size}")
    if not found.planets:
        print("No planet is allowed for, so the spots stand in for any: pass --planet PERIOD")
    print(
        f"Quasi-periodic: period {said['0.1.period']}, sigma {said['0.0.sigma']}, "
        f"lifetime {said['0.0.scale']}, gamma {said['0.1.gamma']}"
    )
    offsets, covariance = best.coefficients(found.kept)
    for k, label in enumerate(found.labels):
        offset = with_error(offsets[k], np.sqrt(covariance[k, k]))
        name = f"Instrument {label!r}" if label else "The instrument"
        print(f"{name}: offset {offset}, jitter {said[f'1.amplitude[{k}]']}")
    for k in np.flatnonzero(np.ma.getmaskarray(found.kept)).tolist():
        print(f"Left out as an outlier: time {data.t[k]:.4f}, at {found.scores[k]:+.1f} sigma")
    if not best.converged:
        print("The likelihood has no clear maximum: the data may not show every planet, or spots")
    elif np.isnan(best.covariance).any():
        print("What has no error bar is at zero or on a bound")


def drawn(data: LightCurve, found: Analysis) -> Figure:
    """Draw the velocities, what the planets leave of them, and each planet by its phase."""
    best, kept, spots = found.best, found.kept, found.best.kernel.terms[0]
    first, at = np.floor(data.t.min()), np.linspace(data.t.min(), data.t.max(), 6000)
    levelled = data.y - best.coefficients(kept)[0][found.channel]
    shares = [best.predict(kept, kernel=planet) for planet in found.planets]
    rest = levelled - sum(shares)
    time = f"time − {first:.0f}"
    figure = Figure(figsize=(11, 7.5), layout="constrained")
    bottom = [*map(str, range(len(shares))), "scores"]
    mosaic: Any = [["all"] * len(bottom), ["spots"] * len(bottom), bottom]
    axes = figure.subplot_mosaic(mosaic)

    def dots(panel: str, x: Floats, y: Floats) -> None:
        for k, label in enumerate(found.labels):
            own = found.channel == k
            axes[panel].plot(
                x[own], y[own], ".", color=f"C{k}", markersize=4, label=label or "data"
            )
        if (wrong := np.ma.getmaskarray(kept)).any():
            axes[panel].plot(x[wrong], y[wrong], "ko", fillstyle="none", label="outlier")

    orbits = sum((best.predict(kept, at, kernel=planet) for planet in found.planets), 0 * at)
    axes["all"].plot(at - first, orbits, color="0.5", linewidth=0.7, label="planets")
    dots("all", data.t - first, levelled)
    axes["all"].set(title="Velocities without their offsets", ylabel="velocity")
    axes["all"].legend(loc="center left", bbox_to_anchor=(1, 0.5))

    times = np.sort(data.t)
    length = min(20 * spots.parameters[2], np.ptp(times))
    busiest = times[(np.searchsorted(times, times + length) - np.arange(len(times))).argmax()]
    at = busiest + length * np.linspace(-0.02, 1.02, 1000)
    mean, variance = best.predict(kept, at, kernel=spots, return_var=True)
    band = mean - np.sqrt(variance), mean + np.sqrt(variance)
    axes["spots"].fill_between(at - first, *band, color="0.88", linewidth=0)
    axes["spots"].plot(at - first, mean, color="0.4", linewidth=1)
    dots("spots", data.t - first, rest)
    title = "Twenty turns without the planets, and the quasi-periodic term ± 1σ"
    axes["spots"].set(title=title, xlim=at[[0, -1]] - first, xlabel=time, ylabel="velocity")

    rest, phases = rest - best.predict(kept, kernel=spots), np.linspace(0, 1, 100)
    for k, (planet, share) in enumerate(zip(found.planets, shares, strict=True)):
        period = planet.parameters[0]
        dots(str(k), (data.t - first) / period % 1, rest + share)
        axes[str(k)].plot(phases, best.predict(kept, first + period * phases, kernel=planet), "k")
        axes[str(k)].set(title=f"The planet at {period:.4g}", xlabel="phase", ylabel="velocity")
    dots("scores", data.t - first, found.scores)
    title = "Each given the others"
    axes["scores"].set(title=title, xlabel=time, ylabel="standard deviations")
    return figure


def period(text: str) -> float:
    """Read an argument."""
    if not 0 < float(text) < np.inf:
        raise argparse.ArgumentTypeError(f"a period must be positive, but is {text}")
    return float(text)


def main() -> None:
    """Analyse a file, or a made-up star."""
    parser = argparse.ArgumentParser(description=__doc__)
    add_curve_arguments(parser, "columns of time, velocity, error and instrument")
    text = "a planet's period, to within a fifth; once for each"
    parser.add_argument("--planet", type=period, action="append", metavar="PERIOD", help=text)
    text = "the range of the star's own period; default: 10 60"
    parser.add_argument(
        "--rotation", type=period, nargs=2, default=(10, 60), metavar=("LOW", "HIGH"), help=text
    )
    arguments = parsed(parser)
    planets = arguments.planet or (() if arguments.file else GUESSES)
    try:
        data = made_up() if arguments.file is None else curve_of(arguments)
        found = analysed(data, planets, sorted(arguments.rotation))
    except (OSError, OverflowError, ValueError, np.linalg.LinAlgError) as failure:
        raise SystemExit(f"{arguments.file}: {failure}") from None
    report(data, found)
    save(drawn(data, found), arguments.output / "radial_velocities.png")


if __name__ == "__main__":
    main()
