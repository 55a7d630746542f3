"""Whether the odometry takes its heading from the IMU."""

import numpy as np
from scipy import ndimage

from multirate_id.base.log import Log
from multirate_id.base.motion import Travel, size
from multirate_id.base.noise import white_noise
from multirate_id.base.odometry import Odometry
from multirate_id.base.regression import follows
from multirate_id.base.sheet import Sheet
from multirate_id.signals.grid import Samples

COPIED = 1e-3  # the share by which two sensors' headings would differ at the least
SHARED = 0.5  # of the gyro's noise; independent sensors would differ by more than all of it
STEADY_SAMPLES, FEWEST = 9, 20


def is_fused(log: Log, role: str, factor: float, odometry: Odometry, sheet: Sheet) -> bool:
    """Tell it, and note it. The gyro's yaw rate is `factor` times the samples of its `role`."""
    twist, (times, values) = odometry.twists.get("wz"), log.sensor(role)
    shares_noise = twist and _shares_noise(twist, Samples(times, factor * values))
    if not (shares_noise or _shares_heading(log, odometry)):
        return False
    sheet.note(
        "odometry_uses_gyro",
        "The odometry takes its heading from the IMU, so it cannot show the wheel separation, "
        "and the two are not independent. Fuse only one of them in robot_localization.",
    )
    return True


def _shares_heading(log: Log, odometry: Odometry) -> bool:
    if not (odometry.path and log.varies("gyro.yaw") and "wz" in odometry.motion):
        return False
    times, yaw = log.signals[log.roles["gyro.yaw"]]
    heading = Travel(times, np.unwrap(yaw), np.zeros(len(times) - 1, dtype=bool))
    fit = follows(odometry.motion["wz"], heading, seconds=1.0)
    return bool(fit and abs(fit.values[0] - 1) < COPIED and fit.unexplained < COPIED)


def _shares_noise(twist: Samples, gyro: Samples) -> bool:
    """While the turn is steady, two sensors of it have nothing in common but for a copy."""
    travel, period = Travel.of_rates(gyro), Travel.of_rates(twist).period
    trend = ndimage.uniform_filter1d(twist.values, STEADY_SAMPLES)
    steady = (
        ndimage.morphological_gradient(trend, STEADY_SAMPLES) < 2 * white_noise(twist.values).value
    )
    own, step = np.diff(twist.values, 2)[steady[1:-1]], min(period, travel.period) / 4
    for late in np.arange(-2.5 * step, 2 * period, step) if len(own) > FEWEST else ():
        last = (np.searchsorted(gyro.times, twist.times - late) - 1).clip(0)
        for copied in (gyro.values[last], travel.mean(twist.times - late, period)):
            other = np.nan_to_num(np.diff(copied, 2)[steady[1:-1]])
            if size(own - other) < SHARED * size(other):
                return True
    return False
