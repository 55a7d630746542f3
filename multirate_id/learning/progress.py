"""How much of a base is learnt, and what driving would teach the rest."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from multirate_id.base.data.roles import WITNESSES, sources_of
from multirate_id.base.response.kinds import CARS
from multirate_id.model.base_figures import BaseFigures

# For each axis: what shows its gain, its rise time, both of its directions, and its top.
ADVICE = {
    "vx": (
        "Drive at two different speeds, and hold each for a few seconds.",
        "Start and stop abruptly a few times.",
        "Drive a little both forwards and backwards.",
        "For the top speed, ask for more than the robot can do, where that is safe.",
    ),
    "vy": (
        "Move sideways at two different speeds, and hold each for a few seconds.",
        "Start and stop moving sideways abruptly a few times.",
        "Move sideways both to the left and to the right.",
        "For the top sideways speed, ask for more than the robot can do, where that is safe.",
    ),
    "wz": (
        "Turn at two different rates, and hold each for a few seconds.",
        "Start and stop turning abruptly a few times.",
        "Turn both to the left and to the right.",
        "For the top yaw rate, ask for more than the robot can do, where that is safe.",
    ),
}
NO_COMMANDS = "Without commands only the sensors are learnt. Name their topic in 'sensors'."


class Progress(NamedTuple):
    """The `share` of what these signals can show that is known. The best `advice` comes first."""

    share: float
    advice: tuple[str, ...]


def progress_of(base: BaseFigures | None, roles: Mapping[str, str]) -> Progress:
    """Count what is known. A top speed does not count, since many robots are never driven to it."""
    base, sources = base or BaseFigures(""), sources_of(roles)
    axes = ["vx", "wz", *["vy"] * (base.drive == "holonomic")] if "command" in sources else []
    lessons = [*_of_the_response(base, axes), *_of_the_sensors(base, sources)]
    advice = [words for is_known, words in lessons if not is_known]
    advice += [
        ADVICE[axis][-1]
        for axis in axes
        if f"{axis}.gain" in base.figures and f"{axis}.top" not in base.figures
    ]
    share = sum(is_known for is_known, _ in lessons) / max(len(lessons), 1)
    return Progress(share, tuple(dict.fromkeys(advice + [NO_COMMANDS] * (not axes))))


def _of_the_response(base: BaseFigures, axes: list[str]) -> Iterator[tuple[bool, str]]:
    for axis in axes:
        gain, rise_time, both_ways, _ = ADVICE[axis]
        if axis == "wz" and base.drive in (*CARS, "tricycle"):
            yield "car.wheelbase" in base.figures, "Steer to both sides while driving."
            continue
        low, high = base.commands.get(axis, (0.0, 0.0))
        yield f"{axis}.gain" in base.figures, gain
        yield f"{axis}.rise_time" in base.figures, rise_time
        yield low < 0 < high or (axis == "vx" and base.has("cannot_reverse")), both_ways


def _of_the_sensors(base: BaseFigures, sources: set[str]) -> Iterator[tuple[bool, str]]:
    def has(*names: str) -> bool:
        return not base.figures.keys().isdisjoint(names)

    has_wheels = not sources.isdisjoint(("odometry", "wheel"))
    if has_wheels and not sources.isdisjoint(WITNESSES):
        far = "a hundred metres" if sources.isdisjoint(("scan", "pose")) else "several metres"
        yield has("odometry.vx_scale", "wheel.radius"), f"Drive {far}, for the wheels' radius."
    if has_wheels and not sources.isdisjoint(("gyro", "scan", "pose")):
        words = "Turn a full circle, for the wheels' separation."
        yield has("odometry.wz_scale", "wheel.separation"), words
    if "gyro" in sources:
        yield has("gyro.bias"), "Stand still for a few seconds, for the gyro's bias."
    if "scan" in sources:
        yield has("scan.yaw"), "Drive and turn near walls, for the lidar's place."
