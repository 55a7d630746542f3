"""Each pair of sensors that saw the same motion gives a scale, and a delay between the two."""

import numpy as np

from multirate_id.base.data.log import Log
from multirate_id.base.data.motion import Travel
from multirate_id.base.sensor_checks import scales
from multirate_id.base.sensor_checks.delays import TIMED_TO, WHEELS, Delays
from multirate_id.base.sensor_checks.gyro import Gyro
from multirate_id.base.sensor_checks.odometry import Odometry
from multirate_id.base.sensor_checks.regression import INTERVAL
from multirate_id.base.sensor_checks.smoothing import lag_behind
from multirate_id.base.sheet import Sheet
from multirate_id.base.witness.fits import WitnessFits
from multirate_id.base.witness.gps import distance_scale
from multirate_id.model.ranges import ONE, ZERO, Range, around, times

SMOOTHED = 0.15  # seconds; a rolling mean that a controller begins to feel
WINDOW_KNOWN_TO = 0.15  # of itself; the step between those that are tried


class Comparisons:
    """Enters the scales, links the `delays`, and finds the twist's smoothing `window`."""

    def __init__(self, log: Log, odometry: Odometry, gyro: Gyro | None, sheet: Sheet) -> None:
        self._log, self._odometry, self._gyro, self._sheet = log, odometry, gyro, sheet
        self.delays, self.window, self.has_speed = Delays(), 0.0, False
        # A heading from the IMU, or from slipping wheels, says nothing of when the wheels report.
        self._wheels_turn = not (sheet.has("odometry_uses_gyro") or "wz" in odometry.slips)

    def time_witness(self, witnessed: WitnessFits) -> None:
        """Link a witness's delay to those of the wheels and the gyro."""
        fits = [(WHEELS, witnessed.shifts), ("gyro", witnessed.gyro_turns)]
        if self._wheels_turn:
            fits.append((WHEELS, witnessed.wheel_turns))
        for sensor, found in fits:
            if found:
                self.delays.link(sensor, witnessed.witness.kind, found.fit.delay(TIMED_TO))

    def time_twist(self) -> None:
        """Set the twist beside the odometry's own pose, or else beside the gyro."""
        odometry, gyro, sheet = self._odometry, self._gyro, self._sheet
        lags = [lag for axis, lag in odometry.lags.items() if axis != "wz" or self._wheels_turn]
        for lag in lags:
            self.delays.link("odometry", WHEELS, lag.delay)
        if not lags:
            self.delays.link("odometry", WHEELS, ZERO)
        if not odometry.path and gyro and odometry.measures("wz") and self._wheels_turn:
            noise = sheet.figures["gyro.noise"].value
            behind_gyro = lag_behind(odometry.twists["wz"], gyro.travel, noise, TIMED_TO)
            lags = [behind_gyro] if behind_gyro else []
        if not lags or odometry.echoes:
            return
        self.window = float(np.median([lag.window for lag in lags]))
        if self.window:
            sheet.record("odometry.window", around(self.window, WINDOW_KNOWN_TO * self.window))
        if self.window > SMOOTHED:
            sheet.warn(
                "odometry_smoothed",
                f"The odometry's twist is a mean over {self.window:.2f} s, so a controller sees "
                "the robot half of that late. Shorten it; in ros2_control, lower "
                "velocity_rolling_window_size or raise update_rate.",
            )

    def scale_distances(self, witnessed: WitnessFits | None) -> None:
        """Record the odometry's distances by a speed from outside, or better by the witness."""
        odometry, sheet = self._odometry, self._sheet
        if self._log.varies("witness.vx"):
            speed = Travel.of_rates(self._log.sensor("witness.vx"))
            found = scales.wheels_by_speed(odometry, speed)
            self.has_speed = bool(found) or not odometry.measures("vx")
            if found:
                fit, scale = found
                sheet.record("odometry.vx_scale", scale)
                scales.record_error("vx", fit, INTERVAL, odometry.motion["vx"].period, sheet)
                self.delays.link(WHEELS, "speed", fit.delay(TIMED_TO))
            elif not self.has_speed:
                sheet.warn(
                    "witness_unusable",
                    f"The speed {self._log.roles['witness.vx']} does not agree with the odometry "
                    "well enough to measure a distance. Check that it is the forward speed, in "
                    "m/s.",
                )
        if witnessed and witnessed.shifts:
            for axis, scale in witnessed.shifts.scales.items():
                sheet.record(f"odometry.{axis}_scale", scale)
                scales.record_error(
                    axis,
                    witnessed.shifts.fit,
                    witnessed.move_seconds,
                    odometry.motion[axis].period,
                    sheet,
                )

    def scale_by_gps(self) -> bool:
        """Record the odometry's distances by a GPS, if nothing better has. Tell whether it did."""
        motion, sheet = self._odometry.motion, self._sheet
        if "odometry.vx_scale" in sheet.figures or "vx" not in motion:
            return False
        if not self._log.raw("gps.latitude"):
            return False
        turn = self._gyro.travel if self._gyro else motion.get("wz")
        if not (scale := distance_scale(self._log, motion["vx"], turn)):
            sheet.note(
                "witness_skipped",
                f"The GPS {self._log.title('gps')} is too rough to measure a distance on this "
                "drive. Drive a hundred metres or more, with straight stretches under open sky.",
            )
        sheet.record("odometry.vx_scale", scale)
        return bool(scale)

    def scale_turns(self, witnessed: WitnessFits | None, gyro_scale: Range) -> None:
        """Record the odometry's turns by the gyro or by the witness, whichever is surer."""
        odometry, by_gyro = self._odometry, None
        if "wz" in odometry.slips:
            self._scale_steady_turns(witnessed, gyro_scale)
            return
        if self._gyro:
            window = 0.0 if odometry.path else self.window
            by_gyro = scales.wheels_by_gyro(odometry, self._gyro, gyro_scale, window)
        if by_gyro and self._wheels_turn:
            self.delays.link(WHEELS, "gyro", by_gyro.fit.delay(TIMED_TO))
            period = odometry.motion["wz"].period
            scales.record_error("wz", by_gyro.fit, INTERVAL, period, self._sheet)
        if witnessed and witnessed.gyro_turns:
            scales.record_slip(
                "gyro.slip", witnessed.gyro_turns.fit, witnessed.move_seconds, self._sheet
            )
        if witnessed and witnessed.wheel_turns:
            period = odometry.motion["wz"].period
            scales.record_error(
                "wz", witnessed.wheel_turns.fit, witnessed.move_seconds, period, self._sheet
            )
            # A gyro that the witness could not check may be off by some percent itself.
            if not witnessed.gyro_turns:
                by_gyro = None
        scales.record_turns([by_gyro, witnessed.wheel_turns if witnessed else None], self._sheet)

    def _scale_steady_turns(self, witnessed: WitnessFits | None, gyro_scale: Range) -> None:
        if self._gyro:
            body, scale = self._gyro.travel, gyro_scale
        else:
            assert witnessed
            body, scale = witnessed.witness.body.motion["wz"], ONE
        if own := scales.steady_scale(body, self._odometry.motion["wz"]):
            self._sheet.record("odometry.wz_scale", times(own, scale))
