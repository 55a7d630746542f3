"""The real MPPI on the fused odometry.

Run it under scripts/on-loopback, with Nav2 and `ros2 launch` sourced.
"""

import multiprocessing
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from geometry_msgs.msg import Twist

from benchmarks.harness import run, show
from multirate_id.model.result import Result
from rigs.fusion.topics import on_topics
from rigs.stack.bases import BASES, UNSEEN, calibrated
from rigs.stack.courses import COURSES, Course, Score
from rigs.stack.live_base import TwistBase
from rigs.stack.navigator import follow_path, navigating, stock_file, tuned_file
from rigs.stack.processes import as_text, missing, spinning, wait_for

DESIGNS = {name: (BASES | UNSEEN)[name] for name in ("late odometry", "fast, on a slow link")}
FILES = "stock", "tuned, no open_loop", "tuned"
DRIVEN = [course for course in COURSES.values() if not course.sudden]
FUSED = "/estimator/odometry"


class Relayed(TwistBase):
    """It takes commands on /cmd_vel. Nav2's are passed on to there, or else to a controller."""

    def __init__(self, node: Any, design: Any, *, controlled: bool = False) -> None:
        super().__init__(node, design, with_gyro=True)
        self._onward = node.create_publisher(Twist, "/reference" if controlled else "/cmd_vel", 10)
        self._strength, self._slower, self.is_halted = 1.0, 1.0, False
        super().obey("/cmd_vel", Twist)

    def obey(self, topic: str, kind: Any) -> None:
        def relay(message: Any) -> None:
            self._onward.publish(Twist() if self.is_halted else getattr(message, "twist", message))

        self.node.create_subscription(kind, topic, relay, 10)

    def load(self, weaker: float, slower: float) -> None:
        """Take a payload with these factors on the gains and on the lags, and keep it."""
        self._strength, self._slower = weaker, slower
        self.body.load(slower)

    def place(self, course: Course | None, seed: int) -> None:
        super().place(course, seed)
        if course and self._strength < 1:
            self.body.load(self._slower)

    def command(self, speed: float, turn: float, sideways: float = 0.0) -> None:
        super().command(self._strength * speed, self._strength * turn, sideways)


@contextmanager
def launched(
    file: str, result: Result, parameters: dict[str, Any], *arguments: str
) -> Iterator[None]:
    """Run a launch file on a calibration."""
    with tempfile.TemporaryDirectory() as folder:
        result.save(Path(folder, "model.json"))
        config = Path(folder, "config.yaml")
        config.write_text(as_text({"/**": {"ros__parameters": parameters}}))
        command = ["ros2", "launch", "multirate_id", file, f"calibration:={folder}"]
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
        nodes = (
            launched("robot.launch.py", result, {"control_rate": 50.0}) if fused else nullcontext()
        )
        with nodes, nav2_on(base, file, fused=fused) as navigator:
            return [navigator.drive(course, seed) for course, seed in product(DRIVEN[:2], range(2))]


def cell(scores: list[Score]) -> str:
    """Return the mean time and error of some drives."""
    if not scores:
        return ""
    mean, missed = Score(*np.mean(scores, axis=0)), sum(not each.arrived for each in scores)
    return f"{mean.seconds:.1f} s, {100 * mean.error:.1f} cm" + f", {missed} missed" * bool(missed)


def main() -> None:
    """Print the table."""
    if reason := missing("nav2_bringup", "nav2_controller", "nav2_velocity_smoother", "ros2launch"):
        raise SystemExit(f"This benchmark {reason}.")
    results = {
        n: on_topics(calibrated(each), {"/odometry": "/odom"}) for n, each in DESIGNS.items()
    }
    cases = list(product(DESIGNS, FILES, (False, True)))
    jobs = [(k, results[case[0]], *case) for k, case in enumerate(cases, 1)]
    with multiprocessing.get_context("spawn").Pool(2, maxtasksperchild=1) as pool:
        cells = list(map(cell, pool.starmap(with_odometry, jobs, chunksize=1)))
    rows = [[*cases[k][:2], *cells[k : k + 2]] for k in range(0, len(cases), 2)]
    show("Time and path error", ["base", "file", "on its odometry", "on the fused"], rows)


if __name__ == "__main__":
    run(main)
