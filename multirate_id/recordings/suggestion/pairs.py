"""Which signals of a recording are commands, which sensors answer them, and how sure that is.

Message types and ROS's conventions come first, then names, and last which signal leads which.
"""

import re
from collections.abc import Iterator
from enum import IntEnum, auto
from typing import NamedTuple

import numpy as np

from multirate_id.numerics import Array
from multirate_id.recordings.suggestion import relations
from multirate_id.recordings.recording import Topic
from multirate_id.settings import TimingSettings
from multirate_id.signals import holding
from multirate_id.signals.buffers import Stream
from multirate_id.signals.cleaning import clean
from multirate_id.signals.clocks import timing
from multirate_id.signals.grid import Samples, usable
from multirate_id.signals.names import twist_field


def _any_of(parts: str, words: str) -> re.Pattern[str]:
    """Match the `parts` anywhere in a name, and the `words` only whole."""
    return re.compile(rf"{parts}|(^|[\W_])({words})\d*($|[\W_])", re.IGNORECASE)


_COMMAND = _any_of("cmd|command|throttle|pwm|duty|actuator_(controls|motors)", "u|ctrl")
_TARGET = _any_of("setpoint|set_point|target|desired", "ref|reference|sp")
_EFFORT = _any_of("torque|force|thrust|steer|input|volt|effort|motor|drive|servo", "in|gas|power")
_MEASURED = _any_of(
    "measur|actual|feedback|sensor|encoder|odom|imu|gyro|accel|state|estimat|output",
    "y|out|meas|enc|acc|fb",
)
_MOTION = _any_of("vel|speed|wheel|angle|rate|pos|rpm|current|yaw|pitch|roll|tick|count", "v|w")
_NO_SIGNAL = _any_of(
    r"^/?(tf|tf_static|clock|rosout|diagnostics|joy)\b|stamp|layout|battery|magnetic|rssi",
    "seq|time|id|index|gear|mode|status",
)
_SWITCH = _any_of("enable|safety|flag|armed|valid|active|button|stop", "ok|on")
_COMMAND_TYPES = re.compile(r"/(Twist(Stamped)?|AckermannDrive(Stamped)?)$")
_SENSOR_TYPES = re.compile(r"^(nav|sensor|tf2|diagnostic)_msgs/|/Pose|WithCovariance")
# A twist's usual sensors, the better first: a gyro sees the slip that odometry does not.
_USUAL = "sensor_msgs/msg/Imu", "nav_msgs/msg/Odometry"
MOST_PAIRS = 3
FOLLOWS, CLOSELY = 0.3, 0.6  # the `following` that a named command needs, and a nameless one
LEADS = 2 / 3  # of what its future leaves unexplained, the past of a nameless command may leave
HELD = 0.93  # the share of repeats in a command that is set by hand
PEER = 0.7  # of the best pair's score, for a further pair


class Certainty(IntEnum):
    """How sure a suggestion is."""

    GUESS = 1
    LIKELY = 2
    SURE = 3


REASONS = {
    Certainty.SURE: "by the messages' types and ROS's conventions",
    Certainty.LIKELY: "by the command's name, and since the sensor follows it",
    Certainty.GUESS: "only since the one leads the other; check that it is a command",
}


class Role(IntEnum):
    """What a signal's type and name make of it; the later, the more surely a command."""

    SENSOR = auto()
    UNKNOWN = auto()
    TARGET = auto()  # beside any of the next, an outer loop's
    EFFORT = auto()  # such as a torque, which may be commanded or measured
    COMMAND = auto()
    MOTION_COMMAND = auto()  # a twist or an Ackermann drive


class Signal(NamedTuple):
    """A varying signal."""

    name: str
    type: str
    samples: Samples
    role: Role


class Pair(NamedTuple):
    """A command and a sensor that answers it."""

    command: Signal
    sensor: Signal
    certainty: Certainty
    score: float


class Suggestion(NamedTuple):
    """The pairs to identify, and remarks on signals that were left out."""

    pairs: list[Pair]
    remarks: list[str]


def varying(stream: Stream) -> dict[str, Samples]:
    """Return the signals of a stream that are not constant."""
    times = timing(stream, TimingSettings()).times
    found = {name: usable(times, c) for name, c in zip(stream.names, stream.values.T, strict=True)}
    return {name: s for name, s in found.items() if len(s.values) and np.ptp(s.values) > 0}


def suggest_signals(topics: list[Topic]) -> Suggestion:
    """Pair commands with the sensors that answer them, the surest first."""
    signals = [each for topic in topics for each in _signals(topic)]
    commands = [s for s in signals if s.role > Role.SENSOR and not _is_stand_in(s, signals)]
    least = min(max((each.role for each in commands), default=Role.UNKNOWN), Role.EFFORT)
    commands = [each for each in commands if each.role >= least]
    sensors = [_as_sensor(each) for each in signals if _may_be_measured(each)]
    options = [pair for c in commands for s in sensors if (pair := _pair(c, s))]
    options = options or _by_coherence(commands, sensors)
    options.sort(key=_preference, reverse=True)
    chosen, remarks = list[Pair](), list[str]()
    for pair in options:
        command, sensor = pair.command, pair.sensor
        taken = {name for each in chosen for name in (each.command.name, each.sensor.name)}
        if taken & {command.name, sensor.name} or (chosen and not _is_peer(pair, chosen[0])):
            continue
        if source := next(
            (
                c
                for c in commands
                if relations.copies(sensor.samples, c.samples) and c.name != sensor.name
            ),
            None,
        ):
            remarks.append(f"{sensor.name} only echoes {source.name}.")
        elif relations.collinear(command.samples, _given(command, chosen, commands)):
            remarks.append(f"{command.name} only moves together with the other commands.")
        elif not _is_stand_in(sensor, sensors) and len(chosen) < MOST_PAIRS:
            chosen.append(pair)
    order = [each.name for each in signals]
    chosen.sort(key=lambda pair: order.index(pair.command.name))
    return Suggestion(chosen, list(dict.fromkeys(remarks)))


