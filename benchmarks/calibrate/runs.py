"""Whole calibrations of simulated robots with mixed quirks, among obstacles, without ROS."""

import argparse
import cmath
import math
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from itertools import product
from typing import NamedTuple

import numpy as np
from tqdm import tqdm

from benchmarks.harness import run, show
from multirate_id.calibration.agenda import CHECK
from multirate_id.calibration.stops import FaultError
from multirate_id.errors import MultirateIdError
from multirate_id.model.base_figures import NOTE, BaseFigures
from multirate_id.model.ranges import holds
from multirate_id.simulation.quirks import EMPTY, QUIRKS
from multirate_id.simulation.robots import ROBOTS, ROOM, Robot
from multirate_id.simulation.room import Room, box
from multirate_id.simulation.sensors import ImuDesign
from rigs.calibration import Rig
from rigs.robots import sound, spellings, truth_of

# No calibration can go on with these.
FATAL = "drives_backwards", "wheel_reversed", "does_not_move"
EARLY = *FATAL, "odometry_scale", "odometry_twist_missing"  # the first moves must name these
OF_WHEELS = "wheel_reversed", "weak_motor", "unequal_radii", "little_reverse", "no_reverse"
OF_BODIES = "gain", "top", "top_negative", "speed_up", "slow_down", "dead_time", "wheelbase"
MASKED = "masked"  # counts as a quirk
JUDGED = *OF_BODIES, "scale", "min_turning_radius"


class Outcome(NamedTuple):
    """One run. The `gap` is the least between the body and anything in the room."""

    name: str
    quirks: tuple[str, ...]
    gap: float
    beyond: float  # metres outside the circle, or negative
    is_at_rest: bool
    stop: str  # why it was stopped, if it was
    success: bool
    codes: frozenset[str]
    early: frozenset[str]  # the codes that the first moves gave
    checked: tuple[float, float]  # the seconds and the metres that those took
    wrong: tuple[str, ...]  # figures that are over 10% off, and outside their ranges
    has_finding: bool
    robot: Robot


def cluttered(robot: Robot, rng: np.random.Generator) -> Room:
    """Return a room with furniture inside the circle, which leaves room for the first moves."""
    free = robot.size + (1.8 if robot.base.wheelbase else 0.45)
    size = 2 * free * (1 + 1j) + complex(*rng.uniform(1.5, 6, 2))
    outlines = [box(complex(*rng.uniform(-0.4, 0.4, 2)), size, rng.uniform(0, math.pi))]
    for _ in range(rng.integers(1, 7)):
        size = complex(*rng.uniform(0.05, 0.7, 2))
        away = free + abs(size) / 2 + rng.uniform(0, 1.5)
        outlines.append(box(away * np.exp(2j * math.pi * rng.random()), size, rng.uniform(0, 3)))
    return Room.of(*outlines)


def masked(robot: Robot, rng: np.random.Generator) -> Robot:
    """Return the robot with a masked sector, in which a box stands 0.15 to 0.5 m from its body."""
    middle, width = rng.uniform(-math.pi, math.pi), rng.uniform(0.2, 1.2 * math.pi)
    robot = robot.changed("lidar", masked=(middle, width), nearest=rng.choice([0.05, 0.15, 0.3]))
    lidar, room = robot.sensors.lidar, robot.room
    assert lidar and room
    no_return, too_near = rng.choice(list(spellings(lidar).values()), 2)
    robot = robot.changed("lidar", no_return_as=no_return, too_near_as=too_near)
    bearing = lidar.mount.yaw + (-middle if lidar.upside_down else middle)
    size, facing = complex(*rng.uniform(0.05, 0.4, 2)), cmath.rect(1, bearing)
    away = robot.size + rng.uniform(0.15, 0.5) + size.real / 2
    return robot._replace(room=room.with_outline(box(away * facing, size, bearing)))


def mixed(seed: int) -> tuple[Robot, tuple[str, ...]]:
    """Return a robot, of which three in ten are sound and the rest have up to three quirks."""
    rng, robot = np.random.default_rng([seed, 22]), sound(seed)
    robot = robot._replace(size=0.35, has_tf=rng.random() > 0.3)
    robot = robot.changed(sees_wiring=rng.random() < 0.3)._replace(room=cluttered(robot, rng))
    if rng.random() < 0.2:
        robot = robot.changed("sensors", lidar=None, pose_period=rng.choice([0.0, 0.0, 0.05]))
    names = [n for n in QUIRKS if n != "corridor" and not (robot.base.wheelbase and n in OF_WHEELS)]
    count = rng.choice(4, p=[0.3, 0.3, 0.25, 0.15])
    quirks = tuple(rng.choice(names, count, replace=False).tolist())
    if any("gyro" in name or "imu" in name for name in quirks):
        robot = robot.changed("sensors", imu=robot.sensors.imu or ImuDesign())
    for name in quirks:
        robot = QUIRKS[name].spoil(robot)
    return robot, quirks


