"""Pairs of a command and the sensor that answers it, and how sure each is.

Types and names say what may be a command. The data says what is a sensor, and what it follows.
"""

import re
from collections.abc import Iterator
from enum import IntEnum
from itertools import islice, product
from typing import NamedTuple

from multirate_id.recordings.recording import Topic
from multirate_id.recordings.suggestion import naming, relations
from multirate_id.recordings.suggestion.naming import Role
from multirate_id.recordings.suggestion.signals import USUAL, Signal, Signals, disarmed_by
from multirate_id.signals.names import twist_field

MOST_PAIRS, MOST_CANDIDATES, MOST_TRIED = 3, 8, 400
FOLLOWS, CLOSELY = 0.3, 0.6  # the `following` that every pair needs, and that is enough for twins
CLEARLY = 0.8  # the same, for signals that are not twins; a controller's own resemble its commands
CROWD = 80  # sensors, among which some fit any command by chance
MOSTLY = 0.5  # the share of a sensor's surprises that shows a cause without any resemblance
PEER = 0.7  # of the best pair's score, for a further pair


class Certainty(IntEnum):
    """How sure a suggestion is."""

    GUESS = 1
    LIKELY = 2
    SURE = 3


REASONS = {
    Certainty.SURE: "by the conventions of ROS or PX4",
    Certainty.LIKELY: "by the command's name, and since the sensor follows it",
    Certainty.GUESS: "since the names or the data leave doubt; check that the input is a command",
}


class Pair(NamedTuple):
    """A command and a sensor that answers it."""

    command: Signal
    sensor: Signal
    certainty: Certainty
    score: float

    @property
    def are_twins(self) -> bool:
        """Whether they are named as the wanted and the measured value of one quantity."""
        return self.command.role >= Role.TARGET and self.command.quantity == self.sensor.quantity


class Suggestion(NamedTuple):
    """The pairs to identify, the best of all that fit, and remarks on what was left out."""

    pairs: list[Pair]
    candidates: list[Pair]
    remarks: list[str]


def suggest_signals(topics: list[Topic]) -> Suggestion:
    """Pair commands with the sensors that answer them."""
    if flag := disarmed_by(topics):
        return Suggestion([], [], [f"By {flag}, the vehicle was never armed, so nothing drove it."])
    signals = Signals(topics)
    if of_px4 := list(_px4_rates(signals)):
        return Suggestion(of_px4, of_px4, [])
    every = sorted(_all_pairs(signals), key=_preference, reverse=True)
    following = [pair for pair in every if pair.score > FOLLOWS][:MOST_TRIED]
    options = list(filter(None, map(_judged, following))) or list(_merely_driven(every))
    if len(signals.sensors) > CROWD:
        options = [
            each if _is_by_name(each) else each._replace(certainty=Certainty.GUESS)
            for each in options
        ]
    options.sort(key=_preference, reverse=True)
    chosen, remarks, rest = list[Pair](), list[str](), list(options)
    while rest and len(chosen) < MOST_PAIRS:
        pair = rest.pop(0)
        if not _may_join(pair, chosen):
            continue
        if remark := _objection(pair, chosen, signals):
            remarks.append(remark)
            continue
        chosen.append(pair)
        # Forces go with forces, and not with the PWM that is worked out from them.
        rest.sort(key=lambda each: each.command.role is not chosen[0].command.role)
    chosen.sort(key=lambda pair: signals.names.index(pair.command.name))
    named = [pair for pair in following if pair.command.role > Role.UNKNOWN]
    real = (pair for pair in options or named if not signals.why_no_sensor(pair.sensor))
    return Suggestion(chosen, list(islice(real, MOST_CANDIDATES)), list(dict.fromkeys(remarks)))


def _px4_rates(signals: Signals) -> Iterator[Pair]:
    """Yield the pairs of PX4's rate loops.

    PX4 logs hundreds of signals, of which some fit anything. Its rate loops have fixed names.
    """
    targets = {each.name: each for each in signals.commands + signals.targets}
    sensors = {each.name: each for each in signals.sensors}
    for k, axis in enumerate(("roll", "pitch", "yaw")):
        target = targets.get(f"vehicle_rates_setpoint:{axis}")
        sensor = sensors.get(f"vehicle_angular_velocity:xyz[{k}]")
        if target and sensor:
            score = relations.following(target.samples, sensor.samples)
            certainty = Certainty.SURE if score > FOLLOWS else Certainty.GUESS
            yield Pair(target, sensor, certainty, score)


