"""Simulated and Gazebo bases under a joystick: limits that are invented, and ranges that hold.

A third are driven so gently that they never reach a top speed, and half with a smooth hand.
"""

import argparse
import math
from concurrent.futures import ProcessPoolExecutor
from types import SimpleNamespace as Fields
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from benchmarks.claims.real import JUDGED, outcome_of
from benchmarks.harness import run, show
from multirate_id.model.base_figures import BaseFigures
from multirate_id.model.ranges import half_width, holds
from multirate_id.numerics import Array
from multirate_id.planar import Twist
from multirate_id.simulation.base import STEP, BaseDesign, Response, SimulatedBase
from multirate_id.simulation.driving import COMMAND_STEPS, EPOCH, Sent, driven, joystick
from multirate_id.simulation.room import Room
from rigs.gazebo.robots import DESIGNS
from rigs.gazebo.simulator import Gazebo
from rigs.robots import log_of, truth_of, uncalibrated

SECONDS = 60.0
LIMITS = ".top", ".top_negative", ".speed_up", ".slow_down", ".dead_band"
WRONG = 0.15  # the share by which a limit outside its range is not the robot's


class Trial(NamedTuple):
    """One bag. `missed` has the figures whose ranges do not hold the truth."""

    name: str
    figures: int
    limits: int
    invented: list[str]
    missed: list[str]
    gain_widths: list[float]


def by_hand(design: BaseDesign, seed: int) -> Array:
    """Return commands (steps, 3), each of which is held until the next is sent."""
    rng = np.random.default_rng([seed, 40])
    commands = rng.choice([0.45, 0.8, 1.0]) * joystick(design, SECONDS, seed)[0]
    smooth = ndimage.uniform_filter1d(commands, rng.choice([1, round(0.4 / STEP)]), axis=0)
    return np.repeat(smooth[::COMMAND_STEPS].round(4), COMMAND_STEPS, axis=0)


def of_a_simulated_base(seed: int) -> Trial:
    """Calibrate one of the package's own bases."""
    robot = uncalibrated(seed)
    commands, base, path = by_hand(robot.base, seed), SimulatedBase(robot.base, seed), []
    for speed, turn, sideways in commands.tolist():
        base.receive(Twist(speed, sideways, turn))
        base.step()
        path.append(base.position)
    room = Room.around(np.array(path[::10]), np.random.default_rng([seed, 3]))
    sent = driven(SimulatedBase(robot.base, seed), robot.sensors, commands, seed, room)
    found = outcome_of(log_of(sent)).base
    return _judged(f"seed {seed}", found, truth_of(robot, found.witness is not None))


def of_a_gazebo_robot(seed: int) -> Trial:
    """Calibrate one of Gazebo's, from its odometry and its gyro."""
    name = ("differential", "skid-steer", "mecanum")[seed % 3]
    design = DESIGNS[name]
    speed, turn = (
        Response(top, 1.0, 1.0, 0.05, 0.0) for top in (design.max_speed, design.max_turn)
    )
    stand_in = BaseDesign(speed, turn, sideways=speed if design.drive == "holonomic" else None)
    sent = []
    with Gazebo(design, seed, "outdoors", ("imu",)) as gazebo:
        for k, (ahead, about, aside) in enumerate(by_hand(stand_in, seed).tolist()):
            if k % COMMAND_STEPS == 0:
                gazebo.receive(Twist(ahead, aside, about))
                twist = Fields(linear=Fields(x=ahead, y=aside), angular=Fields(z=about))
                sent.append(Sent(EPOCH + k * STEP, "command", twist))
            gazebo.step()
            readings = (each for each in gazebo.read() if each[0] in ("odometry", "imu"))
            sent += [Sent(EPOCH + (k + 1) * STEP, *each) for each in readings]
    found = outcome_of(log_of(sent)).base
    truth = {"vx.gain": 1.0, "vx.top": design.tops.vx, "vx.top_negative": -design.tops.vx}
    truth |= dict.fromkeys(("vx.speed_up", "vx.slow_down"), design.rates.vx)
    # The plugin limits the wheels. What the tyres make of a turn is not known.
    known = {n: each for n, each in found.figures.items() if n.startswith("vx.") or "band" in n}
    return _judged(f"Gazebo's {name}, seed {seed}", BaseFigures("", figures=known), truth)


def _judged(name: str, base: BaseFigures, truth: dict[str, float]) -> Trial:
    limits = {n for n in base.figures if n.endswith(LIMITS) and not n.startswith("wheel")}
    judged = limits | {n for n in base.figures.keys() & truth.keys() if n.endswith(JUDGED)}
    invented, missed = [], []
    for each in sorted(judged):
        figure, true = base.figures[each], truth.get(each, math.inf)
        if not holds(figure, true, 1e-9):
            missed.append(
                f"{each} {figure.value:.3g} ({figure.low:.3g} to {figure.high:.3g}) for {true:.3g}"
            )
            if each in limits and not abs(figure.value / true - 1) < WRONG:
                invented.append(missed[-1])
    gains = [each for n, each in base.figures.items() if n.endswith(".gain")]
    widths = [half_width(each) / abs(each.value) for each in gains]
    return Trial(name, len(judged), len(limits), invented, missed, widths)


def main() -> None:
    """Print the tables."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first", type=int, default=5_000, help="seed; the rules saw those below")
    parser.add_argument("--simulated", type=int, default=270)
    parser.add_argument("--gazebo", type=int, default=30)
    options = parser.parse_args()
    with ProcessPoolExecutor() as pool:
        trials = [
            *pool.map(of_a_simulated_base, range(options.first, options.first + options.simulated)),
            *pool.map(of_a_gazebo_robot, range(options.first, options.first + options.gazebo)),
        ]
    rows = [[t.name, len(t.invented), "; ".join(t.missed)] for t in trials if t.missed]
    show("Ranges that miss", ["bag", "invented", "figures"], rows)
    figures, limits = (sum(getattr(t, name) for t in trials) for name in ("figures", "limits"))
    held = 1 - sum(len(t.missed) for t in trials) / figures
    widths = [width for t in trials for width in t.gain_widths]
    rows = [
        ["limits that are invented", f"{sum(len(t.invented) for t in trials)} of {limits}"],
        ["ranges that hold", f"{held:.1%} of {figures}"],
        ["gains, and their median half-width", f"{len(widths)}, {np.median(widths):.1%}"],
    ]
    show(f"Claims on {len(trials)} simulated bags", ["", ""], rows)


if __name__ == "__main__":
    run(main)
