"""Simulated drives in which the robot may change, and what the learner makes of them."""

import cmath
import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from itertools import pairwise
from types import SimpleNamespace as Fields

import numpy as np

from multirate_id.base.data.frames import Frames
from multirate_id.base.data.recorder import Recorder
from multirate_id.learning.comparing import contradictions, is_usable
from multirate_id.learning.learner import Learner, Lesson
from multirate_id.learning.memory import Memory
from multirate_id.planar import Pose, Twist
from multirate_id.sensors.finding import Offer, find_roles
from multirate_id.settings import IdentifierSettings
from multirate_id.simulation.base import STEP, SimulatedBase
from multirate_id.simulation.driving import COMMAND_STEPS, EPOCH, Sent, joystick
from multirate_id.simulation.robots import Robot
from multirate_id.simulation.room import Room
from multirate_id.simulation.sensors import TYPES, Sensors
from rigs.fusion.drives import OTHER_TYPES

Driver = Callable[[float, Pose], Twist]  # the command at a time and a pose
Lessons = list[tuple[float, Lesson]]
CHANGES: dict[str, Callable[[SimulatedBase, float], None]] = {
    "gain": lambda base, size: base.weaken(1 - size, 1 - size),
    "left side": lambda base, size: base.weaken(1 - size, 1.0),
    "right side": lambda base, size: base.weaken(1.0, 1 - size),
    "delay": lambda base, size: setattr(base, "link_delay", size),
    "lag": lambda base, size: base.load(size),
}
Events = Mapping[float, tuple[str, float]]  # by time: one of the CHANGES, and its size


def by_hand(robot: Robot, seed: int, seconds: float, briskness: float = 0.7) -> Driver:
    """Return a joystick."""
    commands = briskness * joystick(robot.base, seconds, seed)[0]

    def command(time: float, pose: Pose) -> Twist:
        speed, turn, sideways = commands[min(round(time / STEP), len(commands) - 1)].tolist()
        return Twist(speed, sideways, turn)

    return command


class PathFollower:
    """Steers to one random goal after another within a `reach`, and stops briefly at each."""

    def __init__(self, speed: float, turn: float, seed: int, reach: float = 2.5) -> None:
        self._speed, self._turn, self._reach = speed, turn, reach
        self._rng, self._goal, self._waits = np.random.default_rng([seed, 50]), 0j, 0.0

    def __call__(self, time: float, pose: Pose) -> Twist:
        while abs(self._goal - pose.place) < 0.3:
            self._goal = complex(*self._rng.uniform(-self._reach, self._reach, 2))
            self._waits = time + 1.5
        if time < self._waits:
            return Twist()
        ahead = (self._goal - pose.place) / pose.facing
        bearing = cmath.phase(ahead)
        speed = self._speed * max(math.cos(bearing), 0.0) ** 2 * min(0.4 + abs(ahead) / 2, 1.0)
        return Twist(speed, 0.0, float(np.clip(1.5 * bearing, -self._turn, self._turn)))


def messages(
    robot: Robot, driver: Driver, seed: int, seconds: float, events: Events | None = None
) -> Iterator[Sent]:
    """Yield every message of a drive."""
    base, waiting = SimulatedBase(robot.base, seed), dict(events or {})
    corners = np.array([-5 - 5j, 5 + 5j, 5 - 5j, -5 + 5j])
    room = Room.around(corners, np.random.default_rng([seed, 3]), 0.0)
    sensors = Sensors(base, robot.sensors, room, seed)
    yield Sent(EPOCH, "tf_static", Fields(transforms=sensors.transforms()))
    for k in range(round(seconds / STEP)):
        for time in [time for time in waiting if time <= base.time]:
            name, size = waiting.pop(time)
            CHANGES[name](base, size)
        if k % COMMAND_STEPS == 0:
            base.receive(told := driver(base.time, base.past[-1].pose))
            twist = Fields(linear=Fields(x=told.vx, y=told.vy), angular=Fields(z=told.wz))
            yield Sent(EPOCH + k * STEP, "command", twist)
        base.step()
        now = EPOCH + (k + 1) * STEP
        yield from (Sent(now, *reading) for reading in sensors.read(now))


def sources_of(robot: Robot) -> list[str]:
    """Return the names of what it publishes."""
    design = robot.sensors
    has = {"imu": design.imu, "scan": design.lidar, "pose": design.pose_period}
    return ["command", "odometry", *(name for name, is_there in has.items() if is_there)]


def learnt(
    sent: Iterable[Sent],
    sources: Iterable[str],
    memory: Memory | None = None,
    take: Callable[[Lesson], None] = lambda lesson: None,
) -> tuple[Lessons, Learner]:
    """Give the messages to a learner, and return what it publishes, by the seconds driven."""
    offer = Offer({f"/{name}": (TYPES | OTHER_TYPES)[name] for name in sources})
    roles = find_roles(offer, {}, list(offer.types), ())
    lessons, frames, now = Lessons(), Frames(), EPOCH

    def publish(lesson: Lesson) -> None:
        lessons.append((now - EPOCH, lesson))
        take(lesson)

    learner = Learner(IdentifierSettings(), publish, is_recording=True)
    learner.listen(roles, recorder := Recorder(roles, frames))
    if memory:
        learner.restore(memory)
    for now, source, message in sent:
        learner.step(now)
        if source == "tf_static":
            frames.add(message, now)
        else:
            recorder.add(f"/{source}", message, now)
    learner.finish(now)
    return lessons, learner


def without_lidar(robot: Robot) -> Robot:
    """Return a robot with only its wheels and any IMU. A car takes a yaw rate."""
    robot = robot.changed(steers_by_yaw_rate=bool(robot.base.wheelbase))
    return robot._replace(sensors=replace(robot.sensors, lidar=None))


def first_bounded(lessons: Lessons) -> float:
    """Return the time of the first model that a controller could use."""
    return next((time for time, each in lessons if is_usable(each.result)), math.inf)


def contradicted(lessons: Lessons, endings: tuple[str, ...]) -> list[list[str]]:
    """Return, for each revision but one of a change, the figures that contradict the last."""
    figures = [
        {n: f for n, f in each.result.base.figures.items() if n.endswith(endings)}
        for _, each in lessons
        if each.result.base
    ]
    changed = [each.robot_changed for _, each in lessons[1:]]
    pairs = zip(pairwise(figures), changed, strict=True)
    return [contradictions(*pair) for pair, has_changed in pairs if not has_changed]
