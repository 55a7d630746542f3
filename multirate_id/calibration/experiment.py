"""Rounds of driving, each followed by an identification while the robot stands."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from multirate_id.base.calibration import Calibrated, calibrate
from multirate_id.base.frames import Frames
from multirate_id.base.log import Log
from multirate_id.base.recorder import Recorder
from multirate_id.calibration.agenda import EVERYTHING, uncertain
from multirate_id.calibration.fence import SPEED, Fence, Reading
from multirate_id.calibration.manoeuvres import NEUTRAL, Command, Pilot
from multirate_id.calibration.plan import Plan, require_bounds
from multirate_id.errors import DataError, DoubtError
from multirate_id.identification import Progress
from multirate_id.settings import CalibrationSettings
from multirate_id.signals.buffers import Stream
from multirate_id.signals.names import Signal

WORTH_A_ROUND, LAST_STOP = 8.0, 2.0  # seconds of driving
_POSE = [Signal(f"odom:pose.pose.{f}") for f in ("position.x", "position.y", "orientation.yaw")]
_TWIST = [Signal(f"odom:twist.twist.{field}") for field in ("linear.x", "angular.z")]


class Experiment:
    """Pass on every message to `sense`, and call `command` each tick until it returns None.

    Then call `review`, from any thread, and go on likewise while there is an `agenda`.
    """

    def __init__(
        self, plan: Plan, settings: CalibrationSettings, frames: Frames | None = None
    ) -> None:
        require_bounds(settings)
        self.plan, self.settings = plan, settings
        self.fence = Fence(settings.radius, (settings.max_speed, settings.max_turn))
        self.pilot = Pilot(self.fence, plan.drive, settings.seed)
        self.agenda, self.stage = list(EVERYTHING), "starting"
        self.calibrated: Calibrated | None = None
        self.uncertain: list[str] = []
        self._recorder = Recorder(plan.roles, frames or Frames())
        self._sent: list[tuple[float, ...]] = []
        self._rounds: list[tuple[float, float]] = []  # each one's start and end
        self._running: Iterator[Command] | None = None
        self.recorded: Log | None = None  # as of the last round's end, for any thread to read

    @property
    def driven(self) -> float:
        """Seconds of driving so far."""
        return sum(end - start for start, end in self._rounds)

    def sense(self, topic: str, message: Any, received: float) -> None:
        """Record a sensor's message. Raise DoubtError if the robot must stop."""
        self._recorder.add(topic, message, received)
        if topic == self.plan.odometry:
            x, y, yaw, speed, turn = (signal.read(message) for signal in _POSE + _TWIST)
            self.fence.note(Reading(received, complex(x, y), yaw, (speed, turn)))

    def command(self, now: float) -> Command | None:
        """Return the next command, or None at a round's end. Raise DoubtError to stop."""
        if not self.fence.readings:
            return NEUTRAL
        if now < self.fence.now:
            raise DoubtError("The clock jumped back.")
        self.fence.now = now
        if not self._running:
            self._running = self._round()
            self._rounds.append((now, now))
        self._rounds[-1] = self._rounds[-1][0], now
        if (command := next(self._running, None)) is None:
            self._running, self.stage, self.recorded = None, "identifying", self.log()
        else:
            self.fence.sent(command[SPEED])
            self._sent.append((now, *command))
        return command

    def review(self, progress: Progress = lambda step: None) -> None:
        """Identify from all rounds so far, and set the next one's agenda."""
        assert self.recorded
        has_time = self.driven + WORTH_A_ROUND < self.settings.driving_time
        try:
            rate = self.settings.publish_rate
            self.calibrated = calibrate(self.recorded, self.plan.drive, rate, progress)
        except DataError:
            if not has_time:
                raise
            return
        loose = dict(uncertain(self.calibrated, self.settings.tolerance))
        self.uncertain = list(loose)
        self.agenda = [each for each in EVERYTHING if has_time and each in loose.values()]

    def log(self) -> Log:
        """Return what was recorded."""
        rows = np.reshape(self._sent, (-1, 3))
        stamps = np.full(len(rows), math.nan)
        commands = Stream(self.plan.command, self.plan.inputs, rows[:, 0], stamps, rows[:, 1:])
        return self._recorder.log(self._rounds[0][0], self._rounds, [commands])

    def _round(self) -> Iterator[Command]:
        yield from self.pilot.rest()
        for manoeuvre in self.agenda:
            self.stage = str(manoeuvre)
            for command in self.pilot.commands(manoeuvre):
                if self.driven + LAST_STOP >= self.settings.driving_time:
                    yield from self.pilot.rest()
                    return
                yield command
