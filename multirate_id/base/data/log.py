"""All that was recorded of a base, on one clock: the times at which messages arrived."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from multirate_id.base.data.motion import AXES, Motion, Path, Travel
from multirate_id.base.data.roles import POSE, Roles, of_source
from multirate_id.base.data.scans import Scans
from multirate_id.errors import RecordingError
from multirate_id.model.base_figures import Finding
from multirate_id.numerics import Array, Mask
from multirate_id.settings import TimingSettings
from multirate_id.signals import holding
from multirate_id.signals.buffers import Stream
from multirate_id.signals.cleaning import gross_spikes
from multirate_id.signals.clocks import Timing, timing
from multirate_id.signals.grid import Samples, usable
from multirate_id.signals.silences import LONGEST_SILENCE, parts_of, remark_on

# A loop feels when a message arrives, so stamps count only for their spacing.
ON_ARRIVAL = TimingSettings(max_latency=0.02)
BETWEEN_RECORDINGS = 10.0  # seconds of silence that are put there
LONGEST_LEAD = 3_600.0  # seconds up to which a recording's times still count from its own zero
FEWEST_SAMPLES = 10  # of a sensor
DECIMALS, OF_DEGREES = 6, 9  # of a signal in SI units, and of a latitude or a longitude
SCAN = "scan"


@dataclass(frozen=True)
class Recorded:
    """One recording's streams and scans, from its `zero` in seconds."""

    streams: Sequence[Stream]
    zero: float
    scans: Scans | None = None
    rounds: Sequence[tuple[float, float]] = ()  # the parts to use; empty for all of it

    def between(self, start: float, stop: float, *, with_last_before: bool = False) -> Recorded:
        """Return what arrived between two times. A command holds, so the one before may count."""
        streams = []
        for stream in self.streams:
            first = int(np.searchsorted(stream.received, start))
            last = int(np.searchsorted(stream.received, stop, "right"))
            if with_last_before:
                first = max(int(np.searchsorted(stream.received, start, "right")) - 1, 0)
            if last > first:
                rows = {n: getattr(stream, n)[first:last] for n in ("received", "stamps", "values")}
                streams.append(replace(stream, **rows))
        scans = self.scans
        if scans:
            scans = scans.only(np.flatnonzero((scans.received >= start) & (scans.received <= stop)))
        return replace(self, streams=streams, scans=scans if scans and len(scans.counts) else None)


@dataclass(frozen=True)
class Log:
    """A base's recorded signals and scans, on one clock.

    `roles` name the `signals` in use. The scans' role is "scan".
    """

    roles: Roles
    signals: Mapping[str, Samples]
    spans: list[tuple[float, float]]  # of each recording, or each round of driving
    timings: list[Timing]
    # By signal: seconds that were added to its stamps, or NaN if it has none to go by.
    shifts: Mapping[str, float]
    scans: Scans | None = None
    scan_times: Array = field(default_factory=lambda: np.zeros(0))
    placements: Mapping[str, Array] = field(default_factory=dict)  # of "gyro" and "scan", by tf
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    findings: Sequence[Finding] = ()  # of the node that drove

    @classmethod
    def of(cls, recordings: Sequence[Recorded], roles: Roles) -> Log:
        """Lay the recordings end to end. One with a long silence counts as several."""
        split = [_split(recording) for recording in recordings]
        parts: dict[str, list[Samples]] = {}
        scans, spans, timings, shifts, begins = [], [], [], {}, 0.0
        for recording in (part for parts, _ in split for part in parts):
            later, ends = begins - recording.zero, begins
            for stream in [*recording.streams, *_as_stream(recording.scans, roles)]:
                clock = timing(stream, ON_ARRIVAL)
                timings.append(clock)
                for name, column in zip(stream.names, stream.values.T, strict=True):
                    values = _rounded(column, OF_DEGREES if _is_degrees(name, roles) else DECIMALS)
                    parts.setdefault(name, []).append(usable(clock.times + later, values))
                    shifts[name] = _shift(stream, clock)
                ends = max(ends, (stream.received + later).max(initial=ends))
            if recording.scans:
                in_order = parts[roles[SCAN]][-1].values.astype(int)
                scans.append(recording.scans.only(in_order))
            rounds = [(start + later, stop + later) for start, stop in recording.rounds]
            spans += rounds or [(begins, ends)]
            begins = ends + BETWEEN_RECORDINGS
        signals = {name: _joined(each) for name, each in parts.items()}
        notes = [note for _, remarks in split for note in remarks]
        log = cls(roles, signals, spans, timings, shifts, notes=notes)
        if not scans:
            return log
        return replace(log, scans=Scans.joined(scans), scan_times=signals[roles[SCAN]].times)

    def raw(self, role: str) -> Samples | None:
        """Return a role's samples, if it has enough to work with."""
        samples = self.signals.get(self.roles.get(role, ""))
        fewest = 1 if role.startswith("command.") else FEWEST_SAMPLES
        return samples if samples and len(samples.times) >= fewest else None

    def varies(self, role: str) -> bool:
        """Tell whether a role has samples that are not all the same."""
        samples = self.raw(role)
        return samples is not None and bool(np.ptp(samples.values) > 0)

    def sensor(self, role: str) -> Samples:
        """Return a sensor's samples without spikes and mere repeats."""
        times, values = self.signals[self.roles[role]]
        real = holding.real_samples(values)
        kept = ~gross_spikes(values[real])
        return Samples(times[real][kept], values[real][kept])

    def path(self, source: str) -> Path | None:
        """Return the poses of "pose" or "odometry", if it has any that change."""
        parts = [self.raw(f"{source}.{part}") for part in POSE]
        if not all(parts) or not any(self.varies(f"{source}.{part}") for part in POSE):
            return None
        x, y, yaw = (part for part in parts if part)
        times = x.times
        columns = [
            x.values,
            np.interp(times, *y),
            np.interp(times, yaw.times, np.unwrap(yaw.values)),
        ]
        real = holding.real_samples(np.sum(columns, axis=0))
        if source == "pose":
            real &= _updates(np.sum(columns, axis=0))
        return Path.of_poses(times[real], *(column[real] for column in columns))

    @cached_property
    def commanded(self) -> Motion:
        """The integral of each command that is ever other than 0, by axis or as "steering"."""
        found = {axis: self.raw(f"command.{axis}") for axis in (*AXES, "steering")}
        return {
            axis: Travel.of_commands(samples, self.spans[-1][1])
            for axis, samples in found.items()
            if samples and samples.values.any()
        }

    def title(self, source: str) -> str:
        """Return the topic of a source, or its first column."""
        name = next(name for role, name in self.roles.items() if role.partition(".")[0] == source)
        return name if name.startswith("/tf:") else name.partition(":")[0]


