"""Drift with a lidar from a cold start, beside plain fusion and kiss-icp. It needs Gazebo.

kiss-icp, from PyPI, gets the scans alone, and on each drive the best of several voxel sizes.
"""

import argparse
import time
from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

from benchmarks.fusion.drift import DISTANCE, drift, log_of, reckoned
from benchmarks.harness import run, show
from benchmarks.public.recordings import DATA
from multirate_id.base.data.motion import Path
from multirate_id.fusion.playing import path_of
from multirate_id.recordings import open_recordings
from multirate_id.replay.choices import Choices
from multirate_id.replay.running import fused
from multirate_id.sensors.lidar import Lidar
from multirate_id.settings import EstimatorSettings, RecordingSettings
from multirate_id.signals.grid import Samples
from multirate_id.simulation.base import STEP
from multirate_id.simulation.driving import EPOCH
from rigs.fusion import drives, gazebo_drives

SECONDS, VOXELS = 75.0, (0.05, 0.1, 0.2, 0.4)
TRICYCLE_SCAN = "/driver_laser_navigation/laser_scan"  # the one that sees all round
HELD_OUT = "/pose_ground_truth", "/driver_laser_security/laser_scan"


class Trial(NamedTuple):
    """The paths of one drive, and its scans by their times."""

    group: str
    truth: Path
    plain: Path
    ours: Path
    scans: list[tuple[float, Any]]


class Stopwatch:
    """Times all that a lidar's sensor does with a scan."""

    def __init__(self) -> None:
        self.seconds: list[float] = []
        take = Lidar.take

        def timed(*arguments: Any) -> Any:
            began, samples = time.process_time(), take(*arguments)
            self.seconds.append(time.process_time() - began)
            return samples

        setattr(Lidar, "take", timed)  # noqa: B010


def in_gazebo(scene: str, seed: int) -> Trial:
    """Drive a differential or a skid-steer robot, which gets onto ice."""
    robot = ("differential", "skid-steer")[seed % 2]
    sent, truth = gazebo_drives.drive(robot, seed, scene, ("imu", "scan"), SECONDS, slips=True)

    def of(source: str) -> Iterator[tuple[float, Any]]:
        return ((each.time, each.message) for each in sent if each.source == source)

    speeds = Samples(*np.transpose([(t, m.twist.twist.linear.x) for t, m in of("odometry")]))
    turns = Samples(*np.transpose([(t, m.angular_velocity.z) for t, m in of("imu")]))
    true = Path.of_poses(EPOCH + STEP * np.arange(len(truth)), *truth.T)
    ours = path_of(drives.estimated(sent, None))
    return Trial(scene, true, reckoned(speeds, turns), ours, list(of("scan")))


def of_the_tricycle(name: str) -> Trial:
    """It has no gyro, so plain is its own odometry."""
    path, scans = str(DATA / "tricycle" / name), list[tuple[float, Any]]()
    log = log_of(path, [])
    truth, plain = log.path("pose"), log.path("odometry")
    assert truth and plain
    choices = Choices(EstimatorSettings(without=HELD_OUT), learns=False)
    ours = fused([path], choices, drives.silently).history.path
    bag: Any = open_recordings([path], RecordingSettings())[0]
    keep = [(TRICYCLE_SCAN, lambda scan, received: scans.append((received - bag.start, scan)))]
    bag.read((), lambda done, total: None, keep)
    return Trial("tricycle", truth, plain, ours, scans)


def by_kiss_icp(scans: list[tuple[float, Any]], voxel: float) -> tuple[Path, float]:
    """Return its path, and its seconds a scan."""
    from kiss_icp.config import KISSConfig
    from kiss_icp.kiss_icp import KissICP

    config = KISSConfig()
    config.data.max_range, config.data.deskew = 30.0, False
    config.mapping.voxel_size, config.registration.max_num_threads = voxel, 1
    peer, rows, busy = KissICP(config), [], 0.0
    for received, scan in scans:
        ranges = np.asarray(scan.ranges, dtype=float)
        kept = np.flatnonzero((ranges > scan.range_min) & (ranges < 0.999 * scan.range_max))
        points = ranges[kept] * np.exp(1j * (scan.angle_min + scan.angle_increment * kept))
        cloud, began = np.column_stack([points.real, points.imag, 0 * kept]), time.process_time()
        peer.register_frame(cloud, np.zeros(len(cloud)))
        busy, pose = busy + time.process_time() - began, peer.last_pose
        rows.append([received, pose[0, 3], pose[1, 3], np.arctan2(pose[1, 0], pose[0, 0])])
    return Path.of_poses(*np.transpose(rows)), busy / len(scans)


def main() -> None:
    """Print a row per drive, and the geometric means."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, nargs="*", default=range(101, 106))
    seeds, watch = parser.parse_args().seeds, Stopwatch()
    makers = [partial(in_gazebo, scene, seed) for scene in ("room", "corridor") for seed in seeds]
    makers += [partial(of_the_tricycle, f"run{k}.bag") for k in (1, 2)]
    rows, ratios = [], dict[str, list[list[float]]]()
    for make in makers:
        watch.seconds.clear()
        trial = make()
        plain, ours = (drift(path, trial.truth) for path in (trial.plain, trial.ours))
        tried = (by_kiss_icp(trial.scans, voxel) for voxel in VOXELS)
        kiss, seconds = min((_either_way_up(path, trial.truth), took) for path, took in tried)
        own = [ours / plain, ours / kiss, float(np.mean(watch.seconds)) / seconds]
        ratios.setdefault(trial.group, []).append(own)
        drifts = (f"{100 * each:.1f}" for each in (plain, kiss, ours))
        rows.append([trial.group, make.args[-1], *drifts, *(f"{each:.2f}" for each in own)])
    for group, each in ratios.items():
        rows.append([group, "geometric mean", *[""] * 3, *(f"{r:.2f}" for r in stats.gmean(each))])
    headers = ["where", "drive", "plain", "kiss-icp", "ours", "over plain", "over kiss-icp"]
    show(f"Drift in cm over {DISTANCE:g} m", [*headers, "time a scan, over kiss-icp's"], rows)


def _either_way_up(path: Path, truth: Path) -> float:
    return min(drift(each, truth) for each in (path, path.mirrored()))


if __name__ == "__main__":
    run(main)