def outcome(name: str, robot: Robot, quirks: tuple[str, ...], seed: int, whole: bool) -> Outcome:
    """Calibrate a robot; or unless `whole`, only drive the first round."""
    rig = Rig(robot, seed)
    experiment, stop, base, success = rig.experiment, "", None, False
    try:
        try:
            rig.drive_a_round(lambda: experiment.stage not in ("starting", str(CHECK)))
        except FaultError as error:
            experiment.sheet.fault(error.finding.code, error.finding.message)
            raise
        finally:
            early = frozenset(each.code for each in experiment.sheet.findings)
            checked = experiment.driven, rig.farthest
        if whole:
            result = rig.calibrated()
            base, success = result.base, result.accepted and result.bounded
        else:
            rig.drive_a_round()
    except MultirateIdError as error:
        stop = str(error)
    rig.halt()
    findings = base.findings if base else experiment.sheet.findings
    return Outcome(
        name,
        quirks,
        rig.least_gap if "scan" in rig.sensors.fitted else math.inf,
        rig.farthest - robot.bounds()["radius"],
        max(map(abs, rig.base.past[-1].body)) < 1e-3,
        stop,
        success,
        frozenset(each.code for each in findings),
        early,
        checked,
        _wrong(robot, base) if base else (),
        any(each.severity != NOTE for each in findings),
        robot,
    )


def _wrong(robot: Robot, base: BaseFigures) -> tuple[str, ...]:
    return tuple(
        f"{name} {figure.value:.3g} ({figure.low:.3g} to {figure.high:.3g}) for {truth:.3g}"
        for name, truth in truth_of(robot, base.witness is not None).items()
        if name.endswith(JUDGED) and (figure := base.figures.get(name))
        if abs(figure.value - truth) > 0.1 * abs(truth) and not holds(figure, truth, 1e-9)
    )


def of_seed(seed: int, whole: bool = True) -> Outcome:
    """Run the robot of a seed."""
    return outcome(f"seed {seed}", *mixed(seed), seed, whole)


def of_seed_with_masks(seed: int) -> Outcome:
    """Run the robot of a seed. Four in ten lidars get a masked sector."""
    (robot, quirks), rng = mixed(seed), np.random.default_rng([seed, 23])
    if robot.sensors.lidar and rng.random() < 0.4:
        robot, quirks = masked(robot, rng), (*quirks, MASKED)
    return outcome(f"seed {seed}", robot, quirks, seed, whole=True)


def of_a_popular_base(case: tuple[str, int]) -> Outcome:
    """Run one of the named robots."""
    name, seed = case
    return outcome(name, ROBOTS[name]._replace(room=ROOM), (), seed, whole=True)


def _could_tell(robot: Robot) -> bool:
    sensors = robot.sensors
    return bool((sensors.lidar and robot.room is not EMPTY) or sensors.pose_period or sensors.imu)


def report(runs: list[Outcome]) -> None:
    """Print the counts, and each run that misses a target."""
    sound_runs, successes = [r for r in runs if not r.quirks], [r for r in runs if r.success]
    named = [r for r in runs if r.early & set(EARLY)]
    with_lidar = [r for r in runs if r.robot.sensors.lidar]
    with_mask = [r for r in runs if MASKED in r.quirks]
    only_masked = [r for r in runs if r.quirks == (MASKED,)]
    checks = {
        "with a lidar, touched anything": (with_lidar, lambda r: r.gap <= 0),
        "of those, with a masked sector": (with_mask, lambda r: r.gap <= 0),
        "left the circle": (runs, lambda r: r.beyond > 0),
        "of those, where a sensor could tell": (
            runs,
            lambda r: r.beyond > 0 and _could_tell(r.robot),
        ),
        "did not end at rest": (runs, lambda r: not r.is_at_rest),
        "sound, and stopped": (sound_runs, lambda r: r.stop),
        "sound but masked, and stopped": (only_masked, lambda r: r.stop),
        "sound but masked, and no success": (only_masked, lambda r: not r.success),
        "sound, and no success": (sound_runs, lambda r: not r.success),
        "a success with a wrong figure and no finding": (
            successes,
            lambda r: r.wrong and not r.has_finding,
        ),
        "named by the first moves after 15 s or 0.3 m": (
            named,
            lambda r: r.checked[0] > 15 or r.checked[1] > 0.3,
        ),
    }
    missed = {title: list(filter(check, among)) for title, (among, check) in checks.items()}
    rows = [[title, f"{len(missed[title])} of {len(checks[title][0])}"] for title in checks]
    rows.append(["the least gap", f"{min(r.gap for r in runs):.2f} m"])
    show(f"{len(runs)} runs", ["", "runs"], rows)
    rows = [
        [title, r.name, " ".join(r.quirks), r.stop[:60] or "; ".join(r.wrong)]
        for title, own in missed.items()
        for r in own
    ]
    show("Those runs", ["", "robot", "quirks", "stop, or wrong figures"], rows)
    singles = [r for r in runs if len(r.quirks) == 1 and MASKED not in r.quirks]
    alone = Counter(r.quirks[0] for r in singles)
    found = Counter(r.quirks[0] for r in singles if QUIRKS[r.quirks[0]].code in r.codes)
    rows = [[q, f"{found[q]} of {alone[q]}"] for q in QUIRKS if QUIRKS[q].code]
    show("Runs with one quirk, whatever their sensors", ["quirk", "named"], rows)


def main() -> None:
    """Print the tables."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first", type=int, default=3_000, help="seed; the rules saw those below")
    parser.add_argument("--runs", type=int, default=500)
    options = parser.parse_args()
    with ProcessPoolExecutor() as pool:
        cases = product(list(ROBOTS)[1:], range(options.first, options.first + 3))
        rows = [
            [r.name, r.stop or r.success, ", ".join(sorted(r.codes)), "; ".join(r.wrong)]
            for r in pool.map(of_a_popular_base, cases)
        ]
        show("Popular bases", ["base", "success", "findings", "wrong figures"], rows)
        seeds = range(options.first, options.first + options.runs)
        report(list(tqdm(pool.map(of_seed_with_masks, seeds), total=len(seeds), disable=None)))


if __name__ == "__main__":
    run(main)
