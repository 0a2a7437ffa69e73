"""Which periods a set of times can tell apart, and which are the strongest in some data."""

import numpy as np
import scipy.fft
import scipy.signal
from _common import Floats
from numpy.typing import NDArray


def cadence_of(t: Floats) -> float:
    """Return the usual step between times."""
    return float(np.median(np.diff(np.unique(t))))


def highest(values: Floats, count: int) -> NDArray[np.intp]:
    """Return the places of the highest peaks, which may be at the ends."""
    peaks = scipy.signal.find_peaks(np.r_[-np.inf, values, -np.inf])[0] - 1
    return peaks[np.argsort(-values[peaks])[:count]]


def _amplitudes(t: Floats, y: Floats) -> tuple[Floats, Floats]:
    """Return frequencies f, and |Σ y·exp(2πift)| with the times rounded to a fine grid."""
    step = max(cadence_of(t) / 32, np.ptp(t) / 2**18)
    places = np.rint((t - t.min()) / step).astype(int)
    size = scipy.fft.next_fast_len(8 * int(places.max()))
    sums = scipy.fft.rfft(np.bincount(places, y), size)
    return scipy.fft.rfftfreq(size, step), np.abs(sums).astype(float)


def shortest_period(t: Floats) -> float:
    """Return two steps of the grid that the times lie on, or without one half their usual step."""
    frequencies, window = _amplitudes(t, np.ones(len(t)))
    repeats = frequencies[(window > 0.97 * len(t)) & (frequencies > 0.9 / cadence_of(t))]
    return float(2 / repeats.min(initial=4 / cadence_of(t)))


def strongest_periods(t: Floats, y: Floats) -> Floats:
    """Return the two highest peaks of a periodogram, since nightly times give each an alias."""
    frequencies, amplitudes = _amplitudes(t, y - y.mean())
    amplitudes[(frequencies < 2 / np.ptp(t)) | (frequencies > 1 / shortest_period(t))] = 0
    return np.asarray(1 / frequencies[highest(amplitudes, 2)])
