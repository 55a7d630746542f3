"""The README's commands on a base behind the real diff_drive_controller. Run it on loopback.

`ros2 launch` calibrates it, `tune` makes a copy of Nav2's stock file, and Nav2 drives with both.
An argument names a picture of the paths to write.
"""

import signal
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import yaml
from matplotlib.figure import Figure

from benchmarks.harness import run, show
from multirate_id.simulation.robots import BEYOND
from rigs.stack.bases import BASES
from rigs.stack.courses import COURSES, POST_RADIUS, Points, Score
from rigs.stack.live_base import WheelBase
from rigs.stack.manager import DIFF_DRIVE, PACKAGES, diff_drive_file, managing
from rigs.stack.navigator import navigating, stock_file
from rigs.stack.processes import as_text, missing, spinning

NEEDS = (*PACKAGES, "diff_drive_controller", "nav2_bringup", "nav2_mppi_controller", "ros2launch")
DESIGN, COURSE = BASES["heavy"], COURSES["gates"]
REMAPPINGS = f"odom:=/{DIFF_DRIVE}/odom", f"cmd_vel_smoothed:=/{DIFF_DRIVE}/cmd_vel"
Drive = tuple[Score, Points]


def calibrate(folder: Path) -> None:
    """Launch the calibration, start it, and end the launch."""
    bounds = f"max_speed:={BEYOND * DESIGN.speed.top}", f"max_turn:={BEYOND * DESIGN.turn.top}"
    launch = ["ros2", "launch", "multirate_id", "calibrate.launch.py", *bounds, "radius:=2"]
    launch.append("scan:=none")  # this base has scans only on a course
    # A background job ignores Ctrl-C, and so would the launch.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    with subprocess.Popen(launch, cwd=folder) as process:
        try:
            goal = "/calibrate", "multirate_id/action/Calibrate", "{}"
            subprocess.run(["ros2", "action", "send_goal", *goal], check=True, timeout=600)
        finally:
            process.send_signal(signal.SIGINT)


def nav2_files(folder: Path) -> dict[str, dict[str, Any]]:
    """Return the stock file, with the stamped commands that the controller takes, and its copy."""
    stock = stock_file()
    for node in ("controller_server", "velocity_smoother"):
        stock[node]["ros__parameters"]["enable_stamped_cmd_vel"] = True
    (folder / "nav2_params.yaml").write_text(as_text(stock))
    command = "multirate-id tune calibration/model.json --for nav2 --raise-limits"
    command += " --params nav2_params.yaml --out tuned.yaml"
    subprocess.run(command.split(), cwd=folder, check=True, stdout=subprocess.DEVNULL)
    return {"stock": stock, "tuned": yaml.safe_load((folder / "tuned.yaml").read_text())}


def walk_through(seeds: int) -> dict[str, list[Drive]]:
    """Return each file's drives."""
    drives: dict[str, list[Drive]] = {}
    with (
        tempfile.TemporaryDirectory() as folder,
        spinning() as node,
        managing((base := WheelBase(node, DESIGN)).node, diff_drive_file()),
    ):
        calibrate(Path(folder))
        for name, file in nav2_files(Path(folder)).items():
            with navigating(base, file, REMAPPINGS) as navigator:
                drives[name] = [
                    (navigator.drive(COURSE, seed), np.array(base.positions))
                    for seed in range(seeds)
                ]
    return drives


def _mean(drives: list[Drive]) -> Score:
    return Score(*np.mean([score for score, _ in drives], axis=0))


def draw(drives: dict[str, list[Drive]], path: str) -> None:
    """Write a picture of the course and the paths."""
    figure = Figure(figsize=(8, 3.8), layout="tight")
    axes = figure.subplots()
    axes.plot(COURSE.path.real, COURSE.path.imag, "k--", linewidth=1, label="plan")
    for post in COURSE.posts:
        outline = post + POST_RADIUS * np.exp(1j * np.linspace(0, 2 * np.pi))
        axes.fill(outline.real, outline.imag, color="0.5")
    for (name, own), colour in zip(drives.items(), ("tab:red", "tab:blue"), strict=True):
        mean = _mean(own)
        lines = [axes.plot(xy.real, xy.imag, color=colour, linewidth=1.2)[0] for _, xy in own]
        lines[0].set_label(f"{name}: {mean.seconds:.1f} s, {100 * mean.error:.1f} cm off")
    axes.set(aspect="equal", xlabel="m", ylabel="m")
    axes.legend(loc="upper left", frameon=False)
    figure.savefig(path, dpi=110)


def main() -> None:
    """Print the table."""
    if reason := missing(*NEEDS):
        raise SystemExit(f"This benchmark {reason}.")
    drives = walk_through(seeds=3)
    rows = [[name, *(f"{x:.3f}" for x in _mean(own))] for name, own in drives.items()]
    show("Nav2 behind diff_drive_controller", ["file", *Score._fields], rows)
    if len(sys.argv) > 1:
        draw(drives, sys.argv[1])


if __name__ == "__main__":
    run(main)
