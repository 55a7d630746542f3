"""Whether the odometry takes its heading from the IMU."""

import numpy as np
from scipy import ndimage

from multirate_id.base.data.log import Log
from multirate_id.base.data.motion import Travel, rms
from multirate_id.base.sensor_checks.noise import white_noise
from multirate_id.base.sensor_checks.odometry import Odometry
from multirate_id.base.sensor_checks.regression import follows
from multirate_id.base.sheet import Sheet
from multirate_id.signals.grid import Samples

COPIED = 1e-3  # the share by which two sensors' headings would differ at the least
SHARED = 0.5  # of the gyro's noise; independent sensors would differ by more than all of it
MOTION = 5.0  # times the gyro's noise; its second differences are 2.45 times
EXACT = 0.1  # of the gyro's noise; a heading that has less of it is a simulator's truth
STEADY_SAMPLES, FEWEST = 9, 20


def is_fused(log: Log, role: str, factor: float, odometry: Odometry, sheet: Sheet) -> bool:
    """Tell whether it does, and if so, add a finding.

    The gyro's yaw rate is `factor` times the samples of its `role`.
    """
    twist = odometry.twists.get("wz")
    times, values = log.sensor(role)
    gyro = Samples(times, factor * values)
    if not ((twist and _shares_noise(twist, gyro)) or _shares_heading(log, odometry, gyro)):
        return False
    sheet.note(
        "odometry_uses_gyro",
        "The odometry takes its heading from the IMU, so it cannot show the wheel separation, "
        "and the two are not independent. Fuse only one of them in robot_localization.",
    )
    return True


def _shares_heading(log: Log, odometry: Odometry, gyro: Samples) -> bool:
    """Tell whether the two headings agree too well for two sensors, unless both are exact."""
    if not (odometry.path and log.varies("gyro.yaw") and "wz" in odometry.motion):
        return False
    times, yaw = log.signals[log.roles["gyro.yaw"]]
    heading = Travel(times, np.unwrap(yaw), np.zeros(len(times) - 1, dtype=bool))
    noise = white_noise(np.diff(heading.total)).value / heading.period
    if noise < EXACT * white_noise(gyro.values).value:
        return False
    fit = follows(odometry.motion["wz"], heading, seconds=1.0)
    return bool(fit and abs(fit.values[0] - 1) < COPIED and fit.unexplained < COPIED)


def _shares_noise(twist: Samples, gyro: Samples) -> bool:
    """Tell whether the odometry's yaw rate has the gyro's own noise.

    While the turn is steady, two sensors of it have nothing in common but for a copy.
    """
    travel, period = Travel.of_rates(gyro), Travel.of_rates(twist).period
    trend = ndimage.uniform_filter1d(twist.values, STEADY_SAMPLES)
    change = ndimage.morphological_gradient(trend, STEADY_SAMPLES)
    steady = change < 2 * white_noise(twist.values).value
    own, step = np.diff(twist.values, 2)[steady[1:-1]], min(period, travel.period) / 4
    if len(own) <= FEWEST:
        return False
    noise = white_noise(gyro.values).value
    noises = noise, noise * min(travel.period / period, 1.0) ** 0.5  # of a sample, and of a mean
    for late in np.arange(-2.5 * step, 2 * period, step):
        times = twist.times - late
        copies = gyro.held_at(times), travel.mean(times, period)
        for copied, deviation in zip(copies, noises, strict=True):
            other = np.nan_to_num(np.diff(copied, 2)[steady[1:-1]])
            # Between a slow twist's samples the motion changes, and any two sensors share that.
            if rms(own - other) < SHARED * rms(other) and rms(other) < MOTION * deviation:
                return True
    return False
