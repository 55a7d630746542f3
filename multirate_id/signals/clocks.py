"""When each sample was taken, on the receiver's clock.

Header stamps have the precise spacing and the receive clock has the right origin. Delay only
ever adds to received - stamp, so its lower envelope is the offset between the two clocks.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import ndimage

from multirate_id.numerics import Array
from multirate_id.settings import TimingSettings
from multirate_id.signals.buffers import Buffer, Stream
from multirate_id.signals.names import Signal, header_stamp
from multirate_id.signals.pattern import typical_interval

ENVELOPE_SECONDS = 4.0
TOLERANCE = 0.005  # seconds by which two clocks may differ and count as one
EARLIEST = 0.1  # seconds by which a sample may seem to arrive before it was taken
FROM_ZERO = 1e8  # seconds; a later stamp is a date
LONGEST_DELIVERY = 10.0  # seconds; a stamp older than that is wrong, not late


@dataclass(frozen=True)
class Timing:
    """A topic's sample times, and how they were found."""

    topic: str
    times: Array
    clock: str  # "header", "shifted header" or "receive"
    offset: float  # by how many seconds the stamps run ahead of the receiver; NaN without any
    notes: tuple[str, ...] = ()
    shift: float = np.nan  # what the latest stamp needs added; NaN if stamps are not used
    lateness: float = 0.0  # seconds by which the slowest twentieth arrive later than the quickest

    def summary(self) -> dict[str, float]:
        """Return the rate in Hz, the jitter in s, and the number and the longest of the gaps."""
        times = np.unique(self.times)
        interval, steps = typical_interval(times), np.diff(times)
        regular, gaps = steps[steps <= 1.55 * interval], steps[steps > 5 * interval]
        return {
            "rate": 1 / interval,
            "jitter": float(regular.std()) if len(regular) else 0.0,
            "gaps": len(gaps),
            "longest_gap": float(gaps.max(initial=0.0)),
        }


def timing(stream: Stream, settings: TimingSettings) -> Timing:
    """Choose the topic's clock as the settings say, or else by what its stamps look like."""
    choices = dict(entry.lstrip("/").rsplit("=", 1) for entry in settings.clocks)
    choice, topic = choices.get(stream.topic.lstrip("/"), "auto"), stream.topic
    valid = stream.stamps > 0
    if np.isnan(stream.stamps).all():
        return Timing(topic, stream.received, "receive", np.nan)
    if len(np.unique(stream.stamps[valid])) < len(valid) / 3:
        note = f"{topic}: its stamps are zero or stand still, so the receive times are used."
        return Timing(topic, stream.received, "receive", np.nan, (note,))
    received, lag = stream.received[valid], (stream.received - stream.stamps)[valid]
    floor = _lower_envelope(received, lag)
    envelope = np.interp(stream.received, received, floor)
    offset = -float(np.median(envelope))
    if choice == "receive":
        return Timing(topic, stream.received, "receive", offset)

    notes, clock, shift = [], "header", np.zeros_like(envelope)
    is_latency = envelope.min() >= -TOLERANCE and envelope.max() <= settings.max_latency
    if choice == "auto" and not is_latency:
        clock, shift = "shifted header", envelope
        wander = np.ptp(envelope)
        drifting = f", and drift or jump by {wander:.3f} s" if wander > 0.02 else ""
        notes.append(
            f"{topic}: its stamps run {abs(offset):.3f} s {'ahead of' if offset > 0 else 'behind'} "
            f"the receive clock{drifting}; "
            "they were moved onto it."
        )
    delivery = stream.received - stream.stamps - envelope
    wild = ~valid | (delivery < -EARLIEST) | (delivery > LONGEST_DELIVERY)
    if wild.any():
        notes.append(
            f"{topic}: {wild.sum()} stamps are zero or wild; their receive times are used."
        )
    times = np.where(wild, stream.received - envelope, stream.stamps) + shift
    if clock != "header" and np.ptp(floor):
        # A drifting offset must be read when the sample was taken, or it passes on the jitter.
        drift = np.median(np.diff(floor) / np.maximum(np.diff(received), 1e-9))
        if drift < 0.95:
            times -= np.where(wild, 0, delivery * drift / (1 - drift))
    if swapped := int((np.diff(times[~wild]) < -1e-6).sum()):
        notes.append(f"{topic}: {swapped} samples came out of order, and were sorted.")
    lateness = float(np.quantile(np.where(wild, 0, delivery.clip(0)), 0.95))
    return Timing(topic, times, clock, offset, tuple(notes), float(shift[-1]), lateness)


class LiveClock:
    """Gives each message its time as it arrives, by what the topic's recent stamps look like."""

    def __init__(self, topic: str, signals: Sequence[Signal], settings: TimingSettings) -> None:
        self._buffer = Buffer(topic, signals, window=2 * ENVELOPE_SECONDS, capacity=20_000)
        self._settings, self._shift, self._judged = settings, np.nan, -np.inf

    def place(self, message: Any, received: float) -> tuple[float, dict[str, float]]:
        """Return when the message's values were taken, and those that are finite, by name."""
        if received < self._judged - 1:
            self._buffer.clear()
        values = self._buffer.add(message, received)
        if len(self._buffer) < 20 or abs(received - self._judged) > 0.5:
            self._shift = timing(self._buffer.stream(), self._settings).shift
            self._judged = received
        time = header_stamp(message) + self._shift
        named = zip(self._buffer.signals, values, strict=True)
        finite = {signal.name: value for signal, value in named if abs(value) < 1e100}
        return time if -EARLIEST < received - time < LONGEST_DELIVERY else received, finite


def _lower_envelope(received: Array, lag: Array) -> Array:
    """Return a constant where that fits, else a line, else a curve that follows jumps."""
    if len(lag) < 10:
        return np.full(len(lag), np.median(lag))
    width = int(np.clip(ENVELOPE_SECONDS / typical_interval(received), 5, len(lag) // 2)) | 1
    smooth = ndimage.median_filter(lag, size=3, mode="mirror")
    elapsed = received - received[0]
    slope = np.median(
        (smooth[width:] - smooth[:-width]) / (elapsed[width:] - elapsed[:-width] + 1e-9)
    )
    for trend in (0 * elapsed, slope * elapsed):
        floor = ndimage.grey_opening(smooth - trend, size=width, mode="reflect")
        if np.ptp(floor) < 2 * TOLERANCE:
            return trend + np.median(floor)
    # The median slope is rough; a line through the floor itself may still fit.
    line = np.polyval(np.polyfit(elapsed, floor, 1), elapsed) if elapsed[-1] else floor
    return trend + (line if np.ptp(floor - line) < 4 * TOLERANCE else floor)
