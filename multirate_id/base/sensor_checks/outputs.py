"""The best sensor of each axis: a quick one if it can be believed, and else the witness."""

from typing import NamedTuple

from multirate_id.base.data.log import FEWEST_SAMPLES, Log
from multirate_id.base.data.motion import Travel
from multirate_id.base.sensor_checks.delays import WHEELS
from multirate_id.base.sensor_checks.gyro import Gyro
from multirate_id.base.sensor_checks.odometry import Odometry
from multirate_id.base.sheet import Sheet
from multirate_id.base.witness.moves import Witness
from multirate_id.model.ranges import ONE, Range, scaled, times
from multirate_id.signals.grid import Samples

INCREMENT = 0.2  # seconds of a path that make one sample of a twist


class Output(NamedTuple):
    """The best sensor of one axis. The body's rate is `scale` times its samples."""

    name: str
    samples: Samples
    scale: Range
    sensor: str
    window: float = 0.0  # seconds of which each sample is the mean


def by_witness(witness: Witness) -> dict[str, Output]:
    """Return the increments of the body's path, by axis."""
    found = {
        axis: _by_increments(f"{witness.kind}.{axis}", travel, ONE, witness.kind)
        for axis, travel in witness.body.motion.items()
    }
    return {axis: output for axis, output in found.items() if output}


def by_speed(log: Log) -> dict[str, Output]:
    """Return the speed from outside the wheels."""
    return {"vx": Output(log.roles["witness.vx"], log.sensor("witness.vx"), ONE, "speed")}


def by_odometry(log: Log, odometry: Odometry, window: float, sheet: Sheet) -> dict[str, Output]:
    """Return the axes that it measures: by its twist, or else by its pose's increments."""
    found = {}
    for axis, travel in odometry.motion.items():
        if not odometry.measures(axis):
            continue
        scale = sheet.figures.get(f"odometry.{axis}_scale", ONE)
        if twist := odometry.twists.get(axis):
            if axis in odometry.lags:
                scale = times(scale, odometry.lags[axis].scale)
            found[axis] = Output(log.roles[f"odometry.{axis}"], twist, scale, "odometry", window)
        elif output := _by_increments(f"odometry_pose.{axis}", travel, scale, WHEELS):
            found[axis] = output
    return found


def by_gyro(log: Log, gyro: Gyro, scale: Range) -> dict[str, Output]:
    """Return the yaw rate."""
    name, samples = log.roles[gyro.role], log.sensor(gyro.role)
    return {"wz": Output(name, samples, scaled(scale, gyro.factor), "gyro")}


def _by_increments(name: str, travel: Travel, scale: Range, sensor: str) -> Output | None:
    samples, window = travel.rates(INCREMENT)
    if len(samples.times) < FEWEST_SAMPLES:
        return None
    return Output(name, samples, scale, sensor, window)
