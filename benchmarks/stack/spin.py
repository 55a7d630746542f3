"""The behaviour server's spin, with its stock values and with ours. Run it on loopback."""

import math
import time
from typing import Any

from nav2_msgs.action import Spin
from rclpy.action import ActionClient

from benchmarks.harness import run, show
from multirate_id.simulation.base import BaseDesign, Response
from rigs.stack.bases import BASES, calibrated
from rigs.stack.live_base import TwistBase
from rigs.stack.navigator import activate, navigating, stock_file, tuned_file
from rigs.stack.processes import missing, running, spinning, started_goal, wait_for

ANGLES = math.pi / 2, 2.0, 3.0
WEAK = BaseDesign(BASES["heavy"].speed, Response(0.8, 0.5, 0.5, 0.1, 0.04))


def spins(design: BaseDesign, file: dict[str, Any]) -> tuple[float, float]:
    """Return the mean seconds until the robot stands, and the mean overshoot in radians."""
    seconds, overshoot = 0.0, 0.0
    with (
        spinning() as node,
        navigating(base := TwistBase(node, design), file),
        running("nav2_behaviors", "behavior_server", file),
    ):
        activate(node, "behavior_server")
        client = ActionClient(node, Spin, "/spin")
        wait_for(client.server_is_ready)
        time.sleep(2)  # for a costmap and a footprint to arrive
        for angle in ANGLES:
            start, yaw = base.body.time, base.body.yaw
            _, outcome = started_goal(node, client, Spin.Goal(target_yaw=angle))
            wait_for(outcome.done)
            wait_for(lambda: abs(base.body.velocity[1]) < 0.01)
            seconds += base.body.time - start
            overshoot += base.body.yaw - yaw - angle
    return seconds / len(ANGLES), overshoot / len(ANGLES)


def main() -> None:
    """Print the table, for the bases whose limits are below the stock ones."""
    if reason := missing("nav2_bringup", "nav2_behaviors", "nav2_controller"):
        raise SystemExit(f"This benchmark {reason}.")
    rows, stock = [], stock_file()
    for name, design in (("heavy", BASES["heavy"]), ("weak", WEAK)):
        ours = tuned_file(calibrated(design), stock, raised=False)
        for title, file in (("stock", stock), ("tuned", ours)):
            rows.append([name, title, *(f"{figure:.2f}" for figure in spins(design, file))])
    show("Spins", ["base", "file", "seconds", "overshoot, rad"], rows)


if __name__ == "__main__":
    run(main)
