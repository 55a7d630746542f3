"""The manoeuvres that show a base's dynamics. Each ends at rest near the start.

The robot must know where its circle is, and its heading may be far off, as on a skid-steer. So each
manoeuvre keeps to a line through the start, turns on the spot there, or backs up the way it came.
An error in the heading then hardly changes the distance from the start.
"""

import math
from collections.abc import Generator, Iterator
from enum import Enum
from typing import NamedTuple

import numpy as np

from multirate_id.calibration import stops
from multirate_id.calibration.driver import NEAR, Driver, Law
from multirate_id.calibration.fence import EDGE
from multirate_id.calibration.navigation import WINDOW
from multirate_id.planar import AHEAD, SIDEWAYS, TURN, Twist

# Levels are shares of the largest command, and times are in seconds.
SLOPE, RAMP_TOP = 0.1, 0.17
BEGUN = Twist(0.01, 0.01, 0.03)  # m and rad
# Each stop tells the fence about the next, faster one, and the third gives a run-up.
RISING_STEPS, FULL_STEPS, LAST_STEPS = (0.25, -0.25, -0.55), (1.0, -1.0), (0.55, -1.0, 1.0)
ATTEMPTS = 4  # at the full steps, while the fence lowers them
ARCS = (1.0, 0.8), (-1.0, -0.8), (0.6, -1.0), (-0.6, 1.0)  # speed and turn; each pair retraces
USEFUL = 0.5  # a step is lowered until there is room to hold it so long
SHORTEST_STEP, LONGEST_STEP, SETTLED = 1.0, 6.0, 0.04
BROADBAND, HOLDS = 8.0, (0.12, 0.8)
LEG, LEG_TIME = 0.6, 3.0  # a car's way out: at most this share of the radius, and so long
AXIS_NAMES = "speed", "sideways speed", "turn"


class Stage(Enum):
    """What a manoeuvre shows."""

    CHECK = "first moves, to check the sensors"
    RAMPS = "slow ramps"  # the dead band
    STEPS = "steps"  # top speeds and acceleration limits
    BROADBAND = "random commands"  # lag and dead time
    TOGETHER = "speed and turn together"  # what the two share


class Manoeuvre(NamedTuple):
    """One stage, on one axis or on several."""

    stage: Stage
    axis: int | None = None

    def __str__(self) -> str:
        if self.axis is None:
            return self.stage.value
        return f"{self.stage.value} of the {AXIS_NAMES[self.axis]}"