def _split(recording: Recorded) -> tuple[list[Recorded], list[str]]:
    """Return its parts between silences, and a remark on them. Stray samples are left out."""
    arrivals = [stream.received for stream in recording.streams]
    if recording.scans:
        arrivals.append(recording.scans.received)
    found = parts_of(arrivals)
    fewest = FEWEST_SAMPLES * len(arrivals) if len(found) > 1 else 0
    found = [part for part in found if part.messages >= fewest]
    if fewest and not found:
        raise RecordingError(
            f"The recording's samples are over {LONGEST_SILENCE:g} s apart, and no base can be "
            "followed so. If a table's times are not in seconds, give --time-unit."
        )
    parts: list[Recorded] = []
    for start, stop, _ in found:
        zero = start if parts or abs(start - recording.zero) > LONGEST_LEAD else recording.zero
        rounds = [
            (max(a, zero), min(b, stop)) for a, b in recording.rounds if a < stop and b > zero
        ]
        if rounds or not recording.rounds:
            parts.append(replace(recording.between(start, stop), zero=zero, rounds=rounds))
    return parts or [replace(recording, rounds=())], remark_on(found)


def _updates(values: Array) -> Mask:
    """Mark a localiser's new poses. One that is updated every so far repeats the last between."""
    is_new = np.diff(values, prepend=np.nan) != 0
    is_held = np.mean(is_new[1:][is_new[:-1]]) < 0.5
    return is_new if is_held else np.ones(len(values), dtype=bool)


def _as_stream(scans: Scans | None, roles: Roles) -> list[Stream]:
    """Return the scans' times as a stream, if there are scans.

    Each scan's value is its number, so that it is timed and sorted like any sample.
    """
    if not scans:
        return []
    numbers = np.arange(len(scans.counts), dtype=float)[:, None]
    return [Stream(roles[SCAN], (roles[SCAN],), scans.received, scans.stamps, numbers)]


def _is_degrees(name: str, roles: Roles) -> bool:
    return name.endswith((":latitude", ":longitude")) or name in of_source(roles, "gps").values()


def _rounded(values: Array, decimals: int) -> Array:
    """Return finite values, rounded to so many decimals.

    Without its rounding errors, a simulator's signal stands still where the robot does.
    """
    return values.clip(-1e101, 1e101).round(decimals) + 0.0


def _shift(stream: Stream, clock: Timing) -> float:
    return np.nan if clock.clock == "receive" else float(np.median(clock.times - stream.stamps))


def _joined(parts: list[Samples]) -> Samples:
    times = np.concatenate([part.times for part in parts])
    return usable(times, np.concatenate([part.values for part in parts]))
