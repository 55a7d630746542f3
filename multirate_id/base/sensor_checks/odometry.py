"""What the odometry shows of itself: an echo, a twist that is not its pose's, and smoothing."""

from dataclasses import dataclass, field

import numpy as np
from scipy import ndimage

from multirate_id.base.data.log import Log
from multirate_id.base.data.motion import AXES, Motion, Path, Travel, intervals, rms
from multirate_id.base.sensor_checks.smoothing import Lag, lag_behind
from multirate_id.base.sheet import Sheet
from multirate_id.model.ranges import holds
from multirate_id.signals.grid import Samples

NAMES = {"vx": "speed", "vy": "sideways speed", "wz": "yaw rate"}
MOVES = {"vx": 0.02, "vy": 0.02, "wz": 0.05}  # m or rad in some second
EXACT, ECHO_LAG = 1e-5, 0.3  # of the largest command; and seconds within which it is repeated
ECHOED, STAYS = 0.2, 0.98  # shares of the moving samples, and of those that follow an echoed one
SAME_SCALE = 0.1  # by which a twist may differ from its own pose's increments
TIMED_TO, LONG = 0.003, 3.0  # seconds


@dataclass
class Odometry:
    """An odometry's motion, and what its own checks have found.

    `motion` is by the pose, which is the more exact, or else by the twist.
    """

    motion: Motion
    twists: dict[str, Samples]  # by axis, where they can be believed
    path: Path | None = None
    lags: dict[str, Lag] = field(default_factory=dict)  # of each twist behind the pose
    echoes: set[str] = field(default_factory=set)  # the axes that only repeat their commands
    slips: set[str] = field(default_factory=set)  # those on which the wheels outrun the body

    def measures(self, axis: str) -> bool:
        """Tell whether it senses this axis."""
        return axis in self.motion and axis not in self.echoes | self.slips

    def forget(self, axis: str) -> None:
        """Take nothing from an axis on which it is wrong."""
        for by_axis in (self.motion, self.twists, self.lags):
            by_axis.pop(axis, None)


def odometry_of(log: Log, sheet: Sheet) -> Odometry:
    """Return the odometry, which is empty if there is none, and note what is wrong with it.

    Its `echoes` are only suspected, until `echo.judge_echoes` has seen the other sensors.
    """
    twists = {
        axis: log.sensor(f"odometry.{axis}") for axis in AXES if log.varies(f"odometry.{axis}")
    }
    odometry = Odometry({axis: Travel.of_counts(t) for axis, t in twists.items()}, twists)
    if path := log.path("odometry"):
        _compare_with_pose(odometry, path, log, sheet)
    odometry.echoes = {axis for axis in odometry.twists if _is_echo(log, axis)}
    return odometry


def shows_motion(travel: Travel, axis: str) -> bool:
    """Tell whether there is more than noise in a travel."""
    return bool(np.sum(np.abs(travel.between(*intervals(travel, 1.0))) > MOVES[axis]) > 2)


def _compare_with_pose(odometry: Odometry, path: Path, log: Log, sheet: Sheet) -> None:
    """Take the odometry's motion from its pose, and report a twist that disagrees with it."""
    motion = {axis: each for axis, each in path.motion.items() if shows_motion(each, axis)}
    if "vy" not in odometry.twists and "vy" not in log.commanded:
        motion.pop("vy", None)  # a driver's rough integration leaves some
    odometry.motion, odometry.path = odometry.motion | motion, path
    if _is_in_world_frame(odometry.twists, path):
        sheet.fault(
            "odometry_twist_in_world_frame",
            "The odometry's twist is in the fixed frame, where every consumer expects it in the "
            "base's. Rotate it by minus the heading before it is published.",
        )
        odometry.motion = {k: v for k, v in odometry.motion.items() if k == "wz"} | motion
        odometry.twists = {k: v for k, v in odometry.twists.items() if k == "wz"}
        return
    unfilled, wrong = [], []
    for axis, travel in motion.items():
        if axis not in odometry.twists:
            if f"odometry.{axis}" in log.roles:
                unfilled.append(NAMES[axis])
        elif lag := lag_behind(odometry.twists[axis], travel, 0.0, TIMED_TO):
            odometry.lags[axis] = lag
            sheet.ran("odometry_twist")
            if not holds(lag.scale, 1.0, SAME_SCALE) and _adds_up_wrong(
                odometry.twists[axis], travel
            ):
                wrong.append(f"{NAMES[axis]} is {1 / lag.scale.value:.2g} times")
    if unfilled:
        sheet.fault(
            "odometry_twist_missing",
            f"The odometry's pose moves, but its twist has no {' and no '.join(unfilled)}. Nav2 "
            "and robot_localization read the twist, so fill it in the base's driver.",
        )
    if wrong:
        sheet.fault(
            "odometry_twist_disagrees",
            f"The odometry's {' and its '.join(wrong)} what its own pose shows. Check the time "
            "step and the units with which the driver computes its twist.",
        )


def _adds_up_wrong(twist: Samples, travel: Travel) -> bool:
    """Tell whether they differ over long intervals too, in which uneven stamps do not matter."""
    start, stop = intervals(travel, LONG)
    own, by_twist = travel.between(start, stop), Travel.of_counts(twist).between(start, stop)
    known = np.isfinite(own + by_twist)
    return abs(rms(by_twist[known]) - rms(own[known])) >= SAME_SCALE / 2 * rms(own[known])


def _is_in_world_frame(twists: dict[str, Samples], path: Path) -> bool:
    """Tell whether the twist adds up to the pose far better as it is than turned by the heading."""
    if not {"vx", "vy"} <= twists.keys():
        return False
    x, y = (Travel.of_rates(twists[axis]) for axis in ("vx", "vy"))
    start, stop = intervals(x, 1.0)
    stated = x.between(start, stop) + 1j * y.between(start, stop)
    own = path.motion["vx"].between(start, stop) + 1j * path.motion["vy"].between(start, stop)
    fixed = np.interp(stop, path.times, path.places) - np.interp(start, path.times, path.places)
    known = np.isfinite(own)
    return rms((stated - fixed)[known]) < rms(stated - own) / 2


def _is_echo(log: Log, axis: str) -> bool:
    """Tell whether the odometry of an axis only repeats its command.

    An echo reaches its command exactly, and stays there. A real sensor's noise leaves it again.

    A simulator's exact lag gets there too, but only creeps up to it.
    """
    command, twist = log.raw(f"command.{axis}"), log.raw(f"odometry.{axis}")
    if not (command and twist and command.values.any()):
        return False
    tolerance = EXACT * np.abs(command.values).max() + 1e-6
    earlier = twist.times[:, None] - np.arange(-0.05, ECHO_LAG, 0.01)
    recent = command.held_at(earlier)
    misses = np.abs(recent - twist.values[:, None]).min(axis=1)
    moving = np.abs(twist.values) > 10 * tolerance
    echoed = moving & (misses < tolerance)
    if echoed.sum() < max(ECHOED * moving.sum(), 10):
        return False
    steady = ndimage.minimum_filter1d(np.ptp(recent, axis=1) == 0, 3)
    followers = echoed[1:][echoed[:-1] & steady[1:]]
    before_arrival = misses[:-1][echoed[1:] & ~echoed[:-1] & moving[:-1]]
    stays = not len(followers) or followers.mean() > STAYS
    creeps = len(before_arrival) > 0 and np.median(before_arrival) < 10 * tolerance
    return bool(stays and not creeps)
