"""A recording's varying signals: those that may be commands, and those that may be sensors."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from multirate_id.recordings.recording import Topic
from multirate_id.recordings.suggestion import naming, relations
from multirate_id.recordings.suggestion.naming import Role
from multirate_id.settings import TimingSettings
from multirate_id.signals import holding
from multirate_id.signals.buffers import Stream
from multirate_id.signals.cleaning import clean
from multirate_id.signals.clocks import timing
from multirate_id.signals.grid import Samples, usable

# A twist's usual sensors, the better first: a gyro sees the slip that odometry does not.
USUAL = "sensor_msgs/msg/Imu", "nav_msgs/msg/Odometry"
TURNS = 0.5  # rad; a robot that turns by more does not drive along one axis of the world
ARMED = {"armed": 1, "arming_state": 2}  # fields of PX4 and MAVROS, and their values in flight


class Signal(NamedTuple):
    """A varying signal."""

    name: str
    type: str
    samples: Samples
    role: Role
    quantity: tuple[str, ...]


def varying(stream: Stream) -> dict[str, Samples]:
    """Return the signals of a stream that are not constant."""
    times = timing(stream, TimingSettings()).times
    found = {name: usable(times, c) for name, c in zip(stream.names, stream.values.T, strict=True)}
    return {name: s for name, s in found.items() if len(s.values) and np.ptp(s.values) > 0}


def disarmed_by(topics: list[Topic]) -> str | None:
    """Return the signal that shows the motors off throughout. A controller still answers then."""
    for stream in (topic.stream for topic in topics):
        for name, values in zip(stream.names, stream.values.T, strict=True):
            in_flight = ARMED.get(name.rpartition(":")[2])
            if in_flight and len(values) and in_flight not in values:
                return name
    return None


class Signals:
    """The `commands` are of the surest kind that there is. `targets` are an outer loop's."""

    def __init__(self, topics: list[Topic]) -> None:
        self._all = {each.name: each for topic in topics for each in _signals(topic)}
        self.names, signals = list(self._all), self._all.values()
        for name in (each for each in self.names if naming.is_surge(each, self.names)):
            self._all[name] = self._all[name]._replace(role=Role.SENSOR)
        best = max((each.role for each in signals), default=Role.UNKNOWN)
        least = min(max(best, Role.UNKNOWN), Role.EFFORT)
        self.commands = [s for s in signals if s.role >= least and not self._original_of(s)]
        self.targets = [s for s in signals if s.role is Role.TARGET and least > Role.TARGET]
        self.sensors = [_as_sensor(s) for s in signals if _may_be_measured(s)]
        self._reasons: dict[str, str] = {}

    def why_no_sensor(self, signal: Signal) -> str:
        """Say why a signal cannot stand for the robot's answer; nothing if it can."""
        if signal.name not in self._reasons:
            self._reasons[signal.name] = self._reason(self._all[signal.name])
        return self._reasons[signal.name]

    def _reason(self, signal: Signal) -> str:
        name = signal.name
        heading = naming.heading_beside(name, self.names)
        if heading and np.ptp(self._all[heading].samples.values) > TURNS:
            return f"{name} is in the world's frame, and the commands are in the robot's."
        if source := self._command_behind(signal):
            return f"{name} is worked out from {source}, and not measured."
        if original := self._original_of(signal):
            return f"{name} only copies {original}."
        return ""

    def _command_behind(self, signal: Signal) -> str | None:
        """Follow what it is computed from, such as a planner's columns, back to a command."""
        seen, waiting = {signal.name}, [signal]
        # A coarse encoder may settle at its command exactly, so its type gets the benefit.
        is_from = relations.copies if signal.type in USUAL else relations.is_computed_from
        while waiting:
            own = waiting.pop()
            for other in (each for each in self._all.values() if each.name not in seen):
                if is_from(own.samples, other.samples):
                    if other.role >= Role.TARGET and other.role is not Role.EFFORT:
                        return other.name
                    seen.add(other.name)
                    waiting.append(other)
        return None

    def _original_of(self, signal: Signal) -> str | None:
        """Return what a signal only copies. A named command may, as from a multiplexer."""
        others = self._all.values() if signal.role < Role.TARGET else ()
        return next(
            (
                other.name
                for other in others
                if other.name != signal.name
                and relations.copies(signal.samples, other.samples)
                and not relations.copies(other.samples, signal.samples)
            ),
            None,
        )


def _signals(topic: Topic) -> Iterator[Signal]:
    for name, samples in varying(topic.stream).items():
        whole = f"{topic.source}:{name}" if topic.source and ":" not in name else name
        role = naming.role_of(whole, topic.type, samples.values)
        if role is not None:
            yield Signal(name, topic.type, samples, role, naming.quantity(name))


def _may_be_measured(signal: Signal) -> bool:
    if signal.role is Role.EFFORT:
        return naming.names_a_motion(signal.name)
    return signal.role <= Role.UNKNOWN


def _as_sensor(signal: Signal) -> Signal:
    real = holding.real_samples(signal.samples.values)
    values, spikes, _ = clean(signal.samples.values[real])
    return signal._replace(samples=Samples(signal.samples.times[real][~spikes], values[~spikes]))
