"""Each kind of fault, swept over its size and its moment, and sound runs beside them.

Half of the runs have a calibration, and a quarter have a lidar.
"""

import argparse
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from typing import NamedTuple

import numpy as np
from tqdm import tqdm

from benchmarks.harness import run, show
from multirate_id.simulation.driving import EPOCH
from rigs.fusion import drives
from rigs.fusion.drives import TOO_LONG, Drive, Score, calibration_of, robot_of
from rigs.fusion.fault_kinds import KINDS, Fault

ROBOTS = 8
SOUND = "sound"


class Trial(NamedTuple):
    """One run's choices."""

    kind: str
    size: float
    robot: int
    seed: int
    is_calibrated: bool
    has_lidar: bool


@cache
def _drive(robot: int, has_lidar: bool) -> Drive:
    own = robot_of(robot)
    return drives.drive(own if has_lidar else drives.without_lidar(own), robot)


def tried(trial: Trial) -> Score:
    """Run one trial."""
    rng = np.random.default_rng([trial.seed, 32])
    kinds = {each.__name__: each for each in KINDS}
    start = rng.uniform(0, 0.6 * drives.SECONDS)
    fault = Fault(start) if trial.kind == SOUND else kinds[trial.kind](start, trial.size, rng)
    has_lidar, robot = trial.has_lidar or fault.needs_lidar, robot_of(trial.robot)
    if fault.carry or trial.kind == SOUND:
        own = robot if has_lidar else drives.without_lidar(robot)
        messages, truth = drives.drive(own, trial.seed, carry=fault.carry)
    else:
        messages, truth = _drive(trial.robot, has_lidar)
    result = calibration_of(trial.robot) if trial.is_calibrated else None
    estimates = drives.estimated(fault.spoil(messages), result)
    times = np.array([each.time for each in estimates]) - EPOCH
    # While a recording's clock jumps ahead, no time passes.
    return drives.scored(estimates, truth, times - np.clip(times - start, 0, fault.clock_jump))


def trials(first: int, each: int, kinds: list[str]) -> list[Trial]:
    """Return so many trials of each kind, in the order of their robots."""
    rng, found = np.random.default_rng([first, 33]), []
    for kind in kinds:
        for k, size in enumerate(np.linspace(0, 1, each).tolist()):
            robot, seed = first + int(rng.integers(ROBOTS)), int(rng.integers(2**31))
            found.append(Trial(kind, size, robot, seed, k % 2 == 0, rng.random() < 0.25))
    return sorted(found, key=lambda trial: trial.robot)


def main() -> None:
    """Print a row per kind, and each run that misses the target."""
    names = [SOUND, *(each.__name__ for each in KINDS)]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first", type=int, default=100, help="The first robot's seed.")
    parser.add_argument("--each", type=int, default=46, help="Runs of each kind.")
    parser.add_argument("--kinds", nargs="+", choices=names, default=names)
    options = parser.parse_args()
    chosen = trials(options.first, options.each, options.kinds)
    with ProcessPoolExecutor() as pool:
        results = pool.map(tried, chosen, chunksize=max(len(chosen) // ROBOTS // 2, 1))
        scores = dict(zip(chosen, tqdm(results, total=len(chosen), disable=None), strict=True))
    rows = []
    for kind in options.kinds:
        own = [score for trial, score in scores.items() if trial.kind == kind]
        lost, jumps = (sum(s.unwarned > TOO_LONG for s in own), sum(s.jumps for s in own))
        shares = (
            f"{np.mean([getattr(s, name) for s in own]):.1%}" for name in ("warned", "covered")
        )
        metres, radians = np.median([each.error for each in own], axis=0)
        rows.append(
            [kind, len(own), lost, jumps, *shares, f"{metres:.2f}, {np.degrees(radians):.1f}"]
        )
    headers = ["fault", "runs", "lost in silence", "jumps", "warned", "95% region holds"]
    show("Faults", [*headers, "median error at the end, m and °"], rows)
    for trial, score in scores.items():
        if score.unwarned > TOO_LONG or score.jumps:
            print(trial, score)


if __name__ == "__main__":
    run(main)