class Pilot:
    """Drives manoeuvres. `drive` is as in the settings."""

    def __init__(self, driver: Driver, drive: str, seed: int) -> None:
        self._driver, self._fence, self._navigation = driver, driver.fence, driver.navigation
        self._drive, self._rng = drive, np.random.default_rng(seed)
        self._began, self._until = 0.0, math.inf
        self.cramped = False  # whether the fence lowered the full steps, or ended one early

    def commands(self, manoeuvre: Manoeuvre, seconds: float) -> Iterator[Twist]:
        """Yield a manoeuvre's commands. It begins no further move after so many seconds."""
        stage, axis = manoeuvre
        self._began, self._until = self._driver.clock, self._driver.clock + seconds
        if axis is None:
            yield from self._arcs()
        elif axis == TURN and not self._driver.turns_on_the_spot:
            yield from self._slaloms(stage)
        elif stage is Stage.RAMPS:
            yield from self._ramps(axis)
        elif stage is Stage.STEPS:
            yield from self._steps(axis)
        else:
            yield from self._random(axis)
        yield from self._driver.home()

    @property
    def _has_time(self) -> bool:
        """Every manoeuvre has time for its first move."""
        clock = self._driver.clock
        return clock == self._began or clock + self._driver.longest_rest < self._until

    def _can(self, axis: int, level: float) -> bool:
        return level > 0 or axis != AHEAD or self._driver.reverses

    def _ramps(self, axis: int) -> Iterator[Twist]:
        seconds = self._until - self._driver.clock - 2 * self._driver.longest_rest
        slope = min(max(SLOPE, 4 * RAMP_TOP / max(seconds, 1.0)), 2 * SLOPE)
        for sign in (1, -1):
            if self._can(axis, sign) and self._has_time:
                yield from self._driver.make_room(axis)
                yield from self._driver.move(self._ramp(axis, sign, slope))

    def _ramp(self, axis: int, sign: int, slope: float) -> Law:
        """Return a command that rises until well past where the robot starts, and falls again."""
        start, peak, top = self._navigation.path[axis], math.inf, self._fence.tops[axis]

        def law(elapsed: float) -> Twist | None:
            nonlocal peak
            level = slope * elapsed
            if peak == math.inf and abs(self._navigation.path[axis] - start) > BEGUN[axis]:
                self._driver.least[axis] = level * top
                peak = max(RAMP_TOP, 1.5 * level)
            elif peak == math.inf and level > 1:
                raise stops.does_not_strafe() if axis == SIDEWAYS else stops.is_stuck()
            level = min(level, 2 * peak - level, 1.0)
            return Twist.along(axis, sign * level * top) if level >= 0 else None

        return law

    def _steps(self, axis: int) -> Iterator[Twist]:
        for level in RISING_STEPS:
            yield from self._step_to(axis, level * self._rng.uniform(0.8, 1.2))
        owed = set(FULL_STEPS)
        for level in FULL_STEPS * ATTEMPTS:
            if not owed:
                break
            was_whole = yield from self._step_to(axis, level)
            if was_whole or not self._can(axis, level):
                owed.discard(level)
        if owed:
            self.cramped = True
        for level in LAST_STEPS:
            yield from self._step_to(axis, level)

    def _step_to(self, axis: int, level: float) -> Generator[Twist, None, bool]:
        """Return whether the step was driven as it was meant."""
        if not (self._can(axis, level) and self._has_time):
            return False
        yield from self._driver.make_room(axis)
        command = self._driver.along(axis, level)
        lowered = self._driver.with_room(command, lambda speed: USEFUL * speed)
        ended = yield from self._step(axis, lowered)
        return ended and lowered == command

    def _arcs(self) -> Iterator[Twist]:
        driver = self._driver
        for speed, turn in ARCS:
            if self._can(AHEAD, speed) and self._has_time:
                yield from driver.make_room(AHEAD)
                command = driver.along(AHEAD, speed)._replace(wz=driver.along(TURN, turn).wz)
                lowered = driver.with_room(command, lambda speed: USEFUL * speed)
                yield from self._step(AHEAD, lowered)

    def _step(self, axis: int, command: Twist) -> Generator[Twist, None, bool]:
        def law(elapsed: float) -> Twist | None:
            now, before = self._navigation.velocity(axis), self._navigation.velocity(axis, WINDOW)
            is_settled = self._fence.moves(axis) and abs(now - before) < SETTLED * abs(now)
            is_over = elapsed > LONGEST_STEP or (elapsed > SHORTEST_STEP and is_settled)
            return None if is_over else command

        return (yield from self._driver.move(law))

    def _random(self, axis: int) -> Iterator[Twist]:
        driver, fence = self._driver, self._fence
        yield from driver.make_room(axis)
        left = BROADBAND
        while left > 0 and (left > BROADBAND / 2 or self._has_time):
            hold = math.exp(self._rng.uniform(*np.log(HOLDS)))
            level = self._rng.uniform(-0.5, 0.5)
            left -= hold
            if not self._can(axis, -1):
                level = max(level + 0.25, 0.0)
            elif axis != TURN and abs(fence.past_start(axis)) > 2 * NEAR * fence.radius:
                level = math.copysign(level, -fence.past_start(axis))
            command = driver.along(axis, level) if level else Twist()
            command = driver.with_room(command, lambda speed: HOLDS[0] * speed)
            if not (yield from driver.follow(_held(command, hold))):
                yield from driver.make_room(axis)
        yield from driver.rest()

    def _slaloms(self, stage: Stage) -> Iterator[Twist]:
        """Yield the commands of a car's slaloms.

        Each leg has a share of the top speed, and shares of the lock for equal parts of its way.
        """
        if stage is Stage.RAMPS:
            legs = [(0.2, (0.3 * np.sin(np.linspace(0, math.tau, 200))).tolist())]
        elif stage is Stage.STEPS:
            legs = [(0.3, [1, 1, 0, -1, -1]), (-0.3, [-0.5, 1, -1, 0.5])]
        else:
            legs = [(level, self._rng.uniform(-0.7, 0.7, 7).tolist()) for level in (0.45, -0.35)]
        for level, pattern in legs:
            if self._has_time:
                yield from self._slalom(level, pattern)
                yield from self._driver.home()

    def _slalom(self, level: float, pattern: list[float]) -> Iterator[Twist]:
        """Steer by the distance from the start, so that the way back retraces the way out."""
        driver, fence, navigation = self._driver, self._fence, self._navigation
        both = (driver.along(AHEAD, each) for each in (level, -level))
        options = (driver.with_room(each, lambda speed: 2 * USEFUL * speed).vx for each in both)
        speed = max(options, key=abs)
        start, length = (
            navigation.path[AHEAD],
            min(LEG * EDGE * fence.radius, LEG_TIME * abs(speed)),
        )

        def leg(way: int) -> Law:
            def law(elapsed: float) -> Twist | None:
                share = math.copysign(1, speed) * (navigation.path[AHEAD] - start) / length
                if (way > 0 and share >= 1) or (way < 0 and share <= 0):
                    return None
                steers = 0 < share < 1 and fence.moves(AHEAD)
                turn = fence.tops[TURN] * pattern[int(share * len(pattern))] if steers else 0.0
                if self._drive == "car":  # the same curvature takes a yaw rate in proportion
                    turn *= way * speed / fence.tops[AHEAD]
                return Twist(way * speed, 0.0, turn)

            return law

        for way in (1, -1):
            yield from driver.move(leg(way))


def _held(command: Twist, seconds: float) -> Law:
    return lambda elapsed: command if elapsed < seconds else None
