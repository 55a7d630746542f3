"""Rounds of driving, each followed by an identification while the robot stands."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from multirate_id.base.calibration import Calibrated, calibrate
from multirate_id.base.data.frames import Frames
from multirate_id.base.data.log import Log
from multirate_id.base.data.motion import AXES
from multirate_id.base.data.recorder import Recorder
from multirate_id.base.sheet import Sheet
from multirate_id.calibration.agenda import CHECK, first_round, uncertain, usual_seconds
from multirate_id.calibration.changes import earlier_figures
from multirate_id.calibration.deadman import DeadMan
from multirate_id.calibration.driver import NEUTRAL, Driver
from multirate_id.calibration.fence import Fence
from multirate_id.calibration.first_moves import FirstMoves
from multirate_id.calibration.manoeuvres import Manoeuvre, Pilot
from multirate_id.calibration.plan import Plan, require_bounds
from multirate_id.calibration.stops import FaultError
from multirate_id.calibration.surroundings import Surroundings
from multirate_id.errors import DataError, DoubtError
from multirate_id.identification import Progress
from multirate_id.model.base_figures import ONLY_LIVE
from multirate_id.planar import Twist
from multirate_id.settings import CalibrationSettings
from multirate_id.signals.buffers import Stream

WORTH_A_ROUND, LAST_STOP = 8.0, 2.0  # seconds of driving
SHORTEST_SPAN = 2.0  # seconds
# Some drivers take zeros for no command, so each stop begins with one that is too small to matter.
NEARLY_ZERO, NEARLY_ZERO_TICKS = 1e-4, 2
STARTING, IDENTIFYING = "starting", "identifying"


class Experiment:
    """Pass on every message to `sense`, and call `command` each tick until it returns None.

    Then call `review`, from any thread, and go on likewise while there is an `agenda`.
    """

    def __init__(
        self, plan: Plan, settings: CalibrationSettings, frames: Frames | None = None
    ) -> None:
        require_bounds(settings)
        self.plan, self.settings, self.sheet = plan, settings, Sheet()
        self._recorder = Recorder(plan.roles, frames or Frames())
        self.surroundings = Surroundings(plan, settings, self._recorder.placements)
        navigation, floor = self.surroundings.navigation, self.surroundings.floor
        sideways = settings.max_speed if plan.drive == "holonomic" else 0.0
        tops = Twist(settings.max_speed, sideways, settings.max_turn)
        self.fence = Fence(navigation, floor, settings.radius, tops, plan.drive)
        self.driver = Driver(self.fence, plan.drive, self.sheet)
        self.pilot = Pilot(self.driver, plan.drive, settings.seed)
        self._first_moves = FirstMoves(self.driver, self.surroundings.readings, plan.drive)
        self.deadman, self.earlier = DeadMan.of(settings), earlier_figures(settings.previous)
        if plan.controller and plan.controller.is_open_loop:
            self._allow_for_open_loop(plan.controller.name)
        self.agenda, self.stage = first_round(plan.drive), STARTING
        self._to_come: list[Manoeuvre] = list(self.agenda)
        self._stage_began = 0.0
        self.calibrated: Calibrated | None = None
        self.uncertain: list[str] = []
        self._sent: list[tuple[float, ...]] = []
        self._rounds: list[tuple[float, float]] = []  # each one's start and end
        self._running: Iterator[Twist] | None = None
        self._last_move, self._nearly_zeros = NEUTRAL, 0
        self.recorded: Log | None = None  # as of the last round's end, for any thread to read

    @property
    def driven(self) -> float:
        """Seconds of driving so far."""
        return self.driver.clock

    @property
    def seconds_left(self) -> float:
        """About how much longer this round takes."""
        under_way = min(self.driven - self._stage_began, usual_seconds(self._to_come[:1]))
        usual = usual_seconds(self._to_come) - under_way
        return max(min(usual, self.settings.driving_time - self.driven), 0.0)

    @property
    def progress(self) -> str:
        """The stage, and while the robot drives, how far along it is."""
        if self.stage in (STARTING, IDENTIFYING):
            return self.stage
        left = self.seconds_left
        done = f"{self.driven / max(self.driven + left, 1e-9):.0%}, about {left:.0f} s left"
        return f"{self.activity} ({done})"

    @property
    def activity(self) -> str:
        """The stage, unless the dead man has paused it."""
        return self.stage if self.driver.is_held else f"paused until {self.deadman} is held"

    def sense(self, topic: str, message: Any, received: float) -> None:
        """Take a sensor's or the dead man's message. Raise DoubtError if the robot must stop."""
        if self.deadman and topic == self.deadman.topic:
            self.deadman.take(message, received)
        else:
            self._recorder.add(topic, message, received)
            self.surroundings.take(topic, message, received, has_moved=any(self._last_move))

    def command(self, now: float) -> Twist | None:
        """Return the next command, or None at a round's end. Raise DoubtError to stop."""
        if now < self.fence.now:
            raise DoubtError("The clock jumped back.")
        if not self.surroundings.is_ready(now):
            return NEUTRAL
        if not self._running:
            self._running = self._round()
            self._rounds.append((now, now))
        began, last = self._rounds[-1]
        self._rounds[-1] = began, now
        self.fence.now = now
        self.driver.is_held = not self.deadman or self.deadman.is_held(now)
        command = next(self._running, None)
        if command is None:
            self._running = None
            self.stage, self.recorded = IDENTIFYING, self.log()
            return None
        self.driver.sent(command, now - last)
        self.surroundings.navigation.tell(command, now)
        self._sent.append((now, *command))
        return self._as_sent(command)

    def halt(self) -> list[Twist]:
        """Return the commands that stop the robot at once. `command` then waits for its rest."""
        self._running = self.driver.rest()
        self._first_moves.sends_zeros = False
        self._rounds = self._rounds or [(self.fence.now, self.fence.now)]
        return [self._nearly_zero()] * NEARLY_ZERO_TICKS

    def review(self, progress: Progress = lambda step: None) -> None:
        """Identify from all rounds so far, and set the next one's agenda."""
        assert self.recorded
        has_time = self.driven + WORTH_A_ROUND + self._last_stop < self.settings.driving_time
        repeatable = [each for each in first_round(self.plan.drive) if each != CHECK]
        self.agenda = repeatable
        try:
            rate = self.settings.publish_rate
            self.calibrated = calibrate(
                self.recorded, self.plan.drive, rate, progress, command_timeout=0.0
            )
        except DataError:
            if not has_time:
                raise
            return
        loose = dict(uncertain(self.calibrated, self.settings.tolerance))
        self.uncertain = list(loose)
        self.agenda = [each for each in repeatable if each in loose.values()] if has_time else []

    def values(self, command: Twist) -> list[float]:
        """Return a command's value for each of the plan's inputs."""
        return [command[AXES.index(axis)] for axis in self.plan.axes]

    def log(self) -> Log:
        """Return what was recorded."""
        rows = np.reshape(self._sent, (-1, 4))
        values = rows[:, [1 + AXES.index(axis) for axis in self.plan.axes]]
        stamps = np.full(len(rows), math.nan)
        commands = Stream(self.plan.command, self.plan.inputs, rows[:, 0], stamps, values)
        spans = _without(self._rounds, self.driver.left_out) or self._rounds
        log = self._recorder.log(self._rounds[0][0], spans, [commands])
        return replace(log, findings=[f for f in self.sheet.findings if f.code in ONLY_LIVE])

    @property
    def _last_stop(self) -> float:
        return max(LAST_STOP, 1.5 * self.driver.longest_rest)

    def _allow_for_open_loop(self, name: str) -> None:
        message = f"{name} runs with open_loop, so its odometry only repeats the commands."
        if not (self.plan.scan or self.plan.pose):
            raise FaultError(
                "odometry_echoes_commands",
                f"{message} Nothing would show where the robot is. Set open_loop: false, or start "
                "a lidar.",
            )
        self.sheet.fault("odometry_echoes_commands", f"{message} Set open_loop: false.")

    def _round(self) -> Iterator[Twist]:
        """Yield the commands of one round of manoeuvres.

        Each manoeuvre gets its share of the time that is left, so none is crowded out.
        """
        driver, allowed = self.driver, self.settings.driving_time
        yield from driver.rest()
        for k, manoeuvre in enumerate(self.agenda):
            self.stage, self._to_come = str(manoeuvre), self.agenda[k:]
            self._stage_began = driver.clock
            if manoeuvre == CHECK:
                yield from self._first_moves.commands(self._recorder.placements())
                continue
            driver.deadline = allowed - self._last_stop
            if (left := driver.deadline - driver.clock) > 0:
                share = usual_seconds([manoeuvre]) / usual_seconds(self._to_come)
                yield from self.pilot.commands(manoeuvre, share * left)
        self._to_come = []

    def _as_sent(self, command: Twist) -> Twist:
        if any(command):
            self._last_move, self._nearly_zeros = command, NEARLY_ZERO_TICKS
        elif self._nearly_zeros and not self._first_moves.sends_zeros:
            self._nearly_zeros -= 1
            return self._nearly_zero()
        return command

    def _nearly_zero(self) -> Twist:
        return self._last_move.scaled(NEARLY_ZERO / max(*map(abs, self._last_move), NEARLY_ZERO))


def _without(
    spans: list[tuple[float, float]], gaps: list[tuple[float, float]]
) -> list[tuple[float, float]]:
    for begins, ends in gaps:
        spans = [part for a, b in spans for part in ((a, min(b, begins)), (max(a, ends), b))]
        spans = [(a, b) for a, b in spans if b - a > SHORTEST_SPAN]
    return spans
