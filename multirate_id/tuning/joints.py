"""Which of a model's loops belongs to which joint of an owner's controllers."""

import math
import re

from multirate_id.model.step_figures import Channel

# Joints that differ in one of these words are not the same, whatever else their names share.
OPPOSITES = {"left", "right"}, {"front", "rear"}
SYNONYMS = {"l": "left", "r": "right", "back": "rear"}
COMMON = {"joint", "wheel", "motor", "velocity", "position", "vel", "pos", "speed"}


def joint_of(output: str) -> str:
    """Return the joint in `/joint_states:velocity[left_wheel]`, or nothing."""
    match = re.search(r":.*\[(\D[^\]]*)\]$", output)
    return match[1] if match else ""


def default_name(channel: Channel) -> str:
    """Name a loop after its joint, or else after its output."""
    return joint_of(channel.output) or re.sub(r"\W+", "_", channel.output).strip("_")


def paired(joints: list[str], channels: list[Channel]) -> dict[str, Channel]:
    """Return the loop of each joint whose name points to it, and to no other as clearly."""
    pairs = {}
    for joint in joints:
        for channel in channels:
            likeness = _likeness(joint, channel)
            rivals = [_likeness(other, channel) for other in joints if other != joint]
            rivals += [_likeness(joint, other) for other in channels if other is not channel]
            if likeness > max([0, *rivals]):
                pairs[joint] = channel
    return pairs


def names_tell_nothing(joints: list[str], channels: list[Channel]) -> bool:
    """Tell whether no name speaks for or against any pair."""
    return not any(
        joint_of(channel.output) or _likeness(joint, channel) or _contradict(joint, channel)
        for joint in joints
        for channel in channels
    )


def _likeness(joint: str, channel: Channel) -> float:
    """Count the telling words that they share. A chained joint is named `controller/joint`."""
    bare = joint.rpartition("/")[2]
    if bare == default_name(channel):
        return math.inf
    if joint_of(channel.output) or _contradict(joint, channel):
        return 0
    return len(_words(bare) & _words(channel.output) - COMMON)


def _contradict(joint: str, channel: Channel) -> bool:
    ours, theirs = _words(joint.rpartition("/")[2]), _words(channel.output)
    numbers = {word for word in ours | theirs if word.isdigit()}
    return any(
        ours & kind and theirs & kind and ours & kind != theirs & kind
        for kind in (*OPPOSITES, numbers)
    )


def _words(name: str) -> set[str]:
    words = (word.lower() for word in re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])|\d+", name))
    return {SYNONYMS.get(word, word) for word in words}