def _given(command: Signal, chosen: list[Pair], commands: list[Signal]) -> list[Samples]:
    """Return the chosen commands, and all of their kinds but this one's: forces beside a PWM."""
    roles = {pair.command.role for pair in chosen} - {command.role}
    kin = [each for each in commands if each.role in roles]
    return [each.samples for each in (*(pair.command for pair in chosen), *kin)]


def _signals(topic: Topic) -> Iterator[Signal]:
    for name, samples in varying(topic.stream).items():
        two_valued = set(np.unique(samples.values)) <= {0, 1}
        is_flag = two_valued and (_SWITCH.search(name) or not _COMMAND.search(name))
        if not (is_flag or _NO_SIGNAL.search(name) or topic.type.endswith("/Bool")):
            yield Signal(name, topic.type, samples, _role(name, topic.type, samples.values))


def _role(name: str, type: str, values: Array) -> Role:
    field = name.rpartition(":")[2]
    if _COMMAND_TYPES.search(type) and (_COMMAND.search(name) or "Ackermann" in type):
        return Role.MOTION_COMMAND
    if _COMMAND.search(field if _MEASURED.search(field) else name):
        return Role.COMMAND
    if _TARGET.search(name):
        return Role.TARGET
    if _SENSOR_TYPES.search(type) or _MEASURED.search(name) and not _EFFORT.search(field):
        return Role.SENSOR
    if _EFFORT.search(name) and not _MEASURED.search(field):
        return Role.EFFORT
    # A speed that is set, unlike one that is measured, stays the same for long.
    is_set = (
        np.mean(np.diff(values[values != 0]) == 0) > HELD if np.count_nonzero(values) > 1 else False
    )
    return (
        Role.SENSOR
        if (_MOTION.search(name) or _MEASURED.search(name)) and not is_set
        else Role.UNKNOWN
    )


def _may_be_measured(signal: Signal) -> bool:
    is_motion = signal.role is Role.EFFORT and _MOTION.search(signal.name)
    return bool(signal.role <= Role.UNKNOWN or is_motion)


def _as_sensor(signal: Signal) -> Signal:
    real = holding.real_samples(signal.samples.values)
    values, spikes, _ = clean(signal.samples.values[real])
    return signal._replace(samples=Samples(signal.samples.times[real][~spikes], values[~spikes]))


def _is_stand_in(signal: Signal, signals: list[Signal]) -> bool:
    """Tell whether a signal only copies another. A named command may, as from a multiplexer."""
    return signal.role < Role.TARGET and any(
        relations.copies(signal.samples, other.samples)
        and not relations.copies(other.samples, signal.samples)
        for other in signals
        if other.name != signal.name
    )


def _pair(command: Signal, sensor: Signal) -> Pair | None:
    if command.name == sensor.name:
        return None
    score = relations.following(command.samples, sensor.samples)
    if score < (FOLLOWS if command.role >= Role.COMMAND else CLOSELY):
        return None
    usual = sensor.type in _USUAL and twist_field(sensor.name) == _meaning(command.name) != ""
    if usual and command.role is Role.MOTION_COMMAND:
        return Pair(command, sensor, Certainty.SURE, score)
    backwards = relations.foreseeing(command.samples, sensor.samples)
    if command.role is Role.UNKNOWN:
        leads = 1 - score < LEADS * (1 - backwards)
        return Pair(command, sensor, Certainty.GUESS, score) if leads else None
    if backwards > score and command.role < Role.COMMAND:
        return None
    # Under feedback a command also follows sensors that it does not drive.
    return Pair(command, sensor, Certainty.LIKELY, score * (PEER if backwards > score else 1))


def _by_coherence(commands: list[Signal], sensors: list[Signal]) -> list[Pair]:
    pairs = [
        Pair(c, s, Certainty.LIKELY, relations.coherence(c.samples, s.samples))
        for c in commands
        for s in sensors
        if c.role >= Role.COMMAND
    ]
    return [pair for pair in pairs if pair.score > CLOSELY]


def _meaning(name: str) -> str:
    """Return the field of a twist that a command sets."""
    ackermann = {"speed": "linear.x", "steering_angle": "angular.z"}
    return twist_field(name) or ackermann.get(re.split("[:.]", name)[-1], "")


def _preference(pair: Pair) -> tuple[int, bool, bool, float]:
    """Of the topics along a command's way, the one that is plainly `cmd_vel` is the base's."""
    plain = bool(re.search(r"(^|/)cmd_vel(_unstamped)?:", pair.command.name))
    is_gyro = pair.certainty is Certainty.SURE and pair.sensor.type == _USUAL[0]
    # A name that also suits a measurement counts for a little less.
    doubts = (pair.command.role < Role.COMMAND) + bool(_MOTION.search(pair.command.name))
    score = pair.score * (1.1 if pair.sensor.type in _USUAL else 1) * 0.95**doubts
    return pair.certainty, plain, is_gyro, score


def _is_peer(pair: Pair, best: Pair) -> bool:
    """A twist has told what its commands are, and one guess is enough."""
    if pair.certainty is not Certainty.LIKELY:
        return pair.certainty is Certainty.SURE
    if best.certainty is Certainty.SURE:
        return pair.command.role is Role.MOTION_COMMAND and pair.score > CLOSELY
    return pair.score > PEER * best.score
