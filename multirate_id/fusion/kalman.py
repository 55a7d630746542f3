"""The Kalman filter itself: a channel for all that each sensor measures, and one step a tick."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from itertools import chain

import numpy as np

from multirate_id.fusion.body import Body
from multirate_id.fusion.channel import Channel, Entry
from multirate_id.fusion.fixes import CompassChannel, FixChannel, FixedFrame
from multirate_id.fusion.gaussian import Gaussian, Layout
from multirate_id.fusion.rates import RateChannel, Track
from multirate_id.fusion.response import Response
from multirate_id.fusion.scans import ScanChannel
from multirate_id.fusion.timeline import Tick, Timeline
from multirate_id.planar import Twist
from multirate_id.sensors.gps import Gps
from multirate_id.sensors.imu import Imu
from multirate_id.sensors.lidar import Lidar
from multirate_id.sensors.odometry import MOVING
from multirate_id.sensors.pose import PoseSensor
from multirate_id.sensors.samples import GATE, Fix, Heading, Increment, Match
from multirate_id.sensors.sensor import Sensor

EARTH = "gps"  # the fixed frame that all receivers share


class Kalman:
    """The extended Kalman filter over all of a base's sensors.

    `tracks` has each axis's sensors. `frames` are the fixed ones, by their sensor's role.
    """

    def __init__(
        self, sensors: Sequence[Sensor], response: Response, period: float, memory: float
    ) -> None:
        layout, self._response = Layout(), response
        self.body = body = Body(layout, period)
        self.rates = {
            (sensor, axis): RateChannel(sensor, axis, layout, body)
            for sensor in sensors
            if not isinstance(sensor, Lidar)
            for axis in sensor.errors
        }
        self.scans = {s: ScanChannel(s, layout, body) for s in sensors if isinstance(s, Lidar)}
        self.frames: dict[str, FixedFrame] = {}
        self.fixes: dict[Sensor, FixChannel] = {}
        for sensor in (s for s in sensors if isinstance(s, PoseSensor | Gps)):
            name = EARTH if isinstance(sensor, Gps) else sensor.source.role
            frame = self.frames[name] = self.frames.get(name) or FixedFrame(layout, body)
            self.fixes[sensor] = FixChannel(sensor, layout, frame)
        imus = [s for s in sensors if isinstance(s, Imu) and EARTH in self.frames]
        self.compasses: dict[Sensor, CompassChannel] = {
            imu: CompassChannel(imu, layout, self.frames[EARTH]) for imu in imus
        }

        tracks = [*self.rates.values(), *chain(*(each.tracks for each in self.scans.values()))]
        self._tracks = {(each.sensor, each.axis): each for each in tracks}
        self.tracks = [[each for each in tracks if each.axis == axis] for axis in range(3)]
        for channel in self.rates.values():
            channel.meet(self.tracks[channel.axis])
        self._relative: list[RateChannel | ScanChannel] = [
            *self.rates.values(),
            *self.scans.values(),
        ]
        self._absolute: list[FixChannel | CompassChannel] = [
            *self.fixes.values(),
            *self.compasses.values(),
        ]
        self._slow, self._odom = np.array(layout.slow, dtype=int), body.odom + np.arange(3)
        self._has_moved = not any(each.counts_wheels for each in sensors)
        self.timeline = Timeline(body.first_state(), period, memory, self._step)

    def channels_of(self, sensor: Sensor) -> list[Channel]:
        """Return all that is fused of one sensor."""
        return [each for each in (*self._relative, *self._absolute) if each.sensor is sensor]

    def take(self, sensor: Sensor, sample: Increment | Match | Fix | Heading) -> bool:
        """Record a sample in the tick of its own time. Return False if that is too long ago."""
        channel: Channel | None
        if isinstance(sample, Increment):
            self._tracks[sensor, sample.axis].count(sample)
            self._has_moved |= sensor.counts_wheels and _shows_motion(sample)
            channel, time = self.rates.get((sensor, sample.axis)), sample.stop
        else:
            channels = self.compasses if isinstance(sample, Heading) else self.scans | self.fixes
            channel, time = channels.get(sensor), sample.time
        if not channel:
            return True
        if not (tick := self.timeline.open(time)):
            return False
        earlier = tick.rows.get(channel)
        if earlier and isinstance(sample, Increment) and earlier.sample.stop == sample.start:
            sample = earlier.sample.joined(sample)
        tick.rows[channel] = Entry(sample)
        return True

    def change(self, how: Callable[[Gaussian], None], after: float = 0.0) -> None:
        """Change the state at the start of the next tick, or of the next `after` a later time."""
        tick = self.timeline.open(max(self.timeline.time, after) + self.body.period)
        assert tick
        tick.widenings.append(how)

    def inherit(self, earlier: Kalman) -> None:
        """Start with what a filter of the same calibration has learnt of the same sensors."""
        known = {(each.sensor.name, each.axis): each for each in earlier.rates.values()}
        own, theirs = [], []
        for channel in self.rates.values():
            if before := known.get((channel.sensor.name, channel.axis)):
                channel.slip, channel.is_proven = before.slip, before.is_proven
                own += channel.lasting_states
                theirs += before.lasting_states
        self._has_moved = earlier._has_moved
        state, learnt = self.timeline.state, earlier.timeline.state
        state.x[own], state.P[np.ix_(own, own)] = learnt.x[theirs], learnt.P[np.ix_(theirs, theirs)]

    def learn(self, sensor: Sensor, revised: Sensor) -> None:
        """Take new figures of a sensor's errors into the state, from the next tick on."""
        channels = [each for each in self.rates.values() if each.sensor is sensor]

        def take(state: Gaussian) -> None:
            with self._leaving_the_past(state):
                for channel in channels:
                    channel.learn(state, revised)

        if channels and revised.is_calibrated:
            self.change(take)
            for channel in channels:
                channel.is_proven = True

    def is_measured(self, axis: int, time: float) -> bool:
        """Tell whether a sensor that is believed has lately counted along an axis."""
        return any(_counts(track, time) for track in self.tracks[axis])

    def _step(self, before: Gaussian, tick: Tick) -> Gaussian:
        time, response, rates = tick.time, self._response, (Twist(), Twist())
        if response.is_identified:
            rates = response.rates(time - self.body.period), response.rates(time)
        state = self.body.predict(before, *rates, [self.is_measured(k, time) for k in range(3)])
        for change in tick.widenings:
            change(state)
        if relative := [each for each in self._relative if each in tick.rows]:
            with self._leaving_the_past(state):
                for channel in relative:
                    channel.update(state, tick.rows[channel], time)
        if absolute := [each for each in self._absolute if each in tick.rows]:
            with state.considering(self._odom):  # only `map` may jump (REP 105)
                for fixed in absolute:
                    fixed.update(state, tick.rows[fixed], time)
        state.P = (state.P + state.P.T) / 2
        return state

    @contextmanager
    def _leaving_the_past(self, state: Gaussian) -> Iterator[None]:
        """Keep what is learnt of the sensors' errors from moving the pose in `odom`.

        A bias that shows at a stop would else correct the whole way there, and a parked robot would
        glide. What is left uncorrected stays in the covariance.
        """
        slow, odom = self._slow, slice(self.body.odom, self.body.odom + 3)
        values, rows = state.x[slow], state.P[slow]
        yield
        if not (self._has_moved and (learnt := state.x[slow] - values).any()):
            return
        covariance = rows[:, slow]
        effect = np.linalg.solve(covariance + 1e-14 * np.eye(len(slow)), rows[:, odom]).T
        state.x[odom] -= effect @ learnt
        state.P[odom, odom] += effect @ (covariance - state.P[slow][:, slow]) @ effect.T


def _shows_motion(step: Increment) -> bool:
    return abs(step.travel) > MOVING * (step.stop - step.start) + GATE * math.sqrt(step.variance)


def _counts(track: Track, time: float) -> bool:
    return track.is_alive(time) and track.is_trusted(time)
