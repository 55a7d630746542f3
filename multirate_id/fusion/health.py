"""How each sensor is doing, in numbers and in words."""

from __future__ import annotations

import math
from collections.abc import Container
from typing import NamedTuple

from multirate_id.fusion.channel import Channel
from multirate_id.fusion.feed import Feed
from multirate_id.fusion.gaussian import Gaussian
from multirate_id.fusion.integrity import SHOWN_FOR, SILENT
from multirate_id.fusion.rates import RateChannel
from multirate_id.planar import AHEAD, TURN
from multirate_id.sensors.imu import Imu
from multirate_id.sensors.odometry import Odometry
from multirate_id.sensors.sensor import Sensor
from multirate_id.status import Level, Status


class ChannelHealth(NamedTuple):
    """The fields of msg/SensorChannel.msg."""

    quantity: str
    innovation: float
    innovation_variance: float
    test_ratio: float
    fused_share: float
    scale: float = math.nan
    scale_std: float = math.nan
    bias: float = math.nan
    bias_std: float = math.nan
    slip: float = math.nan


class Health(NamedTuple):
    """One sensor's state."""

    sensor: Sensor
    status: Status
    is_heard: bool  # whether it has lately given a sample
    channels: list[ChannelHealth]

    @property
    def rate(self) -> float:
        """In Hz."""
        return 1 / self.sensor.period if self.sensor.period else math.nan


def health_of(feed: Feed) -> list[Health]:
    """Return each sensor's, as of the last tick."""
    kalman = feed.filter.kalman
    return [
        Health(
            sensor,
            _status(feed, sensor),
            sensor.measured > -math.inf and not feed.filter.is_silent(sensor),
            [_numbers(each, kalman.timeline.state) for each in kalman.channels_of(sensor)],
        )
        for sensor in feed.sensors
    ]


def statuses(feed: Feed, awaited: Container[str] = ()) -> dict[str, Status]:
    """Return the diagnostics of each sensor by its topic, and of the "odometry" as a whole.

    The `awaited` topics have only just been subscribed to.
    """
    if not (last := feed.last):
        names = [each.name for each in feed.sensors if AHEAD in each.errors]
        reasons = [f"{each.name}: {each.hindrance}" for each in feed.sensors if each.hindrance]
        words = " ".join([f"Waiting for {' or '.join(names)}.", *reasons])
        return {"odometry": Status(Level.WARN, words)}
    found = {each.name: _status(feed, each) for each in feed.sensors if each.name not in awaited}
    warnings = dict(last.warnings)
    if not any(feed.filter.is_silent(s) for s in feed.sensors if s.name not in awaited):
        warnings.pop(SILENT, None)
    problems = [*warnings.values(), *_echoes(feed)]
    level = Level.ERROR if not last.is_measured else Level.WARN if problems else Level.OK
    values: dict[str, object] = {"warnings": " ".join(warnings)}
    return found | {"odometry": Status(level, " ".join(problems) or "Fusing.", values)}


def _echoes(feed: Feed) -> list[str]:
    measuring = [each for each in feed.sensors if AHEAD in each.errors]
    if not all(isinstance(each, Odometry) and each.is_echo for each in measuring):
        return []
    return [
        f"{s.name} only repeats the commands, so nothing measures the speed." for s in measuring
    ]


def _status(feed: Feed, sensor: Sensor) -> Status:
    """Return one sensor's line of diagnostics."""
    fused, name, values = feed.filter, sensor.name, dict[str, object]()
    time = fused.kalman.timeline.time
    if isinstance(sensor, Imu):
        learnt = fused.kalman.timeline.state.x[fused.kalman.rates[sensor, TURN].offset]
        values["bias"] = f"{sensor.bias + learnt:.5f}"
    if sensor.copies:
        return Status(Level.OK, f"{name} is not fused: it is of {sensor.copies.name}'s device.")
    if sensor.hindrance:
        return Status(Level.WARN, f"{name} is not fused. {sensor.hindrance}")
    if fused.is_silent(sensor):
        is_vital = AHEAD in sensor.errors and not (feed.last and feed.last.is_measured)
        return Status(Level.ERROR if is_vital else Level.WARN, sensor.silence, values)
    if words := fused.integrity.suspicion(sensor, time):
        return Status(Level.WARN, words, values)
    if time < fused.too_late[sensor] + SHOWN_FOR:
        words = f"{name} comes too late to be fused. Raise 'max_lateness', or speed it up."
        return Status(Level.WARN, words, values)
    if sensor.measured == -math.inf:
        return Status(Level.OK, f"Waiting for {name}.")
    return Status(Level.OK, f"{name} is fused.", values)


def _numbers(channel: Channel, state: Gaussian) -> ChannelHealth:
    health = ChannelHealth(
        channel.name, channel.innovation, channel.variance, channel.test_ratio, channel.fused
    )
    if not isinstance(channel, RateChannel):
        return health
    scale_std, bias_std = (
        math.sqrt(max(state.P[k, k], 0)) for k in (channel.scale, channel.offset)
    )
    health = health._replace(scale=math.exp(state.x[channel.scale]), scale_std=scale_std)
    if channel.has_bias:
        return health._replace(bias=state.x[channel.offset], bias_std=bias_std)
    return health._replace(slip=channel.slip)
