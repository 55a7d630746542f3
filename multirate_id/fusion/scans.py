"""A lidar in the filter: the body's pose as seen from the key scan."""

from multirate_id.fusion.body import YAW, Body
from multirate_id.fusion.channel import Channel, Entry
from multirate_id.fusion.gaussian import Gaussian
from multirate_id.fusion.rates import Track
from multirate_id.planar import Pose
from multirate_id.sensors.samples import GATE, Match
from multirate_id.sensors.sensor import Sensor


class ScanChannel(Channel):
    """A match that is refused moves the key scan, so that only that one step is lost."""

    def __init__(self, sensor: Sensor, body: Body) -> None:
        super().__init__(sensor, "pose")
        self._body, self._first = body, body.add_pose()
        self.tracks = [Track(sensor, axis) for axis in sensor.errors]

    def update(self, state: Gaussian, entry: Entry[Match], time: float) -> None:
        """Fuse a match that was taken within the tick of this time."""
        match, is_fused = entry.sample, False
        if match.variances:
            rows = self._rows(match)
            tests = [
                state.innovation(self._residual(state, match, k, time), *rows[k]) for k in rows
            ]
            worst = max(tests, key=lambda each: each.squared)
            is_trusted = all(track.is_trusted(match.time) for track in self.tracks)
            if is_fused := is_trusted and worst.squared < (1.5 * GATE) ** 2:
                for k, row in rows.items():
                    state.update(state.innovation(self._residual(state, match, k, time), *row))
            if entry.is_new:
                self.note(worst.value, worst.variance, is_fused=is_fused)
        entry.is_new = False
        if match.is_key or not is_fused:
            twist = self._body.twist(state)
            place, yaw = (Pose() if match.is_key else match.pose).after(
                twist, twist, time - match.time
            )
            *along, of_yaw = match.variances or (1e-3, 1e-3)
            of_place = max(along, default=1e-3)
            state.reset(self._first, (place.real, place.imag, yaw), (of_place, of_place, of_yaw))

    def _rows(self, match: Match) -> dict[complex, tuple[dict[int, float], float]]:
        """Return each measurement's Jacobian and variance, by its direction, or 0 for the yaw."""
        first = self._first
        rows = {0j: ({first + YAW: 1.0}, match.variances[-1])}
        for direction, variance in zip(match.directions, match.variances, strict=False):
            rows[direction] = {first: direction.real, first + 1: direction.imag}, variance
        return rows

    def _residual(self, state: Gaussian, match: Match, direction: complex, time: float) -> float:
        place, yaw = self._body.pose(state, self._first, match.time - time)
        return ((match.pose.place - place) / direction).real if direction else match.pose.yaw - yaw
