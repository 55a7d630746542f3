"""A base's messages as they arrive, to its filter; and what a user should know of them."""

from __future__ import annotations

import math
from collections.abc import Container, Iterable
from typing import Any

from multirate_id.base.frames import Header, header_of
from multirate_id.base.log import ON_ARRIVAL
from multirate_id.model.result import Result
from multirate_id.odometry.filter import Estimate, OdometryFilter
from multirate_id.odometry.sources import signals_by_source
from multirate_id.odometry.troubles import BLOCKED, LIFTED, PUSHED, SLIPPING
from multirate_id.signals.clocks import LiveClock
from multirate_id.signals.names import by_topic
from multirate_id.status import Level, Status

MEANINGS = {
    SLIPPING: "The wheels are slipping: the IMU does not bear them out.",
    PUSHED: "The robot is pushed: it moves without being told to.",
    BLOCKED: "The robot is blocked: it is told to move, and stands still.",
    LIFTED: "The robot is lifted or tilted, so its wheels may not show its motion.",
}
JUMP_BACK = 0.5  # seconds; the filter then starts afresh, as when a bag is played again


class Feed:
    """It raises ModelError for a model that cannot give an odometry."""

    def __init__(self, result: Result, earlier: Feed | None = None) -> None:
        self._result, self._names = result, signals_by_source(result)
        names = tuple(name for each in self._names.values() for name in each if name)
        self.topics = by_topic(names)
        self._clocks = {t: LiveClock(t, group, ON_ARRIVAL) for t, group in self.topics.items()}
        self._topic = {s: _topic_of(names) for s, names in self._names.items()}
        self._earlier: OdometryFilter | None = None
        if earlier:
            self._earlier = earlier._filter or earlier._earlier
        self._filter: OdometryFilter | None = None
        self._last: Estimate | None = None
        self.frames, self.has_started = Header("", ""), False  # with the first odometry

    def add(self, topic: str, message: Any, received: float) -> None:
        """Take a message. One with a number that is not finite is left out."""
        time, values = self._clocks[topic].place(message, received)
        fused = self._filter or self._running(received)
        for source in (source for source, own in self._topic.items() if own == topic):
            row = [values.get(name, math.nan) if name else 0.0 for name in self._names[source]]
            if all(map(math.isfinite, row)):
                fused.take(source, time, row)
        if topic == self._topic["odometry"]:
            self.frames, self.has_started = header_of(message), True

    def estimate(self, now: float) -> Estimate:
        """Return the estimate for this time."""
        fused = self._running(now)
        self._last = fused.estimate(max(now, self._last.time) if self._last else now)
        return self._last

    @property
    def is_measured(self) -> bool:
        """Whether the last estimate rests on the odometry."""
        return bool(self._filter and self._last and self._filter.wheels.is_alive(self._last.time))

    def statuses(self, awaited: Container[str] = ()) -> dict[str, Status]:
        """Return the state of the estimate, and of each sensor by its topic.

        The `awaited` topics have only just been subscribed to.
        """
        fused, last, wheels = self._filter, self._last, self._topic["odometry"]
        if not (fused and last):
            return {"odometry": Status(Level.WARN, f"Waiting for {wheels}.")}
        found = {wheels: Status(Level.OK, f"{wheels} is fused.")}
        problems = [MEANINGS[name] for name in last.troubles]
        if not self.is_measured:
            found[wheels] = Status(Level.ERROR, f"{wheels} is silent, so the place is held.")
            problems = [found[wheels].message]
        elif not fused.profile.wheels:
            problems.append(f"{wheels} only repeats the commands, so nothing measures the speed.")
        if fused.imu and (imu := self._topic.get("gyro")):
            found[imu] = Status(Level.OK, f"{imu} is fused.", {"bias": f"{fused.imu.bias:.5f}"})
            if not (fused.living_imu(last.time) or imu in awaited):
                words = f"{imu} is silent or frozen, so the wheels give the heading."
                found[imu] = Status(Level.WARN, words)
                problems.append(words)
        level = Level.WARN if problems else Level.OK
        if not self.is_measured:
            level = Level.ERROR
        return found | {"odometry": Status(level, " ".join(problems) or "Fusing.")}

    def _running(self, time: float) -> OdometryFilter:
        if self._last and time < self._last.time - JUMP_BACK:
            self._earlier, self._filter, self._last = self._filter, None, None
        if not self._filter:
            self._filter, self._earlier = OdometryFilter(self._result, time, self._earlier), None
        return self._filter


def _topic_of(names: Iterable[str]) -> str:
    return next(filter(None, names)).partition(":")[0]
