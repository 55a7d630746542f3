"""The sourced Nav2 in real time on simulated bases: its stock file, a fixed one, and our copies.

Run it under scripts/on-loopback. Each drive's score is kept in --out, so a run can be continued.
"""

import copy
import json
import multiprocessing
import tempfile
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import multirate_id as mid
from benchmarks.harness import listed, run, show
from benchmarks.stack.comparison import Drives, geometric_ratios, harms, missed_goals
from multirate_id.tuning.request import Request, distribution
from rigs.stack.bases import BASES, UNSEEN, calibrated
from rigs.stack.courses import COURSES, Score
from rigs.stack.live_base import TwistBase
from rigs.stack.navigator import follow_path, navigating, stock_file, tuned_file
from rigs.stack.processes import missing, spinning

DESIGNS = BASES | UNSEEN
PURSUIT = "nav2_regulated_pure_pursuit_controller::RegulatedPurePursuitController"
MPPI = "nav2_mppi_controller::MPPIController"
# What stands in place of the stock file's controller. The rest of each is its own default.
CONTROLLERS: dict[str, dict[str, Any]] = {
    "pursuit": {"plugin": PURSUIT},
    "graceful": {"plugin": "nav2_graceful_controller::GracefulController"},
    "dwb": {
        "plugin": "dwb_core::DWBLocalPlanner",
        "critics": ["RotateToGoal", "Oscillation", "BaseObstacle"]
        + ["GoalAlign", "PathAlign", "PathDist", "GoalDist"],
        **{"max_vel_x": 0.26, "max_speed_xy": 0.26, "max_vel_theta": 1.0},
        **{"acc_lim_x": 2.5, "decel_lim_x": -2.5, "acc_lim_theta": 3.2, "decel_lim_theta": -3.2},
        **{f"{critic}.scale": 32.0 for critic in ("RotateToGoal", "PathAlign", "PathDist")},
        **{f"{critic}.scale": 24.0 for critic in ("GoalAlign", "GoalDist")},
        **{f"{critic}.forward_point_distance": 0.1 for critic in ("GoalAlign", "PathAlign")},
        "BaseObstacle.scale": 0.02,
    },
}


class Variant(NamedTuple):
    """How the stock file is changed. `open_loop` overrides it, as a release without that does."""

    fixed: bool = False
    tuned: bool = False
    raised: bool = False
    open_loop: bool | None = None


VARIANTS = {
    "stock": Variant(),
    "fixed": Variant(fixed=True),
    "tuned": Variant(tuned=True),
    "raised": Variant(tuned=True, raised=True),
    "tuned, no open_loop": Variant(tuned=True, open_loop=False),
}


def owners_file(controller: str) -> dict[str, Any]:
    """Return the stock file with this controller."""
    file = stock_file()
    server = file["controller_server"]["ros__parameters"]
    if controller == "shim":
        shim = {"plugin": "nav2_rotation_shim_controller::RotationShimController"}
        if "path_handler_plugins" in server:  # from then on, what is behind it is nested
            server["FollowPath"] = shim | {"primary_controller": server["FollowPath"]}
        else:
            server["FollowPath"] |= shim | {"primary_controller": MPPI}
    elif controller != "stock":
        server["FollowPath"] = copy.deepcopy(CONTROLLERS[controller])
    return file


def fix(mppi: dict[str, Any]) -> None:
    """Give MPPI the best values that are known to suit every robot, which need no model."""
    mppi["open_loop"] = True
    if Request(distribution()[0]).since("lyrical"):
        mppi["wz_std"], mppi["PathAlignCritic"]["offset_from_furthest"] = 0.8, 15
    else:
        mppi.update(ax_max=6.0, ax_min=-6.0, ay_max=6.0, ay_min=-6.0, az_max=12.0)


def drive(base: str, variant: str, domain: int, options: Namespace) -> None:
    """Drive every course with every seed, and keep the scores."""
    changes, file = VARIANTS[variant], owners_file(options.controller)
    if changes.fixed:
        fix(follow_path(file))
    if changes.tuned:
        file = tuned_file(mid.load(_model(base, options)), file, raised=changes.raised)
    if changes.open_loop is not None:
        follow_path(file)["open_loop"] = changes.open_loop
    with spinning(domain) as node, navigating(TwistBase(node, DESIGNS[base]), file) as navigator:
        scores = {
            name: [navigator.drive(course, seed) for seed in range(options.seeds)]
            for name, course in COURSES.items()
        }
    _scores(base, variant, options).write_text(json.dumps(scores))


