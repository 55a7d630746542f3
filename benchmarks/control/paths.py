"""The path follower in Gazebo, beside pure pursuit and beside itself on worse models.

Each robot is first learnt from a minute with a joystick. All controllers get the true pose, and so
does the learner, as from a motion capture.
"""

import argparse
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from dataclasses import replace
from functools import cache
from itertools import product
from types import SimpleNamespace as Fields

import numpy as np
from scipy import ndimage, stats

from benchmarks.harness import run, show
from benchmarks.learning.gazebo import ROBOTS, Joystick
from multirate_id.base.data.motion import Places
from multirate_id.control.predictive.path_follower import PathFollower
from multirate_id.control.predictive.route import Route
from multirate_id.errors import DesignError
from multirate_id.learning.adapting import slowed
from multirate_id.learning.learner import Lesson
from multirate_id.learning.memory import Memory
from multirate_id.model import Polytope
from multirate_id.model.result import Result
from multirate_id.model.step_figures import channels_of
from multirate_id.numerics import Array
from multirate_id.planar import Pose, Twist
from multirate_id.signals.names import Signal
from multirate_id.simulation.base import STEP
from multirate_id.simulation.driving import EPOCH, Sent
from multirate_id.simulation.sensors import captured
from rigs import learning as drives
from rigs.gazebo.robots import DESIGNS
from rigs.gazebo.simulator import Gazebo

SOURCES, SPEED, TICK = ("command", "odometry", "imu", "pose"), 0.35, 2  # the last in steps
LEARNT_FOR, DRIVEN_FOR = 60.0, 30.0  # seconds
CHANGES_AT, JUDGED_FROM, ENDS_AT = 30.0, 60.0, 90.0  # the same, of a drive with a change
LOOKAHEADS = 0.15, 0.25, 0.4, 0.6  # metres


def make_heavy(gazebo: Gazebo) -> None:
    """Add a payload, and a speed loop with the lag that such a mass gives it."""
    gazebo.add_payload()
    gazebo.lag = 0.4


CONDITIONS: dict[str, Callable[[Gazebo], None]] = {
    "heavy": make_heavy,
    "payload": Gazebo.add_payload,
    "delay": lambda gazebo: setattr(gazebo, "delay", 0.3),
    "weak motor": lambda gazebo: setattr(gazebo, "left_motor", 0.7),
    "nothing": lambda gazebo: None,
}
Controller = Callable[[float, Pose, dict[str, object]], Twist]  # also takes each sensor's message


def path_of(seed: int) -> Places:
    """Return 40 m of straights and bends of radii from 0.8 m on, which leave the ramp alone."""
    rng = np.random.default_rng([seed, 60])
    while True:
        bends = rng.uniform(-1.25, 1.25, 40) * (rng.random(40) > 0.25)
        curvatures = np.append(np.zeros(50), bends.repeat(rng.integers(40, 110, 40)))[:2_000]
        headings = 0.02 * np.cumsum(ndimage.uniform_filter1d(curvatures, 5))
        if (places := np.append(0, np.cumsum(0.02 * np.exp(1j * headings)))).real.max() < 3:
            return places


def pure_pursuit(path: Places, lookahead: float, turn: float) -> Controller:
    """Return the usual geometric follower (Coulter, 1992)."""
    route, along = Route(path, SPEED, turn, 1.0), [0.0]

    def command(time: float, pose: Pose, sensed: dict[str, object]) -> Twist:
        along[0] = route.offset(pose, along[0]).along
        goal = (
            path[min(round((along[0] + lookahead) / 0.02), len(path) - 1)] - pose.place
        ) / pose.facing
        return Twist(
            SPEED, 0.0, float(np.clip(2 * SPEED * goal.imag / abs(goal) ** 2, -turn, turn))
        )

    return command


def predictive(follower: PathFollower, path: Places) -> Controller:
    """Return the follower's commands on this path."""
    follower.follow(path)

    def command(time: float, pose: Pose, sensed: dict[str, object]) -> Twist:
        signals = [Signal(name) for name in follower.result.outputs]
        if all(each.topic in sensed for each in signals):
            follower.observe(time, [s.read(sensed[s.topic]) for s in signals], [0.0] * len(signals))
        follower.locate(time, pose)
        told = follower.step(time)
        return Twist() if told is None else Twist(told[0], 0.0, told[-1])

    return command


def without_lag(result: Result) -> Result:
    """Return the model of a robot that answers at once, with the same gains."""
    quick = slowed(replace(result, limits=(), shared=None), 0.01).centroid
    polytope = Polytope([quick.replace(input_delay=0, output_delay=0)])
    channels = channels_of(polytope, result.inputs, result.outputs)
    return replace(result, polytope=polytope, channels=channels, limits=(), shared=None)


def driven(
    gazebo: Gazebo,
    controller: Controller,
    seconds: float,
    places: list[Pose],
    change: str = "nothing",
) -> Iterator[Sent]:
    """Yield a drive's messages, and keep its poses."""
    sensed: dict[str, object] = {}
    for k in range(round(seconds / STEP)):
        if k == round(CHANGES_AT / STEP):
            CONDITIONS[change](gazebo)
        if k % TICK == 0:
            places.append(gazebo.pose)
            gazebo.receive(told := controller(k * STEP, gazebo.pose, sensed))
            twist = Fields(linear=Fields(x=told.vx, y=0.0), angular=Fields(z=told.wz))
            yield Sent(EPOCH + k * STEP, "command", twist)
            yield Sent(EPOCH + k * STEP, "pose", captured(gazebo.pose, gazebo.time))
        gazebo.step()
        for sensor, message in (each for each in gazebo.read() if each[0] in SOURCES):
            sensed[f"/{sensor}"] = message
            yield Sent(EPOCH + (k + 1) * STEP, sensor, message)


