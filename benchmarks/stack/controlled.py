"""The controller node behind Nav2's pure pursuit: under a payload, and with a stopping distance.

Run it under scripts/on-loopback, with Nav2 and `ros2 launch` sourced.
"""

import multiprocessing
import time
from argparse import ArgumentParser
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from functools import cache
from threading import Timer
from typing import Any, NamedTuple

import numpy as np
from nav2_msgs.msg import SpeedLimit
from std_msgs.msg import Bool

from benchmarks.fusion.navigation import DRIVEN, Relayed, cell, launched, nav2_on
from benchmarks.harness import run, show
from benchmarks.stack.nav2 import owners_file
from multirate_id.model.result import Result
from multirate_id.ros import LATCHED
from multirate_id.simulation.base import STEP
from rigs.fusion.topics import on_topics
from rigs.stack.bases import MEDIUM, calibrated
from rigs.stack.courses import Course, Score, traced
from rigs.stack.navigator import follow_path
from rigs.stack.processes import missing, running, spinning, wait_for

WEAKER, SLOWER = 0.7, 2.5  # a payload's factors on the gains and on the lags
LOADED_AFTER = 4.0  # seconds into a drive
PURSUIT = "nav2_regulated_pure_pursuit_controller"
PACKAGES = "nav2_bringup", "nav2_controller", "nav2_velocity_smoother", PURSUIT, "ros2launch"
SHARED = {"output_drift": 0.5}
BOUNDS = {"min_command": [-1.0, -3.0], "max_command": [1.0, 3.0]}
SPEED = "desired_linear_vel"
VARIANTS = "Nav2 alone", "told to go faster", "with our nodes"


class Stop(NamedTuple):
    """The limit that was published, the speed that was driven, and the metres to a standstill."""

    limit: float
    speed: float
    distance: float


@cache
def calibration() -> Result:
    """Return the base's, on the topics that it has here."""
    return on_topics(calibrated(MEDIUM), {"/odometry": "/odom"})


@contextmanager
def our_nodes(base: Relayed, parameters: dict[str, Any]) -> Iterator[None]:
    """Run fusion.launch.py and the controller, until that is ready."""
    ready, own = list[Any](), {"/**": {"ros__parameters": SHARED | BOUNDS | parameters}}
    base.node.create_subscription(Bool, "/controller/ready", ready.append, LATCHED)
    with (
        launched("fusion.launch.py", calibration(), SHARED, "evidence_file:=none"),
        running("multirate_id", "controller", own),
    ):
        wait_for(lambda: ready and ready[-1].data)
        yield


def laps(domain: int, variant: str) -> list[list[Score]]:
    """Drive the courses once before the payload, and twice from the drive that takes it."""
    is_ours, is_hastened = variant == VARIANTS[2], variant == VARIANTS[1]
    file, scores = owners_file("pursuit"), []
    if is_hastened:  # as its owner would, to make up for the payload
        follow_path(file)[SPEED] = follow_path(file).get(SPEED, 0.5) / WEAKER
        smoother = file["velocity_smoother"]["ros__parameters"]
        for name in ("max_velocity", "min_velocity", "max_accel", "max_decel"):
            smoother[name] = [value / WEAKER for value in smoother[name]]
    with spinning(domain) as node:
        base = Relayed(node, MEDIUM, controlled=is_ours)
        with (
            our_nodes(base, {}) if is_ours else nullcontext(),
            nav2_on(base, file, fused=is_ours) as nav2,
        ):
            for lap in range(3):
                if lap == 1:
                    Timer(LOADED_AFTER * (not is_hastened), base.load, (WEAKER, SLOWER)).start()
                scores.append(
                    [] if is_hastened and not lap else [nav2.drive(c, lap) for c in DRIVEN]
                )
    return scores


def stopping(distance: float) -> Stop:
    """Drive with this `stopping_distance`, and take Nav2's commands away at full speed."""
    file, limits, marks = (
        owners_file("pursuit"),
        list[Any](),
        list[int](),
    )
    settings = {"stopping_distance": distance, "nav2_max_speed": follow_path(file).get(SPEED, 0.5)}
    with spinning() as node:
        base = Relayed(node, MEDIUM, controlled=True)
        node.create_subscription(SpeedLimit, "/speed_limit", limits.append, 10)

        def halt() -> None:
            base.is_halted = True
            marks.append(len(base.positions))

        with our_nodes(base, settings), nav2_on(base, file, fused=True) as nav2:
            time.sleep(2.0)  # for the limit to be repeated
            Timer(7.0, halt).start()
            nav2.drive(Course(traced((8.0, 0))), 0)
    steps = np.abs(np.diff(base.positions))
    speed = float(steps[marks[0] - round(1 / STEP) : marks[0]].sum())
    return Stop(limits[-1].speed_limit, speed, float(steps[marks[0] :].sum()))


def main() -> None:
    """Print the tables."""
    parser = ArgumentParser(description=__doc__)
    parser.add_argument("--variants", nargs="*", default=VARIANTS, choices=VARIANTS)
    parser.add_argument("--distances", type=float, nargs="*", default=[0.1, 0.15, 0.2, 5.0])
    options = parser.parse_args()
    if reason := missing(*PACKAGES):
        raise SystemExit(f"This benchmark {reason}.")
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        found = pool.starmap(laps, enumerate(options.variants, 1), chunksize=1)
    rows = [[name, *map(cell, each)] for name, each in zip(options.variants, found, strict=True)]
    show("Time and path error", ["", "before the payload", "as it comes", "the next lap"], rows)
    rows = [[f"{each:g}", *(f"{v:.3f}" for v in stopping(each))] for each in options.distances]
    show("Stops", ["allowed, m", "limit, m/s", "driven, m/s", "stopped within, m"], rows)


if __name__ == "__main__":
    run(main)
