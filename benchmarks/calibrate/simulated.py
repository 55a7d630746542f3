"""Simulated bases in varied rooms: errors, ranges, named faults, and false ones."""

import argparse
import math
from collections import Counter, defaultdict
from concurrent.futures import ProcessPoolExecutor
from itertools import product

import numpy as np

from benchmarks.harness import run, show
from multirate_id.base.calibration import calibrate
from multirate_id.model.base_figures import FAULT, BaseFigures
from multirate_id.model.ranges import holds
from multirate_id.simulation.quirks import QUIRKS
from multirate_id.simulation.robots import Robot
from rigs.robots import RECORDED, driven_log, sound, spoilt, truth_of, uncalibrated

BASES, SOUND, PER_QUIRK = 60, 100, 3
# Figures of one kind, and the error that each may have. Those in % are relative.
GROUPS = {
    "scales, %": (("scale",), 1.0),
    "delays, ms": (("delay",), 15.0),
    "lidar's place, mm": ((".x", ".y"), 20.0),
    "gains, %": (("gain",), 10.0),
    "top speeds, %": (("top", "top_negative"), 10.0),
    "accelerations, %": (("speed_up", "slow_down"), 10.0),
    "dead times, ms": (("dead_time",), 40.0),
    "a car's geometry, %": (("wheelbase", "radius"), 10.0),
}


def figures_of(robot: Robot, seed: int) -> BaseFigures:
    """Calibrate from a minute of driving."""
    base = calibrate(driven_log(robot, seed)).result.base
    assert base
    return base


def _errors(seed: int) -> list[tuple[str, float, bool]]:
    """Return each true figure's group, its error or NaN, and whether its range holds."""
    robot, rows = uncalibrated(seed), []
    found = figures_of(robot, seed).figures
    for (name, truth), (group, (endings, _)) in product(truth_of(robot).items(), GROUPS.items()):
        if name.endswith(endings):
            unit = 100 / abs(truth) if group.endswith("%") else 1e3
            figure = found.get(name)
            error = unit * abs(figure.value - truth) if figure else math.nan
            rows.append((group, error, bool(figure and holds(figure, truth, 1e-9))))
    return rows


def _findings(seed: int) -> list[tuple[str, str]]:
    return [(each.severity, each.code) for each in figures_of(sound(seed), seed).findings]


def _is_named(case: tuple[str, int]) -> bool:
    return figures_of(spoilt(*case), case[1]).has(QUIRKS[case[0]].code)


def _accuracy(pool: ProcessPoolExecutor, first: int) -> None:
    groups = defaultdict(list)
    for rows in pool.map(_errors, range(first, first + BASES)):
        for group, *row in rows:
            groups[group].append(row)
    table = []
    for group, (_, allowed) in GROUPS.items():
        errors, held = np.array(groups[group]).T
        given = np.isfinite(errors)
        within, sizes = np.sum(errors[given] <= allowed), np.quantile(errors[given], [0.5, 1])
        counts = f"{given.sum()} of {len(errors)}", f"{within} (±{allowed:g})"
        table.append(
            [group, *counts, *(f"{size:.2g}" for size in sizes), f"{held[given].mean():.0%}"]
        )
    headers = ["figures", "given", "within", "median error", "largest", "range holds"]
    show(f"{BASES} bases with wrong dimensions", headers, table)


def main() -> None:
    """Print the tables."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--first", type=int, default=1_000, help="seed; the rules saw those below 1,000"
    )
    first = parser.parse_args().first
    with ProcessPoolExecutor() as pool:
        _accuracy(pool, first)
        cases = list(product(RECORDED, range(first, first + PER_QUIRK)))
        named = Counter(
            case[0] for case, ok in zip(cases, pool.map(_is_named, cases), strict=True) if ok
        )
        rows = [[name, QUIRKS[name].code, f"{named[name]} of {PER_QUIRK}"] for name in RECORDED]
        show("Faults", ["quirk", "finding", "named"], rows)
        findings = list(pool.map(_findings, range(first, first + SOUND)))
    faults = sum(any(severity == FAULT for severity, _ in each) for each in findings)
    counts = Counter(finding for each in findings for finding in set(each))
    rows = [[*finding, str(count)] for finding, count in counts.most_common()]
    show(
        f"{SOUND} sound bases, of which {faults} have a fault",
        ["severity", "finding", "bases"],
        rows,
    )


if __name__ == "__main__":
    run(main)
