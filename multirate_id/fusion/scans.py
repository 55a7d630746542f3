"""A lidar in the filter: the body's pose as seen from the key scan."""

import math

from multirate_id.fusion.body import YAW, Body
from multirate_id.fusion.channel import Channel, Entry
from multirate_id.fusion.gaussian import Gaussian, Innovation, Layout
from multirate_id.fusion.rates import Track
from multirate_id.planar import Pose
from multirate_id.sensors.lidar import Lidar
from multirate_id.sensors.samples import GATE, Match

UNMATCHED = 1e-3  # the variance of a key scan that matched no earlier one
NOISIEST, ADAPTS_IN = 25.0, 50  # times a match's stated variance; and scans
DELAY_DRIFT = 0.001  # seconds per √s
LONGEST_DELAY, FOLLOWS = 0.4, 0.2  # seconds; and the share of its change that each scan takes up


class ScanChannel(Channel):
    """A match that is refused moves the key scan, so that only that one step is lost.

    The scans' delay is a state, since few drivers stamp them as they should. The lidar dates its
    scans by that, or a long delay would feed the estimated twist back into the matches.
    """

    def __init__(self, sensor: Lidar, layout: Layout, body: Body) -> None:
        super().__init__(sensor, "pose")
        self._lidar = sensor
        self._body, self._first = body, body.add_pose()
        self._delay = layout.add(sensor.timing, drift=DELAY_DRIFT)
        self._noise = 1.0  # a factor on the stated variances, which follows the innovations
        self.tracks = [Track(sensor, axis) for axis in sensor.errors]

    def update(self, state: Gaussian, entry: Entry[Match], time: float) -> None:
        """Fuse a match that was taken within the tick of this time."""
        match, is_fused = entry.sample, False
        if match.variances:
            parts = range(len(match.variances))
            tests = [self._innovation(state, match, k, time) for k in parts]
            worst = max(tests, key=lambda each: each.squared)
            is_trusted = all(track.is_trusted(match.time) for track in self.tracks)
            if is_fused := is_trusted and worst.squared < (1.5 * GATE) ** 2:
                for k in parts:
                    state.update(self._innovation(state, match, k, time))
            if entry.is_new:
                self.note(worst.value, worst.variance, is_fused=is_fused)
                growth = math.exp((min(worst.squared / 2, 9.0) - 1) / ADAPTS_IN)
                self._noise = min(max(self._noise * growth, 1.0), NOISIEST)
                delay = min(max(state.x[self._delay], 0.0), LONGEST_DELAY)
                self._lidar.delay += FOLLOWS * (delay - self._lidar.delay)
        entry.is_new = False
        if match.is_key or not is_fused:
            twist = self._body.twist(state)
            seen = Pose() if match.is_key else self._on_time(state, match)
            place, yaw = seen.after(twist, twist, time - match.time)
            *along, of_yaw = match.variances or (UNMATCHED, UNMATCHED)
            of_place = max(along, default=UNMATCHED)
            state.reset(self._first, (place.real, place.imag, yaw), (of_place, of_place, of_yaw))

    def _on_time(self, state: Gaussian, match: Match) -> Pose:
        """Return the match that scans without a delay would have given."""
        delay, (place, yaw) = state.x[self._delay] - match.delay, match.pose
        return Pose(place + delay * match.rates.velocity, yaw + delay * match.rates.wz)

    def _innovation(self, state: Gaussian, match: Match, k: int, time: float) -> Innovation:
        """Return that along one of a match's directions, or after those that of its yaw."""
        first, seen = self._first, self._on_time(state, match)
        place, yaw = self._body.pose(state, first, match.time - time)
        residual, row = seen.yaw - yaw, {first + YAW: 1.0, self._delay: -match.rates.wz}
        if k < len(match.directions):
            direction = match.directions[k]
            residual = ((seen.place - place) / direction).real
            row = {first: direction.real, first + 1: direction.imag}
            row[self._delay] = -(match.rates.velocity / direction).real
        return state.innovation(residual, row, self._noise * match.variances[k])
