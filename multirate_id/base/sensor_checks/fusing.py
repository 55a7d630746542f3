"""The figures that only a filter needs: how late each reading arrives, and how to take it."""

import math

import numpy as np

from multirate_id.base.data.log import Log
from multirate_id.base.data.motion import Travel, rms
from multirate_id.base.sensor_checks.checkup import Checkup
from multirate_id.base.sensor_checks.delays import WHEELS
from multirate_id.base.sensor_checks.noise import white_noise
from multirate_id.base.sensor_checks.regression import follows
from multirate_id.base.sheet import Sheet
from multirate_id.model.ranges import around

LATENESS = {
    WHEELS: "odometry.pose_lateness",
    "odometry": "odometry.twist_lateness",
    "gyro": "gyro.lateness",
}
BRISK, FEWEST_BRISK = 0.05, 10  # m/s within half a second, and how often that must occur


def record_fusion_figures(log: Log, checkup: Checkup, sheet: Sheet) -> None:
    """Record the odometry's and the IMU's figures that the filter needs."""
    odometry = checkup.odometry
    for sensor, name in LATENESS.items():
        sheet.record(name, checkup.lateness.get(sensor))
    for axis, travel in odometry.motion.items():
        if odometry.path and odometry.measures(axis):
            steps, _ = travel.rates(0.0)
            sheet.record(f"odometry.{axis}_step_noise", white_noise(steps.values))
    if checkup.gyro:
        for name, part in zip("xyz", checkup.gyro.up, strict=True):
            sheet.record(f"gyro.up_{name}", around(float(part), 0.0))
    if odometry.measures("vx"):
        _record_accelerometer(log, odometry.motion["vx"], sheet)


def _record_accelerometer(log: Log, travel: Travel, sheet: Sheet) -> None:
    """Find what of its three axes follows the changes of the speed, if they do."""
    if not all(log.varies(f"gyro.a{name}") for name in "xyz"):
        return
    forces = [Travel.of_rates(log.signals[log.roles[f"gyro.a{name}"]]) for name in "xyz"]
    (times, speeds), _ = travel.rates(0.1)
    changes = Travel(times, speeds, np.diff(times) > 0.5)
    if np.sum(np.abs(changes.between(times[::10], times[::10] + 0.5)) > BRISK) < FEWEST_BRISK:
        return
    if not (fit := follows(changes, *forces, changes.clock)):
        return
    error = rms(fit.errors)
    if error < rms(changes.between(times, times + 0.5)) / 2:
        for k, name in enumerate("xyz"):
            sheet.record(f"accelerometer.{name}", fit.coefficient(k))
        sheet.record("accelerometer.error", around(error, 2 * error / math.sqrt(len(fit.errors))))
