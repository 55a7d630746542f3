"""One axis of one sensor that counts travel: its errors as states, and its sums for comparison."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from multirate_id.base.data.motion import AXES
from multirate_id.fusion.body import Body
from multirate_id.fusion.channel import Channel, Entry
from multirate_id.fusion.gaussian import Gaussian, Innovation, Layout
from multirate_id.fusion.series import Series
from multirate_id.sensors.odometry import STILL_FOR
from multirate_id.sensors.samples import GATE, Increment
from multirate_id.sensors.sensor import MISSED, Sensor
from multirate_id.sensors.steps import LEAST_NOISE

SLIP_LASTS = 0.3  # seconds
SCALE_DRIFT, VEER_DRIFT = 0.005, 0.01  # per √s, as shares of their first deviations
LONGEST_SUM, SPACING = 16.0, 0.019  # seconds; and those between the points that are kept
OVERDUE = 0.15  # seconds
LARGEST_BIAS = 0.2  # rad/s; a quicker turn with standing wheels is a real one
LARGEST_SCALE = 1.2  # its logarithm; a sensor that is farther off is broken


class Sum(NamedTuple):
    """A sensor's corrected travel over a while, with the parts of that travel's error."""

    travel: float
    variance: float  # of its noise and its slip
    of_slip: float
    jacobian: dict[int, float]  # by its lasting errors
    change: float  # of its rate


class Track(Channel):
    """The running totals of one axis, over which a sensor is set beside the others."""

    def __init__(self, sensor: Sensor, axis: int) -> None:
        super().__init__(sensor, AXES[axis])
        self.axis, self.errors = axis, sensor.errors[axis]
        self.has_bias = self.errors.bias > 0  # in place of a slip
        self.slip = self.errors.slip  # follows what the comparisons show
        self.is_proven = False  # whether it has agreed with another sensor in motion
        self.since, self.time = math.inf, -math.inf  # between which it has counted without a gap
        self.is_sharp = False  # whether its last increment said anything, unlike in a corridor
        self.rested = math.inf  # since when its sensor stands
        self._totals = [0.0] * 5  # travel, noise variance, effort squared, distance, passing error
        self._series = Series(-math.inf, np.zeros(5), LONGEST_SUM + 1)

    def count(self, step: Increment) -> None:
        """Add one increment to the totals."""
        if step.start != self.time:
            self.since = step.start
            self._series = Series(step.start, np.array(self._totals), LONGEST_SUM + 1)
        self.time, seconds = step.stop, step.stop - step.start
        still_since = step.start - STILL_FOR  # it takes so long to show
        self.rested = math.inf if step.effort or step.travel else min(self.rested, still_since)
        self.is_sharp = step.variance < (0.5 * seconds) ** 2
        effort, passing = step.effort**2 * seconds, step.passing * seconds
        parts = step.travel, step.variance, effort, step.distance, passing
        self._totals = [a + b for a, b in zip(self._totals, parts, strict=True)]
        if step.stop > self._series.time + SPACING:
            self._series.add(step.stop, np.array(self._totals))

    @property
    def summed_until(self) -> float:
        """The latest time that `summed` can take."""
        return self._series.time

    @property
    def rests(self) -> bool:
        """Whether its sensor stands."""
        return self.rested < math.inf

    def is_alive(self, time: float) -> bool:
        """Tell whether it has counted lately."""
        return time < self.time + self.sensor.timeout

    def is_current(self, time: float) -> bool:
        """Tell whether it has missed hardly a sample."""
        return time < self.time + self.sensor.age + max(MISSED * self.sensor.period, OVERDUE)

    def summed(self, state: Gaussian, start: float, stop: float, *, with_veer: bool = True) -> Sum:
        """Return what it has counted between two times."""
        series, brief = self._series, max(self.sensor.period, 0.05)
        first, last = series.at(start), series.at(stop)
        travel, variance, effort, distance, _ = (last - first).tolist()
        at_start, at_stop = series.at(start + brief) - first, last - series.at(stop - brief)
        change = (at_stop[0] - at_start[0]) / brief
        variance += 2 * (at_start[-1] + at_stop[-1]) / brief
        travel, jacobian = self._corrected(state, travel, stop - start, with_veer * distance)
        variance += self.errors.drift**2 * (stop - start) ** 3 / 3
        of_slip = self.slip**2 * effort
        return Sum(travel, variance + of_slip, of_slip, jacobian, float(change))

    def reopen(self, state: Gaussian, rate: float, *, with_scale: bool) -> None:
        """Forget enough of its lasting errors to learn one that is so large."""

    def _corrected(
        self, state: Gaussian, travel: float, seconds: float, distance: float
    ) -> tuple[float, dict[int, float]]:
        return travel, {}


class RateChannel(Track):
    """A reading is the travel over its scale, plus a bias or a slip, less a veer per metre."""

    def __init__(self, sensor: Sensor, axis: int, layout: Layout, body: Body) -> None:
        super().__init__(sensor, axis)
        errors, self._body = self.errors, body
        self.scale = layout.add(errors.scale, drift=SCALE_DRIFT * errors.scale, is_slow=True)
        self.offset = layout.add(errors.bias, drift=errors.drift, is_slow=self.has_bias)
        self.veer = None
        if errors.veer:
            self.veer = layout.add(errors.veer, drift=VEER_DRIFT * errors.veer, is_slow=True)
        self._counter = body.add_counter(axis, self.scale)
        self.is_proven = sensor.counts_wheels or sensor.is_calibrated
        self.meet([self])

    @property
    def lasting_states(self) -> list[int]:
        """The places of its scale, and of its bias or its veer."""
        return [k for k in (self.scale, self.has_bias and self.offset, self.veer) if k]

    def learn(self, state: Gaussian, revised: Sensor) -> None:
        """Take the errors that the same sensor has under new figures, where those are surer.

        The filter has seen the same samples, so each variance only falls to that of its figure.
        """
        own, new = self.sensor.correction(self.axis), revised.correction(self.axis)
        ratio, errors = new.scale / own.scale, revised.errors[self.axis]
        figures = {self.scale: (math.log(ratio), errors.scale)}
        if self.has_bias:
            figures[self.offset] = new.bias / ratio - own.bias, errors.bias
        if self.veer:
            figures[self.veer] = new.veer / ratio - own.veer, errors.veer
        for index, (value, deviation) in figures.items():
            variance, wanted = state.P[index, index], deviation**2
            if variance > 1.1 * wanted:
                noise = wanted * variance / (variance - wanted)
                state.update(state.innovation(value - state.x[index], {index: 1.0}, noise))

    def meet(self, tracks: list[Track]) -> None:
        """Take all the sensors of its axis."""
        self.peers = [each for each in tracks if each is not self]
        channels = [each for each in tracks if isinstance(each, RateChannel)]
        self._before = channels[: channels.index(self)]
        self._scales = np.array([k for each in channels for k in (each.scale, each.veer) if k])

    def update(self, state: Gaussian, entry: Entry[Increment], time: float) -> None:
        """Fuse an increment that ended within the tick of this time, and start counting anew."""
        step, is_new, entry.is_new = entry.sample, entry.is_new, False
        left_over, row = 0.0, dict[int, float]()
        if self.is_trusted(step.stop):
            peers = [each for each in self.peers if each.is_current(time) and each.is_trusted(time)]
            if not self.has_bias:
                self._let_slip(state, step, is_compared=bool(peers))
            leads = not any(each in self._before for each in peers)
            innovation = self._innovation(state, step, time, is_new=is_new, leads=leads)
            self._fuse(state, innovation, step, peers, leads=leads)
            if step.effort and leads and not any(each.rests for each in peers):
                left_over, row = self._keep_the_total(state, step, time)
        elif is_new:
            self.note(self.innovation, self.variance, is_fused=False)
        rate, since = self._body.rates + self.axis, time - step.stop
        row[rate] = row.get(rate, 0.0) + since
        state.assign(self._counter, left_over + since * state.x[rate], row)
        state.x[self._counter + 1] = step.stop

    def reopen(self, state: Gaussian, rate: float, *, with_scale: bool) -> None:
        wider = {self.offset: min(abs(rate), LARGEST_BIAS)} if self.has_bias else {}
        if self.veer and with_scale:
            wider[self.veer] = min(abs(rate) / max(abs(self._body.twist(state).vx), 1e-3), 0.1)
        if with_scale:
            wider[self.scale] = 0.1
        for index, deviation in wider.items():
            state.P[index, index] = max(state.P[index, index], deviation**2)

    def _let_slip(self, state: Gaussian, step: Increment, *, is_compared: bool) -> None:
        """Move its slip on to this increment. Beside another sensor, a wrong time acts alike."""
        seconds = step.stop - step.start
        kept = math.exp(-seconds / SLIP_LASTS) if step.effort else 0.0
        variance = (self.slip * step.effort) ** 2 / max(2 * SLIP_LASTS, seconds)
        if is_compared and step.effort:
            variance += (self.errors.timing * step.acceleration) ** 2
        state.shrink(self.offset, kept)
        state.P[self.offset, self.offset] += variance * (1 - kept**2)

    def _fuse(
        self,
        state: Gaussian,
        innovation: Innovation,
        step: Increment,
        peers: list[Track],
        *,
        leads: bool,
    ) -> None:
        """Update the state with an innovation, as far as its peers can check it.

        A sensor's errors show only beside another, and its scale beside a proven one.
        """
        if not peers:
            best = innovation.covariances / innovation.variance
            gain = self._body.reckoning_gain(state, best, self.axis, self._counter, step.distance)
            state.update_by(innovation, gain)
        elif leads and not self.has_bias:  # how smooth the motion should be says nothing of slip
            with state.considering(np.append(self._scales, self.offset)):
                state.update(innovation)
        elif self.is_proven and any(peer.is_proven for peer in peers):
            state.update(innovation)
            state.x[self.scale] = min(max(state.x[self.scale], -LARGEST_SCALE), LARGEST_SCALE)
        else:
            with state.considering(self._scales):
                state.update(innovation)
        if self.has_bias:
            state.x[self.offset] = min(max(state.x[self.offset], -LARGEST_BIAS), LARGEST_BIAS)

    def _innovation(
        self, state: Gaussian, step: Increment, time: float, *, is_new: bool, leads: bool
    ) -> Innovation:
        """Return a step's innovation, with more noise allowed if it is an outlier.

        A surprise of an axis's leading sensor is motion. That of another counts for little.
        """
        seconds, (residual, row) = step.stop - step.start, self._residual(state, step, time)
        noise = step.variance + (LEAST_NOISE * seconds) ** 2
        innovation = state.innovation(residual, row, noise)
        if is_new:
            self.note(residual / seconds, innovation.variance / seconds**2, is_fused=True)
            self._body.adapt(self.axis, innovation.squared, seconds)
        if innovation.squared < GATE**2:
            return innovation
        if not leads:
            return state.innovation(residual, row, noise + residual**2)
        change = residual / seconds / self._factor(state)
        self._body.allow_step(state, self.axis, change**2, step.start, time)
        return state.innovation(residual, row, noise)

    def _keep_the_total(
        self, state: Gaussian, step: Increment, time: float
    ) -> tuple[float, dict[int, float]]:
        """Return what smoothing has added to an increment, and its Jacobian, for the next to undo.

        The path then follows the total of the axis's first sensor, whose noise goes to the poses.
        """
        (residual, row), factor = self._residual(state, step, time), self._factor(state)
        self._body.allow_travel(state, self.axis, step.variance)
        return -residual / factor, {index: each / factor for index, each in row.items()}

    def _factor(self, state: Gaussian) -> float:
        """Return its reading per unit of the body's rate."""
        return math.exp(state.x[self._body.units[self.axis]] - state.x[self.scale])

    def _residual(
        self, state: Gaussian, step: Increment, time: float
    ) -> tuple[float, dict[int, float]]:
        """Return an increment less its prediction, and the Jacobian of that prediction."""
        rate, unit = self._body.rates + self.axis, self._body.units[self.axis]
        values, factor, seconds = state.x.tolist(), self._factor(state), step.stop - step.start
        row = {rate: factor * seconds}
        if values[self._counter + 1] == step.start:
            row = {self._counter: factor, rate: factor * (step.stop - time)}
        travel = sum(values[index] * each for index, each in row.items())
        # A travel that is only noise would drag the scale towards 0.
        is_moving = step.effort and values[rate] ** 2 > GATE**2 * min(state.P[rate, rate], 1e-4)
        if unit != self.scale and is_moving:
            row |= {unit: travel, self.scale: -travel}
        row[self.offset] = seconds
        residual = step.travel - travel - seconds * values[self.offset]
        if self.veer:
            row[self.veer] = -step.distance
            residual += step.distance * values[self.veer]
        return residual, row

    def _corrected(
        self, state: Gaussian, travel: float, seconds: float, distance: float
    ) -> tuple[float, dict[int, float]]:
        scale, jacobian = math.exp(state.x[self.scale]), {}
        if self.has_bias:
            travel -= seconds * state.x[self.offset]
            jacobian[self.offset] = -scale * seconds
        if self.veer:
            travel += distance * state.x[self.veer]
            jacobian[self.veer] = scale * distance
        return float(scale * travel), jacobian | {self.scale: float(scale * travel)}
