"""The wheels beside the IMU and the commands: a slip, a push, a blocked or a lifted robot."""

import math
from collections.abc import Mapping

from multirate_id.odometry.axis import Axis
from multirate_id.odometry.imu import Imu
from multirate_id.odometry.profile import Profile
from multirate_id.odometry.wheels import Wheels

SLIPPING, PUSHED, BLOCKED, LIFTED = "slipping", "pushed", "blocked", "lifted"
SPAN = 0.5  # seconds over which they are compared
LEAST_TURN, LEAST_SPEED = 0.15, 0.12  # rad/s and m/s by which they may always differ
STANDING = 0.01  # m/s or rad/s
SURPRISE = 4.0  # deviations
FOLLOWS = 0.15  # the share of a change in the accelerometer's offset, or of a slope, at each look
SHOWN_FOR = 1.5  # seconds, so that diagnostics at 1 Hz miss no trouble


class Troubles:
    """The wheels `skid` while their turn is not the gyro's, and `spin` ahead of the body."""

    def __init__(self, profile: Profile, wheels: Wheels, axes: Mapping[str, Axis]) -> None:
        self._profile, self._wheels, self._axes = profile, wheels, axes
        self._seen: dict[str, float] = {}  # when each trouble last showed
        self.skid = self.spin = False
        self._offset: float | None = None  # the accelerometer's, as a change of speed in a span

    def at(self, time: float) -> list[str]:
        """Return what has lately been wrong with the robot's motion."""
        return [name for name, seen in self._seen.items() if time < seen + SHOWN_FOR]

    def look(self, now: float, stop: float, imu: Imu | None, told: Mapping[str, float]) -> None:
        """Compare the span that ends at `stop`. Each axis that has a model is `told` a command."""
        axes, travels = self._axes, self._wheels.travel.values()
        is_idle = all(told.get(name) == 0 for name in self._profile.axes)
        found = {
            BLOCKED: axes["vx"].is_still and any(axes[name].is_blocked for name in told),
            PUSHED: is_idle and any(axes[name].is_pushed for name in told),
        }
        self.skid = bool(imu and self._turns_differ(imu, stop))
        if imu:
            differs = self._speeds_differ(imu, stop) or self.skid or self.spin
            stands = all(abs(each.mean_rate(stop - SPAN, stop)) < STANDING for each in travels)
            found[PUSHED] |= differs and stands
            found[SLIPPING] = differs and not stands
            found[LIFTED] = imu.is_lifted
        self._seen |= {name: now for name, is_found in found.items() if is_found}

    def _turns_differ(self, imu: Imu, stop: float) -> bool:
        if not (own := self._profile.wheels.get("wz")):
            return False
        by_wheels = self._wheels.travel["wz"].mean_rate(stop - SPAN, stop)
        by_gyro = imu.turned.mean_rate(stop - SPAN, stop)
        usual = SURPRISE * own.scale.slip / math.sqrt(SPAN) * max(abs(by_wheels), abs(by_gyro))
        return abs(by_wheels - by_gyro) > LEAST_TURN + usual

    def _speeds_differ(self, imu: Imu, stop: float) -> bool:
        """Compare changes of the speed. A slope also moves the accelerometer, so ask for much."""
        if self._profile.forwards is None:
            return False
        travel, blur = self._wheels.travel["vx"], SPAN / 5
        before, after = (travel.mean_rate(time - blur, time) for time in (stop - SPAN, stop))
        if stop - SPAN - blur < imu.since:
            self._offset = None
            return False
        felt = imu.speed.change(stop - SPAN - blur / 2, stop - blur / 2)
        excess = felt - (after - before)
        offset = excess if self._offset is None else self._offset
        by_imu = felt - offset
        least = LEAST_SPEED + SURPRISE * self._profile.speed_error
        larger = max(abs(after - before), abs(by_imu))
        differs = abs(after - before - by_imu) > max(least, larger / 2)
        self._offset = offset + (excess - offset) * (FOLLOWS / 4 if differs else FOLLOWS)
        if differs and abs(after) > abs(before + by_imu):
            self.spin = True
        elif abs(after) < STANDING or (not differs and abs(by_imu) > LEAST_SPEED):
            self.spin = False
        return differs
