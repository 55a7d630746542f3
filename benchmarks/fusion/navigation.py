"""The real MPPI on the fused odometry, and on a base that takes a payload behind our nodes.

Run it under scripts/on-loopback, with Nav2 and `ros2 launch` sourced.
"""

import multiprocessing
import subprocess
import tempfile
import time
from argparse import ArgumentParser
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from itertools import product
from pathlib import Path
from threading import Timer
from typing import Any

import numpy as np
from geometry_msgs.msg import Twist
from multirate_id.msg import StateSpaceModel

from benchmarks.fusion.topics import on_topics
from benchmarks.harness import listed, run, show
from benchmarks.stack.bases import BASES, MEDIUM, UNSEEN, calibrated
from benchmarks.stack.courses import COURSES, Course, Score
from benchmarks.stack.live_base import TwistBase
from benchmarks.stack.navigator import follow_path, navigating, stock_file, tuned_file
from benchmarks.stack.processes import as_text, missing, spinning, wait_for
from multirate_id.model.result import Result
from multirate_id.ros import LATCHED
from multirate_id.ros.conversions import model_from_msg

DESIGNS = {name: (BASES | UNSEEN)[name] for name in ("late odometry", "fast, on a slow link")}
FILES = "stock", "tuned, no open_loop", "tuned"
DRIVEN = [course for course in COURSES.values() if not course.sudden]
FUSED = "/estimator/odometry"
WEAKER, SLOWER = 0.7, 2.5  # a payload's factors on the gains and on the lags
LOADED_AFTER = 4.0  # seconds into a drive


class Relayed(TwistBase):
    """It takes commands on /cmd_vel. Nav2's are passed on to there, or else to a controller."""

    def __init__(self, node: Any, design: Any, *, controlled: bool = False) -> None:
        super().__init__(node, design, with_gyro=True)
        self._onward = node.create_publisher(Twist, "/reference" if controlled else "/cmd_vel", 10)
        self._strength = 1.0
        super().obey("/cmd_vel", Twist)

    def obey(self, topic: str, kind: Any) -> None:
        self.node.create_subscription(
            kind,
            topic,
            lambda message: self._onward.publish(getattr(message, "twist", message)),
            10,
        )

    def load(self) -> None:
        """Take the payload, and keep it."""
        self._strength = WEAKER
        self.body.load(SLOWER)

    def place(self, course: Course | None, seed: int) -> None:
        super().place(course, seed)
        if course and self._strength < 1:
            self.body.load(SLOWER)

    def command(self, speed: float, turn: float, sideways: float = 0.0) -> None:
        super().command(self._strength * speed, self._strength * turn, sideways)


@contextmanager
def our_nodes(result: Result, parameters: dict[str, Any], *arguments: str) -> Iterator[None]:
    """Run robot.launch.py on a calibration."""
    with tempfile.TemporaryDirectory() as folder:
        result.save(Path(folder, "model.json"))
        config = Path(folder, "config.yaml")
        config.write_text(as_text({"/**": {"ros__parameters": parameters}}))
        command = ["ros2", "launch", "multirate_id", "robot.launch.py", f"calibration:={folder}"]
        process = subprocess.Popen([*command, f"config:={config}", *arguments])
        try:
            yield
        finally:
            process.terminate()
            process.wait()


def nav2_on(base: Relayed, file: dict[str, Any], *, fused: bool) -> Any:
    """Start Nav2, with the fused odometry or the base's own."""
    if fused:
        wait_for(lambda: base.node.count_publishers(FUSED))
        file["controller_server"]["ros__parameters"]["odom_topic"] = FUSED
    return navigating(base, file, ("cmd_vel:=cmd_vel_nav",))


def with_odometry(domain: int, result: Result, name: str, variant: str, fused: bool) -> list[Score]:
    """Drive the bends and the corner twice."""
    file = stock_file() if variant == "stock" else tuned_file(result, stock_file(), raised=False)
    if variant.endswith("no open_loop"):
        follow_path(file)["open_loop"] = False
    with spinning(domain) as node:
        base = Relayed(node, DESIGNS[name])
        nodes = our_nodes(result, {"control_rate": 50.0}) if fused else nullcontext()
        with nodes, nav2_on(base, file, fused=fused) as navigator:
            return [navigator.drive(course, seed) for course, seed in product(DRIVEN[:2], range(2))]


def with_payload(domain: int, result: Result, ours: bool) -> tuple[list[Score], list[str]]:
    """Drive the courses once before the payload, and twice from the drive that takes it."""
    parameters = {
        "inputs": result.inputs,
        "outputs": result.outputs,
        "control_rate": 1 / result.centroid.dt,
        "output_drift": 0.5,
        "min_command": [-1.0, -3.0],
        "max_command": [1.0, 3.0],
    }
    scores, gains, models = [], [], list[Any]()
    with spinning(domain) as node:
        base = Relayed(node, MEDIUM, controlled=ours)
        node.create_subscription(StateSpaceModel, "/multirate_id/centroid", models.append, LATCHED)
        nodes = our_nodes(result, parameters, "controller:=true") if ours else nullcontext()
        file = tuned_file(result, stock_file(), raised=False)
        with nodes, nav2_on(base, file, fused=ours) as navigator:
            time.sleep(10 * ours)  # for the controller's first design
            for lap in range(3):
                if lap == 1:
                    Timer(LOADED_AFTER, base.load).start()
                scores += [navigator.drive(course, lap) for course in DRIVEN]
                gains.append(_gains(models[-1]) if models else "")
    return scores, gains


def _gains(message: Any) -> str:
    return listed(np.diag(model_from_msg(message).step_response(1_000)[-1]), 2)


def _cell(scores: list[Score]) -> str:
    mean, missed = Score(*np.mean(scores, axis=0)), sum(not each.arrived for each in scores)
    return f"{mean.seconds:.1f} s, {100 * mean.error:.1f} cm" + (
        f", {missed} missed" if missed else ""
    )


def main() -> None:
    """Print the tables."""
    parser = ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=["odometry", "payload"])
    only = parser.parse_args().only
    if reason := missing("nav2_bringup", "nav2_controller", "nav2_velocity_smoother", "ros2launch"):
        raise SystemExit(f"This benchmark {reason}.")
    topics = {"/odometry": "/odom"}
    with multiprocessing.get_context("spawn").Pool(2, maxtasksperchild=1) as pool:
        if only != "payload":
            results = {name: on_topics(calibrated(each), topics) for name, each in DESIGNS.items()}
            cases = list(product(DESIGNS, FILES, (False, True)))
            jobs = [(k, results[case[0]], *case) for k, case in enumerate(cases, 1)]
            cells = list(map(_cell, pool.starmap(with_odometry, jobs, chunksize=1)))
            rows = [[*cases[k][:2], *cells[k : k + 2]] for k in range(0, len(cases), 2)]
            show("Time and path error", ["base", "file", "on its odometry", "on the fused"], rows)
        if only != "odometry":
            result = on_topics(calibrated(MEDIUM), topics)
            plain, _ = pool.apply(with_payload, (1, result, False))
            ours, gains = pool.apply(with_payload, (2, result, True))
            laps = [slice(k, k + len(DRIVEN)) for k in range(0, len(plain), len(DRIVEN))]
            rows = [
                [str(k + 1), _cell(plain[lap]), _cell(ours[lap]), gains[k]]
                for k, lap in enumerate(laps)
            ]
            headers = ["lap", "Nav2 alone", "with our nodes", "the live model's gains"]
            show(f"A payload from lap 2 on leaves {WEAKER:g} of each gain", headers, rows)


if __name__ == "__main__":
    run(main)
