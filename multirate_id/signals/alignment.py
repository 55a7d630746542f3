"""Streams in, (u, y with gaps) out. Live topics and recordings both come through here."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from multirate_id.declaration import AUTO
from multirate_id.errors import DataError
from multirate_id.numerics import Array
from multirate_id.settings import MAX_DURATION, MAX_RATE, MAX_TICKS, AlignSettings
from multirate_id.signals.buffers import Stream
from multirate_id.signals.clocks import Timing
from multirate_id.signals.grid import Samples, choose_rate, first_tick, held_average, nearest_ticks
from multirate_id.signals.repair import repair

SHORTEST_SEGMENT = 10  # samples; fewer only determine the segment's own initial state


@dataclass(frozen=True)
class Take:
    """The streams of one recording, and the part of it to use, in seconds from `zero`."""

    streams: Sequence[Stream]
    zero: float = 0.0
    start: float = -math.inf
    end: float = math.inf


@dataclass(frozen=True)
class Segment:
    """Ticks without a long gap. The first is `start` seconds after its take's zero."""

    take: int
    start: float
    u: Array
    y: Array
    spikes: Array  # like y: samples that were set aside, at ticks that have no other


@dataclass
class Aligned:
    """Segments on the control clock, and what was done to get them."""

    dt: float = math.nan
    segments: list[Segment] = field(default_factory=list)
    timings: list[Timing] = field(default_factory=list)
    turns: dict[str, float] = field(default_factory=dict)  # of the outputs that were unwrapped
    notes: list[str] = field(default_factory=list)  # faults
    remarks: list[str] = field(default_factory=list)  # what was assumed, or recognised

    @property
    def lateness(self) -> float:
        """How late the worst topic was delivered, in seconds. It shows a busy computer."""
        return max(timing.lateness for timing in self.timings)


def align(takes: Sequence[Take], settings: AlignSettings) -> Aligned:
    """Put the signals of one or more recordings onto one control clock."""
    settings.require_signals()
    aligned = Aligned()
    signals, aside = zip(*(_signals(take, settings, aligned) for take in takes), strict=True)
    m = len(settings.inputs)
    stretches = [_stretches(t, s[:m], s[m:], settings) for t, s in zip(takes, signals, strict=True)]
    if settings.control_rate == AUTO:
        rate = min(max(choose_rate(s[:m], s[m:]) for s in signals), MAX_RATE)
    else:
        rate = float(settings.control_rate)
    aligned.dt = dt = 1 / rate
    seconds = sum(end - start for each in stretches for start, end in each)
    if seconds * rate > MAX_TICKS:
        raise DataError(
            f"{seconds:,.0f} s at {rate:g} Hz is more than the limit of {MAX_TICKS:,} ticks. "
            "Choose a lower rate or a shorter stretch."
        )
    for index, (each, found) in enumerate(zip(signals, stretches, strict=True)):
        if len(found) > 1:
            aligned.notes.append(f"Gaps in the sensors split the data into {len(found)} segments.")
        for start, end in found:
            sensors = [_between(s, start - dt / 2, end + dt / 2) for s in each[m:]]
            origin = first_tick(sensors, start, dt)
            ticks = round((end - origin) / dt) + 1
            u = [held_average(s, origin, dt, ticks, settings.command_timeout) for s in each[:m]]
            y = [nearest_ticks(s, origin, dt, ticks) for s in sensors]
            lone = (nearest_ticks(s, origin, dt, ticks, filtered=False) for s in aside[index])
            spikes = [np.where(np.isnan(a), b, np.nan) for a, b in zip(y, lone, strict=True)]
            aligned.segments.append(Segment(index, origin, *map(np.column_stack, (u, y, spikes))))
    aligned.notes = list(dict.fromkeys(aligned.notes))
    return aligned


def _signals(
    take: Take, settings: AlignSettings, aligned: Aligned
) -> tuple[list[Samples], list[Samples]]:
    """Return the signals and the outputs' spikes, in seconds from zero, and note every repair."""
    found, spikes = {}, dict[str, Samples]()
    for stream in take.streams:
        repaired = repair(stream, settings)
        aligned.timings.append(repaired.timing)
        aligned.notes += repaired.notes
        aligned.remarks += repaired.remarks
        spikes |= {name: Samples(t - take.zero, v) for name, (t, v) in repaired.spikes.items()}
        for name, (times, values) in repaired.signals.items():
            if not len(times):
                cause = " ".join(stream.notes) or "Check that it is published, with finite values."
                raise DataError(f"{name} has no usable samples. {cause}")
            found[name] = Samples(times - take.zero, values)
            aligned.turns[name] = repaired.turns.get(name) or aligned.turns.get(name, 0.0)
    return [found[name] for name in settings.signals], [spikes[name] for name in settings.outputs]


def _stretches(
    take: Take, commands: list[Samples], sensors: list[Samples], settings: AlignSettings
) -> list[tuple[float, float]]:
    """Return the times between which every command is known and some sensor reports."""
    spans = {
        name: (samples.times[0], samples.times[-1])
        for name, samples in zip(settings.signals, commands + sensors, strict=True)
    }
    described = "; ".join(f"{name} from {a:.1f} to {b:.1f} s" for name, (a, b) in spans.items())
    start = max(take.start, *(command.times[0] for command in commands))
    inside = [_between(sensor, start, take.end).times for sensor in sensors]
    times = np.unique(np.concatenate(inside))
    earliest = min(sensor.times[0] for sensor in sensors)
    if not all(map(len, inside)) or all(command.times[-1] < earliest for command in commands):
        if take.start > 0 or take.end < math.inf:
            described += f", and the window {max(take.start, 0):g} to {take.end:g} s"
        raise DataError(
            f"The signals do not overlap in time: {described}. Record commands and sensors "
            "together on one clock, and choose a window that holds both."
        )
    gap = max(settings.max_gap, 5 / max(max(sensor.rate for sensor in sensors), 1e-9))
    parts = np.split(times, np.flatnonzero(np.diff(times) > gap) + 1)
    if len(parts) > 1 and np.ptp(times) > MAX_DURATION and 1 in (len(parts[0]), len(parts[-1])):
        raise DataError(
            f"A lone sample is {np.ptp(times) / 86_400:,.0f} days from the others, so its "
            f"timestamp is wild: {described}. Remove that sample, or give a start and an end."
        )
    long_enough = [part for part in parts if len(part) >= SHORTEST_SEGMENT] or [max(parts, key=len)]
    if (covered := sum(map(np.ptp, long_enough))) > MAX_DURATION:
        raise DataError(
            f"The samples cover {covered / 86_400:,.0f} days, above the limit of "
            f"{MAX_DURATION / 86_400:g}. Give the right unit of their times, or a start and an end."
        )
    return [(float(part[0]), float(part[-1])) for part in long_enough]


def _between(samples: Samples, start: float, end: float) -> Samples:
    first = np.searchsorted(samples.times, start)
    last = np.searchsorted(samples.times, end, "right")
    return Samples(samples.times[first:last], samples.values[first:last])
