"""The public recordings beside their baselines, with only the signals and the window given."""

import io
import json
import os
import tempfile
from contextlib import redirect_stdout
from pathlib import Path
from typing import NamedTuple

from benchmarks.harness import run, show
from multirate_id.cli import main as command

DATA = Path(os.environ.get("MULTIRATE_ID_TEST_DATA", Path(__file__).parents[3] / "shared" / "data"))
WINDOW = ("--start", "20", "--end", "42")


class Case(NamedTuple):
    """A signal pair, where it is fitted and scored, and how far below the baseline is allowed."""

    fitted_on: str
    input: str
    output: str
    baseline: float
    margin: float = 2.0
    scored_on: str = ""
    window: tuple[str, ...] = ()

    def fit(self) -> float:
        """Run `identify` and `validate`, as a user would."""
        signals = "-i", self.input, "-o", self.output
        scored = (
            [str(DATA / self.scored_on), *WINDOW]
            if self.scored_on
            else [str(DATA / self.fitted_on)]
        )
        with tempfile.TemporaryDirectory() as out, redirect_stdout(io.StringIO()):
            command(["identify", str(DATA / self.fitted_on), *signals, *self.window, "--out", out])
            with redirect_stdout(io.StringIO()) as printed:
                command(["validate", f"{out}/model.json", *scored, "--json"])
        return float(json.loads(printed.getvalue())["fit"][0])


CASES = (
    Case("turtlebot3/run1", "/cmd_vel:twist.linear.x", "/odom:twist.twist.linear.x", 54.5),
    Case("turtlebot3/run1", "/cmd_vel:twist.angular.z", "/odom:twist.twist.angular.z", 74.4),
    Case("turtlebot3/run1", "/cmd_vel:twist.angular.z", "/imu:angular_velocity.z", 76.8),
    *(
        Case(
            "crazyflie/run1.bag",
            "/crazyflie1/cmd_vel:linear.x",
            f"/crazyflie1/{output}",
            baseline,
            margin,
            "crazyflie/run2.bag",
            window,
        )
        for margin, window in ((2.0, WINDOW), (5.0, ()))
        for output, baseline in (("mocapstates:angular.y", 85.5), ("imu:angular_velocity.y", 61.8))
    ),
    Case("rov/random-1.csv", "torque_z", "yaw_vel", 69.0),
)


def main() -> None:
    """Print the table."""
    rows = [
        [c.fitted_on + ", 20-42 s" * bool(c.window), c.output, c.baseline, f"{c.fit():.1f}"]
        for c in CASES
    ]
    show("FIT on public recordings", ["fitted on", "output", "baseline", "ours"], rows)


if __name__ == "__main__":
    run(main)