def strayed(path: Places, poses: list[Pose], start: float, stop: float) -> tuple[float, float]:
    """Return the RMS distance from the path between two times, and the mean speed along it."""
    route, offsets = Route(path, SPEED, 1.0, 1.0), [Route(path, SPEED, 1.0, 1.0).offset(poses[0])]
    for pose in poses:
        offsets.append(route.offset(pose, offsets[-1].along))
    along, aside, _ = np.transpose(offsets[round(start / STEP / TICK) : round(stop / STEP / TICK)])
    return float(np.sqrt(np.mean(aside**2))), float(np.ptp(along) / (stop - start))


def robot_of(seed: int, condition: str) -> Gazebo:
    """Return a seed's robot, in this condition from the start."""
    gazebo = Gazebo(DESIGNS[ROBOTS[seed % len(ROBOTS)]], seed, "outdoors", ("imu",))
    CONDITIONS[condition](gazebo)
    return gazebo


@cache
def learnt(seed: int, condition: str) -> Memory:
    """Return what a minute with a joystick teaches."""
    with robot_of(seed, condition) as gazebo:
        joystick = Joystick(gazebo.design, seed)
        sent = driven(gazebo, lambda time, pose, sensed: joystick(time, pose), LEARNT_FOR, [])
        memory = drives.learnt(sent, SOURCES)[1].memory
    assert memory
    return memory


class Unwatched(PathFollower):
    """A follower that drives on though the robot contradicts its model, as a baseline must."""

    def _surprise(self, now: float, command: Array, wanted: Array) -> str:
        return ""


def follower_for(
    result: Result, seed: int, kind: type[PathFollower] = PathFollower
) -> PathFollower:
    """Return one with the bounds that the robot's owner would state."""
    design = DESIGNS[ROBOTS[seed % len(ROBOTS)]]
    return kind(result, SPEED, design.max_speed, design.max_turn)


def beside_the_others(job: tuple[int, str]) -> Array:
    """Return the error and the speed of ours, of ours without lag, and of the best pure pursuit."""
    seed, condition = job
    path, result = path_of(seed), learnt(seed, condition).result

    def trial(controller: Controller) -> tuple[float, float]:
        with robot_of(seed, condition) as gazebo:
            list(driven(gazebo, controller, DRIVEN_FOR, poses := list[Pose]()))
        return strayed(path, poses, 3.0, DRIVEN_FOR)

    try:
        own = [
            trial(predictive(follower_for(each, seed, kind), path))
            for each, kind in ((result, PathFollower), (without_lag(result), Unwatched))
        ]
    except DesignError:
        own = [(np.nan, np.nan)] * 2
    turn = DESIGNS[ROBOTS[seed % len(ROBOTS)]].max_turn
    return np.array([*own, min(trial(pure_pursuit(path, each, turn)) for each in LOOKAHEADS)])


def through_a_change(job: tuple[int, str]) -> Array:
    """Return the error and the speed before it, and after it on the live and on the old model."""
    seed, change = job
    path, memory, found = path_of(seed), learnt(seed, "nothing"), []
    for is_live in (True, False):
        try:
            follower = follower_for(memory.result, seed, PathFollower if is_live else Unwatched)
        except DesignError:
            return np.full((3, 2), np.nan)
        poses = list[Pose]()

        def revise(lesson: Lesson, follower: PathFollower = follower) -> None:
            with suppress(DesignError):
                if lesson.new_dynamics:
                    follower.adopt(follower.prepare(lesson.result))

        with robot_of(seed, "nothing") as gazebo:
            sent = driven(gazebo, predictive(follower, path), ENDS_AT, poses, change)
            if is_live:
                drives.learnt(sent, SOURCES, memory, revise)
                found.append(strayed(path, poses, 3.0, CHANGES_AT))
            list(sent)
        found.append(strayed(path, poses, JUDGED_FROM, ENDS_AT))
    return np.array(found)


def main() -> None:
    """Print both tables. Each cell has the RMS error in cm, and the speed in m/s."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, nargs="+", default=range(431, 437))
    parser.add_argument("--steady", nargs="*", default=["heavy", "delay"])
    parser.add_argument("--changes", nargs="*", default=["payload", "weak motor", "delay"])
    options = parser.parse_args()
    parts = (
        (beside_the_others, options.steady, ["ours", "without lag", "pure pursuit"]),
        (through_a_change, options.changes, ["before", "30 s after, live", "on the old model"]),
    )
    for trial, conditions, headers in parts:
        jobs, rows = list(product(options.seeds, conditions)), []
        with ProcessPoolExecutor() as pool:  # a seed's jobs go together, and share what is learnt
            found = np.array([*pool.map(trial, jobs, chunksize=len(conditions) or 1)])
        for k, condition in enumerate(conditions):
            own = found[k :: len(conditions)]
            mean = stats.gmean(own, nan_policy="omit")
            for name, each in [*zip(options.seeds, own, strict=True), ("geometric mean", mean)]:
                rows.append([condition, name, *(f"{100 * e:.2f}, {v:.2f}" for e, v in each)])
        show("Error in cm, and speed", ["", "seed", *headers], rows)


if __name__ == "__main__":
    run(main)
