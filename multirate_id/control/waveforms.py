"""Excitation signals that keep within their limits and are uncorrelated across inputs."""

import numpy as np

from multirate_id.errors import SettingsError
from multirate_id.numerics import Array
from multirate_id.settings import WaveformSettings

OFF_BEAT = -0.382  # ticks; the golden section, whose multiples spread most evenly
DITHER = 0.1  # of the amplitude
ATTEMPTS = 20  # random designs, of which the best is kept


class Excitation:
    """The commands of one experiment, for `count` inputs. It starts from neutral and ends there.

    Args:
        settings: The waveform, its band and its amplitudes.
        count: The number of inputs.

    Example:
        >>> Excitation(WaveformSettings(duration=2.0, publish_rate=50.0), 2).targets.shape
        (100, 2)
    """

    def __init__(self, settings: WaveformSettings, count: int) -> None:
        def per_input(name: str) -> Array:
            values = getattr(settings, name)
            if len(values) not in (1, count):
                raise SettingsError(f"'{name}' has {len(values)} values; give 1 or {count}.")
            return np.resize(values, count)

        band, rate = settings.band, settings.publish_rate
        if len(band) != 2 or not band[0] < band[1] <= rate / 2:
            raise SettingsError(
                f"'band' is {list(band)}; give a lowest and a highest frequency, up to half of "
                f"'publish_rate' ({rate / 2:g} Hz)."
            )
        shape = {"prbs": _prbs, "multisine": _multisine, "chirp": _chirp, "steps": _steps}
        times = np.arange(max(round(settings.duration * rate), 1)) / rate
        unit = shape[settings.waveform](
            times, count, settings, np.random.default_rng(settings.seed)
        )
        self.targets = per_input("offset") + per_input("amplitude") * unit.clip(-1, 1)
        self.neutral = self._last = per_input("neutral")
        self._rate = rate
        self._largest_step = np.where(
            per_input("rate_limit"), per_input("rate_limit") / rate, np.inf
        )

    def next(self, elapsed: float) -> Array | None:
        """Return the next command, `elapsed` s into the experiment; None once back at neutral."""
        over = elapsed * self._rate >= len(self.targets) - 0.5
        if over and np.array_equal(self._last, self.neutral):
            return None
        target = self.neutral if over else self.targets[max(round(elapsed * self._rate), 0)]
        self._last = target.clip(self._last - self._largest_step, self._last + self._largest_step)
        return self._last


def _prbs(times: Array, count: int, settings: WaveformSettings, rng: np.random.Generator) -> Array:
    """Return a pseudo-random binary sequence for each input.

    One maximum-length sequence, shifted per input. Its power is flat up to the band's top.
    """
    from scipy.signal import max_len_seq  # slow to import

    # No whole number of ticks, so that the edges fall on every phase of any sensor's period.
    hold = round(settings.publish_rate / (2.3 * settings.band[1])) + OFF_BEAT
    bit = (np.arange(len(times)) / max(hold, 1)).astype(int)
    sequence = max_len_seq(max(int(np.log2(bit[-1] + 2)), int(np.log2(count)) + 3))[0]
    shifts = rng.integers(len(sequence)) + np.arange(count) * len(sequence) // count
    return 2.0 * sequence[(bit[:, None] + shifts) % len(sequence)] - 1


def _multisine(
    times: Array, count: int, settings: WaveformSettings, rng: np.random.Generator
) -> Array:
    """Return a sum of sines for each input.

    Each input has frequencies of its own, with the phases that give it the most power.
    """
    hertz = np.fft.rfftfreq(len(times), 1 / settings.publish_rate)
    lines = np.flatnonzero((hertz >= settings.band[0]) & (hertz <= settings.band[1]))
    if len(lines) < count:
        raise SettingsError(
            f"'band' holds too few frequencies for {count} inputs; raise 'duration'."
        )
    columns = []
    for own in (lines[j::count] for j in range(count)):
        spectra = np.zeros((ATTEMPTS, len(hertz)), dtype=complex)
        spectra[:, own] = np.exp(2j * np.pi * rng.random((ATTEMPTS, len(own)))) / np.sqrt(
            hertz[own]
        )
        waves = (np.fft.irfft(spectrum, len(times)) for spectrum in spectra)
        best = min(waves, key=lambda wave: np.abs(wave).max())
        columns.append(best / np.abs(best).max())
    return _dithered(np.column_stack(columns), rng)


def _chirp(times: Array, count: int, settings: WaveformSettings, rng: np.random.Generator) -> Array:
    """Return a logarithmic sweep, which each input enters at another point."""
    position = (times[:, None] / settings.duration + np.arange(count) / count) % 1
    hertz = settings.band[0] * (settings.band[1] / settings.band[0]) ** position
    return _dithered(np.sin(2 * np.pi * np.cumsum(hertz, axis=0) / settings.publish_rate), rng)


def _dithered(smooth: Array, rng: np.random.Generator) -> Array:
    """Add a little white noise.

    The cyclic stage needs some power at every frequency, which steps have and sines lack.
    """
    return (1 - DITHER) * smooth + DITHER * rng.uniform(-1, 1, smooth.shape)


def _steps(times: Array, count: int, settings: WaveformSettings, rng: np.random.Generator) -> Array:
    """Return random levels, each held for half a period of some frequency in the band."""

    low, high = np.log(settings.band)

    def draw() -> Array:
        most = int(2 * settings.band[1] * settings.duration) + 1
        ends = np.cumsum(0.5 / np.exp(rng.uniform(low, high, most)))
        levels = rng.uniform(0.2, 1, most + 1) * rng.choice([-1, 1], most + 1)
        return levels[np.searchsorted(ends, times)]

    columns: list[Array] = [np.ones(len(times))]
    attempts = 10 * ATTEMPTS if len(times) < 100_000 else 1
    for _ in range(count):
        draws = (draw() for _ in range(attempts))
        columns.append(
            min(draws, key=lambda d: np.abs(np.array(columns) @ d).max() / np.linalg.norm(d))
        )
    return np.column_stack(columns[1:])