def _model(base: str, options: Namespace) -> Path:
    return Path(options.out, f"{base}.json")


def _scores(base: str, variant: str, options: Namespace) -> Path:
    return Path(options.out, f"{distribution()[0]}, {options.controller}, {base}, {variant}.json")


def _drives(variant: str, bases: list[str], options: Namespace) -> Drives:
    return {
        (base, course): [Score(*each) for each in scores]
        for base in bases
        for course, scores in json.loads(_scores(base, variant, options).read_text()).items()
    }


def _summary(group: str, bases: list[str], options: Namespace) -> Iterator[list[object]]:
    drives = {variant: _drives(variant, bases, options) for variant in options.variants}
    baselines = [variant for variant in options.variants if not VARIANTS[variant].tuned]
    for variant, own in drives.items():
        ratios = (listed(np.array(geometric_ratios(own, drives[each])), 2) for each in baselines)
        yield [group, variant, missed_goals(own), *ratios]


def tables(options: Namespace) -> None:
    """Print the geometric means, each base's figures, and whatever is worse than stock."""
    rows: list[list[object]] = []
    for group, names in (("known", BASES), ("unseen", UNSEEN), ("all", DESIGNS)):
        if bases := [base for base in options.bases if base in names]:
            rows += _summary(group, bases, options)
    baselines = [f"over {each}" for each in options.variants if not VARIANTS[each].tuned]
    title = f"{distribution()[1]} Controller: {options.controller}. Time and error"
    show(title, ["bases", "file", "goals missed", *baselines], rows)
    rows = [
        [base, variant, *map(_cell, _drives(variant, [base], options).items())]
        for base, variant in product(options.bases, options.variants)
    ]
    show("Seconds and cm of error; or cm to the sudden obstacle", ["base", "file", *COURSES], rows)
    stock = _drives("stock", options.bases, options)
    rows = [
        [variant, *harm]
        for variant in options.variants
        if VARIANTS[variant].tuned
        for harm in harms(_drives(variant, options.bases, options), stock)
    ]
    show("Worse than stock", ["file", "base", "course", "what", "stock", "ours"], rows)


def _cell(item: tuple[tuple[str, str], list[Score]]) -> str:
    (_, course), mean = item[0], Score(*np.mean(item[1], axis=0))
    if COURSES[course].sudden:
        return f"{100 * mean.clearance:.0f}"
    return f"{mean.seconds:.1f}, {100 * mean.error:.1f}" + ("" if mean.arrived == 1 else ", missed")


def main() -> None:
    """Calibrate each base, drive, and print the tables."""
    parser = ArgumentParser(description=__doc__)
    parser.add_argument("--controller", choices=["stock", "shim", *CONTROLLERS], default="stock")
    parser.add_argument("--bases", nargs="+", choices=DESIGNS, default=list(DESIGNS))
    parser.add_argument("--variants", nargs="+", choices=VARIANTS, default=list(VARIANTS))
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument(
        "--jobs", type=int, default=4, help="Drives at once; leave the CPU idle time."
    )
    parser.add_argument("--out", help="Default: a new temporary folder.")
    options = parser.parse_args()
    if reason := missing("nav2_bringup", "nav2_controller", "nav2_velocity_smoother"):
        raise SystemExit(f"This benchmark {reason}.")
    options.out = options.out or tempfile.mkdtemp(prefix="multirate_id_nav2_")
    options.variants = list(dict.fromkeys(["stock", *options.variants]))
    for base in options.bases:
        if not _model(base, options).exists():
            calibrated(DESIGNS[base]).save(_model(base, options))
    jobs = [
        (base, variant, domain, options)
        for domain, (base, variant) in enumerate(product(options.bases, options.variants), 1)
        if not _scores(base, variant, options).exists()
    ]
    with multiprocessing.get_context("spawn").Pool(options.jobs, maxtasksperchild=1) as pool:
        pool.starmap(drive, jobs, chunksize=1)
    tables(options)


if __name__ == "__main__":
    run(main)
