"""The place on the earth, beside robot_localization with navsat_transform. Run it on loopback.

Each trip is scored as recorded, and again with gaps and wild fixes. NCLT's trips are given as paths
of tables with the columns time, left, right, yaw, east, north, true_east and true_north.
"""

import argparse
import math
from collections.abc import Iterator
from pathlib import PurePath
from types import SimpleNamespace as Fields
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

from benchmarks.fusion import drives, gazebo_drives, peer
from benchmarks.fusion.drift import log_of
from benchmarks.gazebo.worlds import LATITUDE, LONGITUDE, PLACES
from benchmarks.harness import run, show
from benchmarks.public.recordings import DATA
from multirate_id.base.gps import fixes_of
from multirate_id.base.motion import rms
from multirate_id.geodesy import LocalPlane
from multirate_id.numerics import Array
from multirate_id.signals.grid import Samples
from multirate_id.simulation.base import STEP
from multirate_id.simulation.driving import EPOCH, Sent

PLANE = LocalPlane(LATITUDE, LONGITUDE)
GAZEBO_SECONDS, SETTLED = 240.0, 30.0  # the latter is not scored
GAP, WILD_SHARE, WILD = 90.0, 0.02, 50.0  # seconds, of the fixes, and metres


class Trip(NamedTuple):
    """Each sensor's samples, with places east and north. The heading is from east.

    Without a `truth`, the fixes that are held out serve as one.
    """

    name: str
    speed: Samples
    wheel_turn: Samples
    gyro: Samples | None
    heading: Samples
    has_compass: bool  # if not, only the peer gets the heading, once, to start with
    fixes: Samples
    deviation: float
    truth: Samples | None
    lever: float = 0.0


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
    speed, turn, gyro = map(log.sensor, ("odometry.vx", "odometry.wz", "gyro.wy"))
    gyro = Samples(gyro.times, gyro.values * np.sign(log.sensor("gyro.ay").values.mean()))
    times, fixes = fixes_of(log)
    yaw = np.cumsum(np.gradient(gyro.times) * gyro.values)
    steps = np.gradient(gyro.times) * np.interp(gyro.times, *speed) * np.exp(1j * yaw)
    own, early = np.interp(times, gyro.times, np.cumsum(steps)), times < 90
    yaw += np.angle(np.vdot(own[early] - own[early].mean(), fixes[early] - fixes[early].mean()))
    heading = Samples(gyro.times, yaw)
    return Trip("Husky", speed, turn, gyro, heading, False, Samples(times, fixes), 1.0, None)


def spoilt(trip: Trip, first: float, gap: float, wild: float) -> Trip:
    """Hold out a gap in every two and a half, and throw a share of the other fixes far off."""
    (times, places), rng = trip.fixes, np.random.default_rng(0)
    held = (times > first) & ((times - first) % (2.5 * gap) < gap)
    off = WILD * np.exp(2j * np.pi * rng.random(len(times))) * (rng.random(len(times)) < wild)
    return trip._replace(
        name=f"{trip.name}, gaps of {gap:g} s from {first:g} s" + ", wild fixes" * bool(wild),
        fixes=Samples(times[~held], (places + off)[~held]),
        truth=trip.truth or Samples(times[held], places[held]),
    )


def messages(trip: Trip, *, with_heading: bool) -> list[Sent]:
    """Return what the robot publishes."""

    def vector(x: float = 0.0, z: float = 0.0) -> Any:
        return Fields(x=x, y=0.0, z=z)

    def header(time: float, frame: str) -> Any:
        seconds, nanoseconds = divmod(round(1e9 * (EPOCH + time)), 10**9)
        return Fields(stamp=Fields(sec=seconds, nanosec=nanoseconds), frame_id=frame)

    def turned(yaw: float) -> Any:
        return Fields(x=0.0, y=0.0, z=math.sin(yaw / 2), w=math.cos(yaw / 2))

    mount = Fields(translation=vector(trip.lever), rotation=turned(0.0))
    placed = Fields(header=header(0, "base_link"), child_frame_id="gps", transform=mount)
    sent = [Sent(EPOCH, "tf_static", Fields(transforms=[placed]))]
    for time, speed in np.transpose(trip.speed).tolist():
        twist = Fields(linear=vector(speed), angular=vector(z=np.interp(time, *trip.wheel_turn)))
        odometry = Fields(header=header(time, "odom"), child_frame_id="base_link")
        odometry.pose = Fields(pose=Fields(position=vector(), orientation=turned(0.0)))
        odometry.twist = Fields(twist=twist)
        sent.append(Sent(EPOCH + time, "odometry", odometry))
    for time, value in np.transpose(trip.gyro or trip.heading).tolist():
        imu = Fields(header=header(time, "base_link"), linear_acceleration=vector(z=9.81))
        imu.angular_velocity = vector(z=value if trip.gyro else 0.0)
        imu.orientation = turned(with_heading * float(np.interp(time, *trip.heading)))
        sent.append(Sent(EPOCH + time, "imu", imu))
    for time, *degrees in np.transpose([trip.fixes.times, *PLANE.degrees(trip.fixes.values)]):
        fix = Fields(header=header(time, "gps"), latitude=degrees[0], longitude=degrees[1])
        fix.status = Fields(status=0)
        fix.position_covariance = (trip.deviation**2 * np.eye(3)).ravel()
        sent.append(Sent(EPOCH + time, "gps", fix))
    return sorted(sent, key=lambda each: each.time)


def ours(trip: Trip) -> tuple[Samples, Array, Array]:
    """Return the places, their covariances, and whether there was a warning."""
    sent = messages(trip, with_heading=trip.has_compass)
    estimates = drives.estimated(sent, None, control_rate=20, datum=(LATITUDE, LONGITUDE))
    found = [(each, each.on_earth) for each in estimates if each.on_earth]
    times = np.array([each.time for each, _ in found]) - EPOCH
    return (
        Samples(times, np.array([placed.pose.place for _, placed in found])),
        np.array([placed.covariance[:2, :2] for _, placed in found]),
        np.array([bool(each.warnings) for each, _ in found]),
    )


def errors(track: Samples, truth: Samples) -> Samples:
    """Return those at the truth's times, once a second at most."""
    times, places = truth
    kept = (times > SETTLED) & (np.diff(times // 1, prepend=-1) > 0)
    return Samples(times[kept], np.interp(times[kept], *track) - places[kept])


def coverage(track: Samples, covariances: Array, truth: Samples) -> float:
    """Return how often the 95% region holds the truth."""
    times, off = errors(track, truth)
    at = covariances[np.searchsorted(track.times, times).clip(max=len(covariances) - 1)]
    pairs = off.view(float).reshape(-1, 2)
    squared = np.einsum("ki,kij,kj->k", pairs, np.linalg.inv(at), pairs)
    return float(np.mean(squared < stats.chi2.ppf(0.95, 2)))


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
