"""Gazebo's robots learnt from a joystick and from a path follower, beside a dedicated calibration.

All have an IMU and a lidar, and wheels up to 5% off. Drift is of a further drive without the lidar.
"""

import argparse
import math
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from types import SimpleNamespace as Fields

import numpy as np

from benchmarks.fusion.drift import drift
from benchmarks.harness import run, show
from multirate_id.base.data.frames import Frames
from multirate_id.base.data.motion import Path
from multirate_id.calibration.experiment import Experiment
from multirate_id.calibration.plan import Plan
from multirate_id.fusion.playing import path_of
from multirate_id.model.result import Result
from multirate_id.planar import Pose, Twist
from multirate_id.settings import CalibrationSettings
from multirate_id.simulation.base import STEP
from multirate_id.simulation.driving import COMMAND_STEPS, EPOCH, Sent
from rigs import learning as drives
from rigs.fusion import gazebo_drives
from rigs.fusion.drives import estimated
from rigs.gazebo.robots import DESIGNS, Design
from rigs.gazebo.simulator import Gazebo

SOURCES, REACH = ("command", "odometry", "imu", "scan"), 2.0  # the latter in metres from the start
ROBOTS, BRIEF, LONG = ("differential", "skid-steer", "mecanum"), 40.0, 300.0  # seconds
COMPARED = ".gain", ".top", ".speed_up", ".slow_down", "scale"


class Joystick:
    """Holds random commands for a second or two, and turns back at the edge of the room."""

    def __init__(self, design: Design, seed: int) -> None:
        self._rng, self._design = np.random.default_rng([seed, 51]), design
        self._held, self._until = np.zeros(2), np.full(2, 2.0)

    def __call__(self, time: float, pose: Pose) -> Twist:
        fresh = self._rng.uniform(-1, 1, 2) * (self._rng.random(2) > 0.25)
        if abs(pose.place) > REACH:
            fresh[0] = -math.copysign(fresh[0], (pose.place / pose.facing).real)
        self._held = np.where(self._until <= time, fresh, self._held)
        self._until += (self._until <= time) * self._rng.uniform(0.5, 2.5, 2)
        speed, turn = (self._held * (self._design.max_speed, self._design.max_turn)).tolist()
        return Twist(speed, 0.0, turn)


def design_of(seed: int) -> Design:
    """Return the robot that `gazebo_drives` has for this seed."""
    radius, span = np.random.default_rng([seed, 34]).uniform(0.95, 1.05, 2).tolist()
    return DESIGNS[ROBOTS[seed % len(ROBOTS)]]._replace(radius_error=radius, span_error=span)


def messages(gazebo: Gazebo, driver: drives.Driver, seconds: float) -> Iterator[Sent]:
    """Yield every message of a drive."""
    yield Sent(EPOCH, "tf_static", Fields(transforms=gazebo.transforms()))
    for k in range(round(seconds / STEP)):
        if k % COMMAND_STEPS == 0:
            gazebo.receive(told := driver(k * STEP, gazebo.pose))
            twist = Fields(linear=Fields(x=told.vx, y=told.vy), angular=Fields(z=told.wz))
            yield Sent(EPOCH + k * STEP, "command", twist)
        gazebo.step()
        yield from (Sent(EPOCH + (k + 1) * STEP, *r) for r in gazebo.read() if r[0] in SOURCES)


def dedicated(design: Design, seed: int) -> Result:
    """Return what the calibration node's own experiment finds."""
    with Gazebo(design, seed) as gazebo:
        (frames := Frames()).add(Fields(transforms=gazebo.transforms()), 0.0)
        plan = Plan(
            "/command", "geometry_msgs/msg/Twist", "/odometry", "/imu", design.drive, "/scan"
        )
        experiment = Experiment(plan, CalibrationSettings.from_mapping(design.bounds()), frames)
        while experiment.agenda:
            while (command := experiment.command(gazebo.time)) is not None:
                gazebo.receive(command)
                for _ in range(2):
                    gazebo.step()
                    for sensor, message in (each for each in gazebo.read() if each[0] in SOURCES):
                        experiment.sense(f"/{sensor}", message, gazebo.time)
            experiment.review()
    assert experiment.calibrated
    return experiment.calibrated.result


def row(job: tuple[int, bool, float]) -> list[str]:
    """Take a seed, whether a path follower drives, and for how long."""
    seed, follows, seconds = job
    design = design_of(seed)
    driver = drives.PathFollower(0.5, 0.8, seed, REACH) if follows else Joystick(design, seed)
    with Gazebo(design, seed) as gazebo:
        lessons, learner = drives.learnt(messages(gazebo, driver, seconds), SOURCES)
    name = ROBOTS[seed % len(ROBOTS)]
    cells = [name, "path follower" if follows else "joystick", f"{seconds:.0f}"]
    cells.append(f"{drives.first_bounded(lessons) - 2:.0f}")  # it waits for so long at first
    cells.append(str(sum(each.robot_changed for _, each in lessons)))
    if seconds < LONG or not (learner.result and learner.result.base):
        return cells
    reference = dedicated(design, seed)
    assert reference.base
    own, other = learner.result.base.figures, reference.base.figures
    names = [each for each in other if each.endswith(COMPARED) and "vy" not in each]
    errors = {n: abs(own[n].value / other[n].value - 1) for n in names if n in own}
    drive = gazebo_drives.drive(name, seed, "room", ("imu",), 60.0, slips=False)
    truth = Path.of_poses(EPOCH + STEP * np.arange(len(drive.truth)), *drive.truth.T)
    drifts = [
        drift(path_of(estimated(drive.messages, r)), truth)
        for r in (learner.result, reference, None)
    ]
    worst = max(errors, key=errors.__getitem__)
    lacking = ", ".join(n for n in names if n not in own)
    return [
        *cells,
        f"{worst} {errors[worst]:.0%}",
        lacking,
        ", ".join(f"{100 * d:.1f}" for d in drifts),
    ]


def main() -> None:
    """Print a row per run."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, nargs="+", default=range(301, 306))
    parser.add_argument("--brief", action="store_true", help="only the time to the first model")
    options = parser.parse_args()
    jobs = [
        (seed, follows, LONG if follows == seed % 2 and not options.brief else BRIEF)
        for seed in options.seeds
        for follows in (False, True)
    ]
    with ProcessPoolExecutor() as pool:
        rows = list(pool.map(row, jobs))
    headers = ["robot", "driver", "seconds", "first bounded, s", "changes", "farthest figure"]
    headers += ["figures that it lacks", "drift in cm: learnt, calibrated, neither"]
    show("Learnt in Gazebo", headers, rows)


if __name__ == "__main__":
    run(main)
