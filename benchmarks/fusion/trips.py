"""A drive outdoors as samples, the messages that they make, and the filter's score on them."""

import math
from types import SimpleNamespace as Fields
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

from multirate_id.geodesy import LocalPlane
from multirate_id.numerics import Array
from multirate_id.signals.grid import Samples
from multirate_id.simulation.driving import EPOCH, Sent
from rigs.fusion import drives
from rigs.gazebo.worlds import LATITUDE, LONGITUDE

PLANE = LocalPlane(LATITUDE, LONGITUDE)
SETTLED, WILD = 30.0, 50.0  # seconds that are not scored, and metres by which a wild fix is off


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
    sent = [Sent(EPOCH - 1, "tf_static", Fields(transforms=[placed]))]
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
