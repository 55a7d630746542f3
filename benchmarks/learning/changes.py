"""How soon a change of the robot is published, and how often an unchanged one raises one."""

import argparse
import math
from concurrent.futures import ProcessPoolExecutor
from typing import NamedTuple

import numpy as np

from benchmarks.harness import run, show
from multirate_id.model.ranges import holds
from multirate_id.simulation.robots import Robot
from rigs import learning as drives
from rigs.robots import sound

WATCHED = 40.0  # seconds
CASES = (
    ("gain", 0.3),
    ("left side", 0.3),
    ("delay", 0.3),
    ("lag", 3.0),
    ("gain", 0.2),
    ("delay", 0.2),
)


class Followed(NamedTuple):
    """`after` is in seconds since the change. `holds` is whether the truth is in the new range."""

    after: float
    holds: bool
    words: str
    false_changes: int


def robot_and_driver(seed: int, seconds: float) -> tuple[Robot, drives.Driver]:
    """Return a base of each kind in turn. Every other differential one follows a path."""
    robot = drives.without_lidar(sound(seed))
    if seed % 8 < 2:
        tops = robot.base.speed.top, robot.base.turn.top
        return robot, drives.PathFollower(0.8 * tops[0], 0.8 * tops[1], seed)
    return robot, drives.by_hand(robot, seed, seconds)


def followed(job: tuple[int, str, float, float]) -> Followed:
    """Take a seed, a kind of change, its size and its time."""
    seed, kind, size, at = job
    robot, driver = robot_and_driver(seed, at + WATCHED)
    sent = drives.messages(robot, driver, seed, at + WATCHED, {at: (kind, size)})
    lessons, _ = drives.learnt(sent, drives.sources_of(robot))
    changes = [(time - at, each) for time, each in lessons if each.robot_changed]
    false_changes = sum(time < 0 for time, _ in changes)
    if not changes[false_changes:]:
        return Followed(math.inf, False, "", false_changes)
    after, lesson = changes[false_changes]
    before = [each.result.base for time, each in lessons if time <= at][-1]
    assert before and lesson.result.base
    old, new = before.figures, lesson.result.base.figures
    name = "vx.dead_time" if kind in ("delay", "lag") else "vx.gain"
    true = {"gain": 1 - size, "left side": 1 - size / 2}.get(kind, size * (kind == "delay"))
    if name in old and kind in ("delay", "lag"):
        true += old[name].value
    is_held = name in new and holds(new[name], true)
    return Followed(after, is_held, lesson.result.base.findings[0].message, false_changes)


def false_changes(job: tuple[int, float]) -> int:
    """Take a seed, and the seconds to drive."""
    seed, seconds = job
    robot, driver = robot_and_driver(seed, seconds)
    sent = drives.messages(robot, driver, seed, seconds)
    return sum(each.robot_changed for _, each in drives.learnt(sent, drives.sources_of(robot))[0])


def main() -> None:
    """Print the tables."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first", type=int, default=800, help="seed; the rules saw those below")
    parser.add_argument("--robots", type=int, default=8)
    parser.add_argument("--at", type=float, default=60.0, help="seconds before the change")
    parser.add_argument("--hours", type=float, default=10.0, help="of 40 unchanged robots in all")
    options = parser.parse_args()
    seeds, rows = range(options.first, options.first + options.robots), []
    with ProcessPoolExecutor() as pool:
        for kind, size in CASES if seeds else ():
            apt = [s for s in seeds if "side" not in kind or s % 4 < 2]  # the others have no sides
            found = list(pool.map(followed, [(seed, kind, size, options.at) for seed in apt]))
            times = np.array([each.after for each in found])
            rows.append(
                [
                    f"{kind}, {size:g}",
                    f"{np.sum(times <= 15)} of {len(times)}",
                    f"{np.median(times):.0f} s",
                    f"{np.isinf(times).sum()}",
                    f"{sum(each.holds for each in found)} of {np.isfinite(times).sum()}",
                ]
            )
        show("Changes", ["change", "within 15 s", "median", "never", "the range holds"], rows)
        if options.hours:
            jobs = [(options.first + k, 90 * options.hours) for k in range(40)]
            counts = list(pool.map(false_changes, jobs))
            show("Unchanged", ["hours", "false changes"], [[options.hours, sum(counts)]])


if __name__ == "__main__":
    run(main)
