"""Drift and twist beside the raw odometry and robot_localization. Run it under scripts/on-loopback.

Further bags with scans may be given as paths.
"""

import sys
from collections.abc import Iterator
from pathlib import PurePath

import numpy as np

from benchmarks.harness import listed, run, show
from benchmarks.odometry import peer
from benchmarks.odometry.cases import Case, physical, recorded
from benchmarks.odometry.scores import pose_coverage, twist_coverage, twist_error
from benchmarks.public.recordings import DATA
from benchmarks.shared.mujoco_robots import DESIGNS
from benchmarks.stack.processes import missing
from multirate_id.base.motion import Path
from multirate_id.numerics import Array
from multirate_id.odometry.drift import drift
from multirate_id.odometry.replay import messages, replay

SEED = 100  # the filter was tuned on those below
NAMES = "odometry", "stock", "tuned", "ours"


def cases() -> Iterator[Case]:
    """Yield each MuJoCo robot with a rolling mean and with a late odometry, and then the bags."""
    for design in DESIGNS:
        yield physical(design, SEED, window=0.2)._replace(name=f"{design.name}, smoothed")
        yield physical(design, SEED + 1, 0.01, 0.1)._replace(name=f"{design.name}, late")
    yield recorded("TurtleBot3", str(DATA / "turtlebot3/run1"))
    yield from (recorded(PurePath(path).name, path) for path in sys.argv[1:])


def tracks(case: Case) -> dict[str, Array]:
    """Return each estimator's rows of time, x, y, yaw, speed and yaw rate."""
    raw = [row for row in messages(case.result, case.log) if row[1] == "odometry"]
    odometry = np.array([[time, *values[:4], values[5]] for time, _, values in raw])
    ours = [
        [each.time, each.pose.place.real, each.pose.place.imag, each.pose.yaw, *each.twist[::2]]
        for each in replay(case.result, case.log)
    ]
    return {"odometry": odometry, **peer.filtered(case), "ours": np.array(ours)}


def main() -> None:
    """Print the tables."""
    if reason := missing("robot_localization"):
        raise SystemExit(f"This benchmark {reason}.")
    drifts, twists, ratios = [], [], []
    for case in cases():
        found = tracks(case)
        paths = (Path.of_poses(*found[name][:, :4].T) for name in NAMES)
        errors = np.array([drift(path, case.truth, case.late) for path in paths]) * [
            100,
            180 / np.pi,
        ]
        ratios.append([errors[-1] / errors[1], errors[-1] / errors[:-1].min(axis=0)])
        drifts.append([case.name, *map(listed, errors), *(listed(r, 2) for r in ratios[-1])])
        if case.twists is not None:
            errors = [twist_error(case, found[name][:, 0], found[name][:, 4:]) for name in NAMES]
            estimates = replay(case.result, case.log)
            held = (f"{of(case, estimates):.0%}" for of in (twist_coverage, pose_coverage))
            twists.append([case.name, *(listed(e / errors[0], 2) for e in errors[1:]), *held])
    means = np.exp(np.nanmean(np.log(ratios), axis=0))
    drifts.append(["geometric mean", *[""] * len(NAMES), *(listed(each, 2) for each in means)])
    headers = ["robot", *NAMES, "over stock", "over the best"]
    show("Drift: cm over 2 m, and degrees over a full turn", headers, drifts)
    headers = ["robot", *NAMES[1:], "twist's region holds", "pose's"]
    show("The errors of speed and yaw rate, over the odometry's", headers, twists)


if __name__ == "__main__":
    run(main)
