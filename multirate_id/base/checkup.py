"""The sensors checked against one another. This needs motion, but no excitation."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from multirate_id.base import scales
from multirate_id.base.delays import NONE, TIMED_TO, Delays, enter_delays
from multirate_id.base.gyro import Gyro, gyro_of
from multirate_id.base.log import Log
from multirate_id.base.motion import AXES, Motion, Travel
from multirate_id.base.odometry import Odometry, odometry_of, shows_motion
from multirate_id.base.scales import ONE
from multirate_id.base.sheet import Sheet
from multirate_id.base.smoothing import lag_behind
from multirate_id.base.testimony import Testimony, testimony
from multirate_id.base.witness import Witness, witnesses
from multirate_id.model.ranges import Range, around, scaled, times
from multirate_id.signals.grid import Samples

INCREMENT = 0.2  # seconds of a path that make one sample of a twist
SMOOTHED = 0.15  # seconds; a rolling mean that a controller begins to feel
WHEELS = "wheels"  # the odometry's pose; its twist may be later


class Output(NamedTuple):
    """The best sensor of one axis. The body's rate is `scale` times its samples."""

    name: str
    samples: Samples
    scale: Range
    sensor: str
    window: float = 0.0  # seconds of which each sample is the mean


@dataclass
class Checkup:
    """What the sensors are worth."""

    odometry: Odometry
    gyro: Gyro | None
    witness: Witness | None = None
    has_speed: bool = False  # whether a speed from outside the wheels is of use
    outputs: dict[str, Output] = field(default_factory=dict)  # by axis
    lateness: dict[str, Range] = field(default_factory=dict)  # of each sensor, on arrival
    behind_wheels: dict[str, Range] = field(default_factory=dict)  # the same, beside their pose

    @property
    def body(self) -> Motion:
        """The travel along each axis, by its best sensor."""
        return {
            axis: Travel.of_rates(output.samples).scaled(output.scale.value)
            for axis, output in self.outputs.items()
        }

    @property
    def saw_motion(self) -> bool:
        """Whether any sensor shows more than noise."""
        seen = [self.odometry.motion, self.body, {"wz": self.gyro.travel} if self.gyro else {}]
        return any(shows_motion(travel, axis) for motion in seen for axis, travel in motion.items())


def check_sensors(log: Log, sheet: Sheet) -> Checkup:
    """Measure each sensor's errors, and choose the best one of each axis."""
    odometry = odometry_of(log, sheet)
    candidates = witnesses(log, sheet)
    gyro = gyro_of(log, _other_turns(log, odometry, candidates), odometry, sheet)
    heard = [each for w in candidates if (each := testimony(w, log, odometry, gyro, sheet))]
    said = max(heard, key=lambda each: bool(each.shifts), default=None)

    if said and (said.shifts or not odometry.motion):
        sheet.excuse("witness_unusable", "witness_skipped")

    checks = _Comparisons(log, odometry, gyro, sheet)
    for each in heard:
        checks.time_witness(each)
    checks.time_twist()
    checks.scale_distances(said)
    gyro_scale = scales.gyro_scale(gyro, said, sheet) if gyro else ONE
    checks.scale_turns(said, gyro_scale)

    checkup = Checkup(odometry, gyro, said.witness if said else None, checks.has_speed)
    checkup.outputs = {
        axis: output
        for axis in AXES
        if (output := _best_output(axis, log, checkup, gyro_scale, checks.window, sheet))
    }
    # An echo is quicker than the robot itself.
    sensors = ["gyro", "speed", *(each.witness.kind for each in heard)]
    if not odometry.echoes:
        sensors.append("odometry")
    enter_delays(checks.delays, sensors, log, sheet)
    checkup.lateness = checks.delays.behind_quickest(
        [*sensors, *[WHEELS] * (not odometry.echoes)], {}
    )
    checkup.behind_wheels = checks.delays.behind(WHEELS)
    return checkup


def _other_turns(log: Log, odometry: Odometry, candidates: list[Witness]) -> list[Travel]:
    """Return the records of the turn whose signs can be trusted, the best first."""
    poses = [each.path.motion["wz"] for each in candidates if each.kind == "pose"]
    placed = [
        w.path.motion["wz"] for w in candidates if w.kind == "scan" and "scan" in log.placements
    ]
    return [
        each
        for each in (*poses, odometry.motion.get("wz"), *placed, log.commanded.get("wz"))
        if each
    ]


