"""Starting points: the lag, or the resonance, that correlates best with what is left to explain."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from multirate_id.identification.channels.responses import OutputSimulator
from multirate_id.numerics import Array, Indices

LAG_RATIO = 3.0  # between the lags that are tried; Gauss-Newton bridges that much
BROAD, NARROW = 0.5, 0.05  # the dampings of the two kinds of resonance that are tried
Spectra = NDArray[np.complex128]


class Start(NamedTuple):
    """A motion to start from. Times are in ticks."""

    input: int
    lag: float
    delay: float
    gain: float = 0.0
    score: float = 0.0  # the sum of squares that it would explain


def lags(simulator: OutputSimulator, target: Array, integrators: int = 0) -> list[Start]:
    """Return each input's best lag and dead time for the target's samples, the best input first."""
    times = simulator.at.astype(float)
    inside = np.isin(np.arange(1, len(times)), simulator.starts, invert=True)
    for _ in range(integrators):
        target = np.append(0, inside * np.diff(target) / np.diff(times).clip(1))
        times = np.append(times[0], np.where(inside, (times[1:] + times[:-1]) / 2, times[1:]))
    options = _geometric(1.0, simulator.commands.data.longest / 4, LAG_RATIO)
    s = 2j * np.pi * fft.rfftfreq(simulator.commands.spectra[0])
    filters, starts = 1 / (1 + options[:, None] * s), []
    for j in range(len(simulator.commands.u)):
        gains, scores = _correlated(simulator, target, np.round(times).astype(int), j, filters)
        k, delay = np.unravel_index(scores.argmax(), scores.shape)
        starts.append(Start(j, options[k], float(delay), gains[k, delay], scores[k, delay]))
    return sorted(starts, key=lambda start: -start.score)


def broad_resonance(simulator: OutputSimulator, target: Array) -> Start:
    """Return the best second-order motion with a zero, such as the rate of another one."""
    options = _geometric(1.0, simulator.commands.data.longest / 20, 1 + BROAD)
    s = options[:, None] * 2j * np.pi * fft.rfftfreq(simulator.commands.spectra[0])
    low_pass, starts = 1 / (1 + 2 * BROAD * s + s**2), []
    for j in range(len(simulator.commands.u)):
        # A signal and its rate are uncorrelated, so what they explain adds up.
        scores = sum(
            _correlated(simulator, target, simulator.at, j, low_pass * z)[1] for z in (1, s)
        )
        k, delay = np.unravel_index(np.argmax(scores), np.shape(scores))
        starts.append(Start(j, options[k], float(delay), score=float(np.max(scores))))
    return max(starts, key=lambda start: start.score)


def narrow_resonance(simulator: OutputSimulator, target: Array, input: int) -> Start:
    """Return the narrow band in which an input explains most. Slow samples do not alias it."""
    size, spectra = simulator.commands.spectra
    placed = _placed(target, simulator.at, size)
    cross, power = np.cumsum(placed * spectra[input].conj()), np.cumsum(abs(spectra[input]) ** 2)
    bins = np.arange(2, len(cross))
    low, high = (np.round(bins * (1 + side * NARROW / 2) + side).astype(int) for side in (-1, 1))
    high = high.clip(max=len(cross) - 1)
    scores = np.abs(cross[high] - cross[low]) ** 2 / (power[high] - power[low] + 1e-9 * power[-1])
    return Start(input, size / (2 * np.pi * bins[scores.argmax()]), 0.0)


def _correlated(
    simulator: OutputSimulator, target: Array, at: Indices, input: int, filters: Spectra
) -> tuple[Array, Array]:
    """Return the gain of each filter at each dead time, and the sum of squares that it explains."""
    size, spectra = simulator.commands.spectra
    responses = spectra[input] * filters
    products = fft.irfft(_placed(target, at, size) * responses.conj(), size)[
        :, : simulator.commands.longest + 1
    ]
    energies = 2 * np.sum(responses.real**2 + responses.imag**2, axis=1, keepdims=True) / size
    gains = products / (energies * len(at) / simulator.commands.u.shape[1] + 1e-300)
    return gains, gains * products


def _placed(target: Array, at: Indices, size: int) -> Spectra:
    """Return the transform of the samples on their ticks, capped so that no crash decides."""
    centred = target - np.median(target)
    cap = 2 * np.quantile(np.abs(centred), 0.9) or np.inf
    centred = centred.clip(-cap, cap)
    return fft.rfft(np.bincount(at, centred - centred.mean(), size))


def _geometric(least: float, most: float, ratio: float) -> Array:
    return least * ratio ** np.arange(np.log(max(most / least, ratio)) / np.log(ratio))
