"""The speeds or the ticks of a left and a right wheel, as in joint_states."""

import math

from multirate_id.base.data.roles import Source
from multirate_id.base.data.wheels import USUAL_SEPARATION, is_counter
from multirate_id.planar import TURN, Twist
from multirate_id.sensors.odometry import Odometry
from multirate_id.sensors.sensor import Context, Values, all_finite
from multirate_id.sensors.steps import Step, StepFilter

UNKNOWN_SEPARATION = 0.6  # the deviation of its logarithm


class Wheels(Odometry):
    """The speeds or the ticks of two wheels.

    `radius` is the metres per unit of a wheel's reading; `separation` may be 0 if unknown.
    """

    def __init__(self, source: Source, context: Context, radius: float, separation: float) -> None:
        super().__init__(source, context)
        self._radius, self._separation = radius, separation or USUAL_SEPARATION
        self._counts = is_counter(source.signals["left"])
        self._counted: tuple[float, float, float] | None = None
        if self._counts:
            self.steps = StepFilter(jitter=2.0)
        if not separation:
            self.errors[TURN] = self.errors[TURN]._replace(scale=UNKNOWN_SEPARATION)
        if not radius:
            self.hindrance = "Its unit is not known. Set 'wheel_radius', or give a calibration."

    def _step(self, time: float, values: Values) -> Step | None:
        left, right = values.get("left", math.nan), values.get("right", math.nan)
        if self.hindrance or not all_finite((left, right)):
            return None
        if not self._counts:
            return super()._step(time, self._twist(left, right)._asdict())
        start, last_left, last_right = self._counted or (time, left, right)
        if self._counted and time < start + max(self.period / 3, 1e-4):
            return None
        self._counted = time, left, right
        if time == start:
            return None
        travel = self._twist(left - last_left, right - last_right)
        return Step.of_rates(start, time, travel.scaled(1 / (time - start)))

    def _twist(self, left: float, right: float) -> Twist:
        return Twist((left + right) / 2, 0.0, (right - left) / self._separation).scaled(
            self._radius
        )