class _Comparisons:
    """Enters the scales, and links the delays."""

    def __init__(self, log: Log, odometry: Odometry, gyro: Gyro | None, sheet: Sheet) -> None:
        self._log, self._odometry, self._gyro, self._sheet = log, odometry, gyro, sheet
        self.delays, self.window, self.has_speed = Delays(), 0.0, False
        # A heading from the IMU says nothing of when the wheels report.
        self._wheels_turn = not sheet.has("odometry_uses_gyro")

    def time_witness(self, said: Testimony) -> None:
        fits = [(WHEELS, said.shifts), ("gyro", said.gyro_turns)]
        if self._wheels_turn:
            fits.append((WHEELS, said.wheel_turns))
        for sensor, found in fits:
            if found:
                self.delays.link(sensor, said.witness.kind, found.fit.delay(TIMED_TO))

    def time_twist(self) -> None:
        """Set the twist beside the odometry's own pose, or else beside the gyro."""
        odometry, gyro, sheet = self._odometry, self._gyro, self._sheet
        lags = [lag for axis, lag in odometry.lags.items() if axis != "wz" or self._wheels_turn]
        for lag in lags:
            self.delays.link("odometry", WHEELS, lag.delay)
        if not lags:
            self.delays.link("odometry", WHEELS, NONE)
        if not odometry.path and gyro and odometry.measures("wz") and self._wheels_turn:
            noise = sheet.figures["gyro.noise"].value
            lags = list(
                filter(None, [lag_behind(odometry.twists["wz"], gyro.travel, noise, TIMED_TO)])
            )
        if not lags or odometry.echoes:
            return
        self.window = float(np.median([lag.window for lag in lags]))
        if self.window:
            sheet.enter("odometry.window", around(self.window, 0.15 * self.window))
        if self.window > SMOOTHED:
            sheet.warn(
                "odometry_smoothed",
                f"The odometry's twist is a mean over {self.window:.2f} s, so a controller sees the "
                "robot half of that late. Shorten it; in ros2_control, lower "
                "velocity_rolling_window_size or raise update_rate.",
            )

    def scale_distances(self, said: Testimony | None) -> None:
        odometry, sheet = self._odometry, self._sheet
        if self._log.varies("witness.vx"):
            speed = Travel.of_rates(self._log.sensor("witness.vx"))
            found = scales.wheels_by_speed(odometry, speed)
            self.has_speed = bool(found) or not odometry.measures("vx")
            if found:
                sheet.enter("odometry.vx_scale", found[1])
                scales.enter_error("vx", found[0], 0.5, odometry.motion["vx"].period, sheet)
                self.delays.link(WHEELS, "speed", found[0].delay(TIMED_TO))
            elif not self.has_speed:
                sheet.warn(
                    "witness_unusable",
                    f"The speed {self._log.roles['witness.vx']} does not agree with the odometry well "
                    "enough to measure a distance. Check that it is the forward speed, in m/s.",
                )
        if said and said.shifts:
            for axis, scale in said.shifts.scales.items():
                sheet.enter(f"odometry.{axis}_scale", scale)
                scales.enter_error(
                    axis, said.shifts.fit, _seconds(said), odometry.motion[axis].period, sheet
                )

    def scale_turns(self, said: Testimony | None, gyro_scale: Range) -> None:
        odometry, by_gyro = self._odometry, None
        if self._gyro:
            window = 0.0 if odometry.path else self.window
            by_gyro = scales.wheels_by_gyro(odometry, self._gyro, gyro_scale, window)
        if by_gyro and self._wheels_turn:
            self.delays.link(WHEELS, "gyro", by_gyro.fit.delay(TIMED_TO))
            scales.enter_error("wz", by_gyro.fit, 0.5, odometry.motion["wz"].period, self._sheet)
        if said and said.wheel_turns:
            period = odometry.motion["wz"].period
            scales.enter_error("wz", said.wheel_turns.fit, _seconds(said), period, self._sheet)
            # A gyro that the witness could not check may be off by some percent itself.
            by_gyro = by_gyro if said.gyro_turns else None
        scales.enter_turns([by_gyro, said.wheel_turns if said else None], self._sheet)


def _seconds(said: Testimony) -> float:
    return float(np.median(said.witness.moves.stop - said.witness.moves.start))


def _best_output(
    axis: str, log: Log, checkup: Checkup, gyro_scale: Range, window: float, sheet: Sheet
) -> Output | None:
    """Prefer the quick sensors, and of those the gyro, which does not slip."""
    odometry, gyro, witness = checkup.odometry, checkup.gyro, checkup.witness
    if axis == "wz" and gyro:
        scale = scaled(gyro_scale, gyro.factor)
        return Output(log.roles[gyro.role], log.sensor(gyro.role), scale, "gyro")
    # Odometry that echoes one command has lost the benefit of the doubt for the others.
    if odometry.measures(axis) and not (odometry.echoes and witness):
        scale, role = sheet.figures.get(f"odometry.{axis}_scale", ONE), f"odometry.{axis}"
        if axis not in odometry.twists:
            return _by_increments(f"odometry_pose.{axis}", odometry.motion[axis], scale, WHEELS)
        if lag := odometry.lags.get(axis):
            scale = times(scale, lag.scale)
        return Output(log.roles[role], odometry.twists[axis], scale, "odometry", window)
    if axis == "vx" and checkup.has_speed:
        return Output(log.roles["witness.vx"], log.sensor("witness.vx"), ONE, "speed")
    if witness:
        return _by_increments(
            f"{witness.kind}.{axis}", witness.body.motion[axis], ONE, witness.kind
        )
    return None


def _by_increments(name: str, travel: Travel, scale: Range, sensor: str) -> Output | None:
    samples, window = travel.rates(INCREMENT)
    return Output(name, samples, scale, sensor, window) if len(samples.times) > 10 else None
