"""The place on the earth, beside robot_localization with navsat_transform. Run it on loopback.

Each trip is scored as recorded, and again with gaps and wild fixes. NCLT's trips are given as paths
of tables with the columns time, left, right, yaw, east, north, true_east and true_north.
"""

import argparse
import math
from collections.abc import Iterator
from pathlib import PurePath
from typing import Any

import numpy as np
from scipy import stats

from benchmarks.fusion import peer
from benchmarks.fusion.drift import log_of
from benchmarks.fusion.trips import PLANE, Trip, coverage, errors, messages, ours, spoilt
from benchmarks.harness import run, show
from benchmarks.public.recordings import DATA
from multirate_id.base.data.motion import rms
from multirate_id.base.witness.gps import fixes_of
from multirate_id.signals.grid import Samples
from multirate_id.simulation.base import STEP
from multirate_id.simulation.driving import EPOCH
from rigs.fusion import gazebo_drives
from rigs.gazebo.worlds import PLACES

GAZEBO_SECONDS, GAP, WILD_SHARE = 240.0, 90.0, 0.02


def in_gazebo(seed: int) -> Trip:
    """Drive a differential or a skid-steer robot outdoors."""
    robot = ("differential", "skid-steer")[seed % 2]
    sent, truth = gazebo_drives.drive(
        robot, seed, "outdoors", ("imu", "gps"), GAZEBO_SECONDS, slips=False
    )

    def of(source: str, read: Any) -> Samples:
        own = [each for each in sent if each.source == source]
        values = [read(each.message) for each in own]
        return Samples(np.array([each.time - EPOCH for each in own]), np.array(values))

    times = STEP * np.arange(len(truth))
    return Trip(
        f"Gazebo {seed}",
        of("odometry", lambda m: m.twist.twist.linear.x),
        of("odometry", lambda m: m.twist.twist.angular.z),
        of("imu", lambda m: m.angular_velocity.z),
        Samples(times, truth[:, 2]),
        False,
        of("gps", lambda m: PLANE.place(m.latitude, m.longitude)),
        0.35,
        Samples(times, truth[:, 0] + 1j * truth[:, 1]),
        PLACES["gps_link"][0],
    )


def of_nclt(path: str) -> Trip:
    """A Segway at 1 Hz, whose fixes state no deviation."""
    table = np.genfromtxt(path, delimiter=",", names=True)
    times, fixes = table["time"], table["east"] + 1j * table["north"]
    return Trip(
        f"NCLT {PurePath(path).stem}",
        Samples(times, (table["left"] + table["right"]) / 2),
        Samples(times, (table["right"] - table["left"]) / 0.53),
        None,
        Samples(times, np.unwrap(table["yaw"])),
        True,
        Samples(times[np.isfinite(fixes)], fixes[np.isfinite(fixes)]),
        5.0,
        Samples(times, table["true_east"] + 1j * table["true_north"]),
    )


def of_the_husky() -> Trip:
    """Its gyro lies on its side. The peer starts with the heading that hindsight gives."""
    log = log_of(str(DATA / "clearpath/husky_gps.bag"), [])
    gyro, path = log.sensor("gyro.wy"), log.path("odometry")
    assert path  # its twist is a mean over a second, which would hinder both
    speed, turn = (
        Samples(path.times[1:], np.diff(path.motion[axis].total) / np.diff(path.times))
        for axis in ("vx", "wz")
    )
    gyro = Samples(gyro.times, gyro.values * np.sign(log.sensor("gyro.ay").values.mean()))
    times, fixes = fixes_of(log)
    yaw = np.cumsum(np.gradient(gyro.times) * gyro.values)
    steps = np.gradient(gyro.times) * np.interp(gyro.times, *speed) * np.exp(1j * yaw)
    own, early = np.interp(times, gyro.times, np.cumsum(steps)), times < 90
    yaw += np.angle(np.vdot(own[early] - own[early].mean(), fixes[early] - fixes[early].mean()))
    heading = Samples(gyro.times, yaw)
    return Trip("Husky", speed, turn, gyro, heading, False, Samples(times, fixes), 1.0, None)


def trips(seeds: list[int], tables: list[str]) -> Iterator[tuple[str, Trip]]:
    """Yield each with its group."""
    for group, own in (("Gazebo", map(in_gazebo, seeds)), ("NCLT", map(of_nclt, tables))):
        for trip in own:
            yield group, trip
            yield f"{group}, gaps and wild fixes", spoilt(trip, 80, GAP, WILD_SHARE)
    husky = of_the_husky()
    yield from (("Husky, held out", spoilt(husky, first, 30, 0)) for first in range(60, 135, 15))


def main() -> None:
    """Print a row per trip, and the geometric means."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*")
    parser.add_argument("--seeds", type=int, nargs="*", default=range(101, 106))
    parser.add_argument("--alone", action="store_true", help="Leave the peer out.")
    options, rows, ratios = parser.parse_args(), [], dict[str, list[list[float]]]()
    for group, trip in trips(options.seeds, options.tables):
        assert trip.truth
        track, covariances, warned = ours(trip)
        sent = messages(trip, with_heading=True)
        theirs = [] if options.alone else peer.located(sent, PLANE, has_compass=trip.has_compass)
        own, *others = (rms(errors(each, trip.truth).values) for each in (track, *theirs))
        best, held = min(others, default=math.nan), coverage(track, covariances, trip.truth)
        ratios.setdefault(group, []).append([own / best, held])
        figures = f"{best:.2f}", f"{own:.2f}", f"{own / best:.2f}", f"{held:.0%}"
        rows.append([trip.name, *figures, f"{warned.mean():.1%}"])
    for group, each in ratios.items():
        ratio, held = np.transpose(each)
        rows.append([f"{group}: mean", "", "", f"{stats.gmean(ratio):.2f}", f"{held.mean():.0%}"])
    headers = ["trip", "robot_localization", "ours", "ratio", "95% region holds", "warned"]
    show("RMS error in m", headers, rows)


if __name__ == "__main__":
    run(main)