def _all_pairs(signals: Signals) -> Iterator[Pair]:
    """Yield each pair of a command and a sensor, with its score.

    An outer loop's targets count beside the commands only where they have a twin.
    """
    twins = [
        (c, s) for c, s in product(signals.targets, signals.sensors) if c.quantity == s.quantity
    ]
    for command, sensor in [*twins, *product(signals.commands, signals.sensors)]:
        if command.name != sensor.name:
            score = relations.following(command.samples, sensor.samples)
            yield Pair(command, sensor, Certainty.GUESS, score)


def _judged(pair: Pair) -> Pair | None:
    """Return a pair whose sensor follows its command, with the certainty that the evidence gives.

    Signals may resemble each other by chance, so `likely` takes two signs.
    """
    command, sensor, _, score = pair
    usual = sensor.type in USUAL and twist_field(sensor.name) == _meaning(command.name) != ""
    if usual and command.role is Role.MOTION_COMMAND:
        return pair._replace(certainty=Certainty.SURE)
    drives = relations.drives(command.samples, sensor.samples)
    if command.role is Role.UNKNOWN:
        return pair if drives else None
    # Under feedback a command also follows sensors that it does not drive.
    leads = score >= relations.foreseeing(command.samples, sensor.samples)
    is_named = command.role >= Role.COMMAND or pair.are_twins
    if not (leads or pair.are_twins):
        certainty = Certainty.LIKELY if drives > MOSTLY else Certainty.GUESS
        return Pair(command, sensor, certainty, score * PEER) if is_named else None
    resembles = score > (CLOSELY if pair.are_twins else CLEARLY)
    is_motion = naming.names_a_motion(sensor.name.rpartition(":")[2])
    if drives or (resembles and (is_named or is_motion)):
        return pair._replace(certainty=Certainty.LIKELY)
    return pair if is_named or score > CLOSELY else None


def _is_by_name(pair: Pair) -> bool:
    return pair.are_twins or pair.command.role is Role.MOTION_COMMAND


def _merely_driven(pairs: list[Pair]) -> Iterator[Pair]:
    """Yield the pairs of a named command and a sensor that it drives, but does not resemble."""
    for pair in [each for each in pairs if each.command.role > Role.UNKNOWN][:MOST_TRIED]:
        if score := relations.drives(pair.command.samples, pair.sensor.samples):
            is_named = pair.command.role >= Role.COMMAND and score > MOSTLY
            yield pair._replace(
                certainty=Certainty.LIKELY if is_named else Certainty.GUESS, score=score
            )


def _meaning(name: str) -> str:
    """Return the field of a twist that a command sets."""
    ackermann = {"speed": "linear.x", "steering_angle": "angular.z"}
    return twist_field(name) or ackermann.get(re.split("[:.]", name)[-1], "")


def _preference(pair: Pair) -> tuple[int, bool, bool, bool, float]:
    """Return the key that sorts the better pair last.

    Of the topics along a command's way, the one that is plainly `cmd_vel` is the base's.
    """
    plain = bool(re.search(r"(^|/)cmd_vel(_unstamped)?:", pair.command.name))
    is_gyro = pair.certainty is Certainty.SURE and pair.sensor.type == USUAL[0]
    # A name that also suits a measurement counts for a little less.
    penalties = (pair.command.role < Role.COMMAND) + naming.names_a_motion(pair.command.name)
    score = pair.score * (1.1 if pair.sensor.type in USUAL else 1) * 0.95**penalties
    score *= 1.1 ** naming.share_a_part(pair.command.name, pair.sensor.name)
    return pair.certainty, plain, is_gyro, pair.are_twins, score


def _may_join(pair: Pair, chosen: list[Pair]) -> bool:
    """Tell whether a pair may be added to those that are chosen.

    A twist has told what its commands are, twins go with twins, and one guess is enough.
    """
    taken = {signal.name for each in chosen for signal in (each.command, each.sensor)}
    if not chosen or taken & {pair.command.name, pair.sensor.name}:
        return not chosen
    best = chosen[0]
    if pair.certainty is not Certainty.LIKELY:
        return pair.certainty is Certainty.SURE
    if best.certainty is Certainty.SURE:
        return pair.command.role is Role.MOTION_COMMAND and pair.score > CLOSELY
    is_outer = pair.command.role is Role.TARGET
    return is_outer == (best.command.role is Role.TARGET) and pair.score > PEER * best.score


def _objection(pair: Pair, chosen: list[Pair], signals: Signals) -> str:
    if reason := signals.why_no_sensor(pair.sensor):
        return reason
    roles = {each.command.role for each in chosen} - {pair.command.role}
    given = [each.command for each in chosen] + [c for c in signals.commands if c.role in roles]
    if relations.collinear(pair.command.samples, [each.samples for each in given]):
        return f"{pair.command.name} only moves together with the other commands."
    return ""
