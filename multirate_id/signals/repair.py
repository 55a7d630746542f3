"""One stream's samples made fit for use, with a note of each repair."""

from typing import NamedTuple

import numpy as np

from multirate_id.settings import AlignSettings
from multirate_id.signals import holding
from multirate_id.signals.buffers import Stream
from multirate_id.signals.cleaning import clean
from multirate_id.signals.clocks import Timing, timing
from multirate_id.signals.grid import Samples, usable
from multirate_id.signals.names import ANGLES
from multirate_id.signals.pattern import typical_interval


class Repaired(NamedTuple):
    """Finite, sorted samples per signal; outputs are unwrapped at their `turns`, without spikes."""

    signals: dict[str, Samples]
    turns: dict[str, float]
    timing: Timing
    notes: list[str]
    spikes: dict[str, Samples]  # per output; a model may yet explain them
    remarks: list[str]


def repair(stream: Stream, settings: AlignSettings) -> Repaired:
    """Put a stream on the receiver's clock, and drop what cannot be a measurement."""
    clock = timing(stream, settings)
    signals, turns, aside, notes = {}, {}, {}, [*stream.notes, *clock.notes]
    remarks: list[str] = []
    for name, column in zip(stream.names, stream.values.T, strict=True):
        signals[name] = times, values = usable(clock.times, column)
        if invalid := int((~np.isfinite(column)).sum()):
            notes.append(f"{name}: dropped {invalid} values that are missing, NaN or infinite.")
        if name not in settings.outputs:
            continue
        if repeats := len(column) - invalid - len(times):
            notes.append(f"{name}: dropped {repeats} samples with a duplicated stamp.")
        real = holding.real_samples(values)
        times, values, remarks = times[real], values[real], remarks + holding.remark(name, real)
        is_angle = name.endswith(tuple(f"orientation.{angle}" for angle in ANGLES))
        gap = max(settings.max_gap, 5 * typical_interval(times))
        segment = np.cumsum(np.diff(times, prepend=times[:1]) > gap, dtype=int)
        values, spikes, turns[name] = clean(values, 2 * np.pi if is_angle else 0.0, segment)
        signals[name] = Samples(times[~spikes], values[~spikes])
        aside[name] = Samples(times[spikes], values[spikes])
        if count := int(spikes.sum()):
            notes.append(
                f"{name}: ignored {count} spike{'s' if count > 1 else ''} beyond its whole range."
            )
    return Repaired(signals, turns, clock, notes, aside, remarks)
