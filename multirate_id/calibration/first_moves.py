"""A short, slow drive and a small turn, which check the sensors before the robot goes far."""

import math
from collections.abc import Generator, Iterator, Mapping

from multirate_id.calibration import stops
from multirate_id.calibration.braking import PRIOR_DELAY
from multirate_id.calibration.driver import NEUTRAL, Driver
from multirate_id.calibration.fence import NOISE
from multirate_id.calibration.readings import Readings
from multirate_id.calibration.wiring import Move, check_first_moves
from multirate_id.numerics import Array
from multirate_id.planar import AHEAD, TURN, Pose, Twist

# Of the drive and of the turn, in m or rad, and per second.
BEGUN, LENGTH = {AHEAD: 0.01, TURN: 0.03}, {AHEAD: 0.1, TURN: 0.5}
FIRST, CRAWL = {AHEAD: 0.02, TURN: 0.1}, {AHEAD: 0.07, TURN: 0.35}
SETTLING = 1.0  # seconds at rest, after which every sensor has caught up
STEERING = 0.7  # the level of a car's turn
LONGEST = 10.0  # seconds of a move
ATTEMPTS = 2  # at a move that the fence cuts short


class FirstMoves:
    """The short moves that check the wiring.

    While `sends_zeros`, a stop must be sent as plain zeros, to see whether the base obeys.
    """

    def __init__(self, driver: Driver, readings: Readings, drive: str) -> None:
        self._driver, self._fence, self._navigation = driver, driver.fence, driver.navigation
        self._readings, self._drive, self.sends_zeros = readings, drive, False
        self._stopping = 0.0  # seconds that the drive took to come to rest

    def commands(self, placements: Mapping[str, Array]) -> Iterator[Twist]:
        """Yield the moves, and then tell the filter and the fence what they showed.

        `placements` are those of tf.
        """
        driver, fence, navigation = self._driver, self._fence, self._navigation
        first = self._readings.snapshot(fence.now)
        yield from driver.rest(SETTLING)
        at_rest = Move.between(first, self._readings.snapshot(fence.now), NEUTRAL, NEUTRAL)
        sign = yield from self._way_with_room()
        heading = Pose(yaw=navigation.pose.yaw)
        drive = yield from self._move(AHEAD, sign)
        turn = yield from self._move(TURN, sign)
        found = check_first_moves(
            at_rest, drive, turn, self._readings, placements, self._drive, driver.sheet
        )
        navigation.adopt(found.figures, found.lidar, heading.then(found.pose))
        fence.gains, fence.is_oriented = found.gains, found.is_oriented
        fence.is_checked = True
        yield from driver.rest()

    def _way_with_room(self) -> Generator[Twist, None, int]:
        """Return 1 for forwards or -1 for backwards, after looking or turning if it must."""
        driver = self._driver
        if driver.turns_on_the_spot:
            yield from driver.look_around(until=self._free_way)
            if not self._free_way():
                yield from driver.make_room(AHEAD)
        if sign := self._free_way():
            return sign
        assert driver.objection
        raise stops.no_room(driver.objection, self._navigation.pose)

    def _free_way(self) -> int:
        speed = min(CRAWL[AHEAD], self._fence.tops[AHEAD])
        ahead = self._fence.objection(Twist(speed), self._length(AHEAD))
        behind = self._fence.objection(Twist(-speed), self._length(AHEAD))
        self._driver.objection = ahead
        if not ahead:
            return 1
        return 0 if behind else -1

    def _length(self, axis: int) -> float:
        if axis == TURN:
            return LENGTH[TURN]
        share = 1.0 if self._driver.turns_on_the_spot else 0.7  # a car drives twice
        return share * min(LENGTH[AHEAD], self._fence.radius / 5)

    def _move(self, axis: int, sign: int) -> Generator[Twist, None, Move]:
        """Drive one short move on an axis, and return what the sensors saw of it.

        Double the command each second until the robot moves, and hold it for a little way.

        A miswired robot may turn when told to drive, so either motion ends either move.
        """
        driver, fence = self._driver, self._fence
        pushed = axis if driver.turns_on_the_spot else AHEAD  # a car turns by driving
        before, start, began = self._readings.snapshot(fence.now), self._places(), fence.now
        top = fence.tops[pushed]
        level = held = 0.0  # the rising command, and the one that is kept once the robot moves
        told = command = NEUTRAL  # the integral of the commands, and the last of them
        last = driver.clock

        def law(elapsed: float) -> Twist | None:
            """Return the command at this time of the move, or None at its end."""
            nonlocal level, held, told, command, last
            way, turned = self._moved_since(start)
            begun = max(way / BEGUN[AHEAD], turned / BEGUN[TURN])
            if not held and begun > 1:
                driver.least[pushed] = min(level, top)
                held = max(CRAWL[pushed], 1.1 * level)
            elif begun < 0.5:  # it was a sensor's noise
                held = 0.0
            if way > self._length(AHEAD) or turned > self._length(TURN):
                return None
            if not held:
                level = FIRST[pushed] * 2**elapsed
                if level > top * 2**PRIOR_DELAY:
                    return None
            elif elapsed > LONGEST:
                return None
            command = self._command(axis, sign * min(held or level, top))
            seconds, last = min(driver.clock - last, 0.25), driver.clock
            told = Twist(*(a + seconds * b for a, b in zip(told, command, strict=True)))
            return command

        fastest = 0.0
        for _ in range(ATTEMPTS):
            ended = yield from driver.follow(law)
            fastest = max(fastest, level)
            if ended:
                break
        if not held:
            raise self._why_not(axis, min(fastest, top), ended)
        if pushed == TURN and ended:
            yield from self._try_zeros(began)
        stopped = driver.clock
        yield from driver.rest()
        self._stopping = driver.clock - stopped
        yield from driver.rest(SETTLING / 2 + 0.3)
        return Move.between(before, self._readings.snapshot(fence.now), told, command)

    def _command(self, axis: int, value: float) -> Twist:
        tops = self._fence.tops
        if axis == AHEAD:
            return Twist(value)
        if self._driver.turns_on_the_spot:
            return Twist(wz=abs(value))
        share = value / tops.vx if self._drive == "car" else 1.0
        return Twist(value, 0.0, STEERING * tops.wz * share)

    def _why_not(self, axis: int, fastest: float, ended: bool) -> stops.FaultError:
        objection = self._driver.objection
        if not ended and objection and (axis == TURN or fastest < CRAWL[AHEAD]):
            return stops.no_room(objection, self._navigation.pose)
        return stops.does_not_move(fastest) if axis == AHEAD else stops.does_not_turn()

    def _try_zeros(self, began: float) -> Iterator[Twist]:
        """Stop a turn, which needs no room, with zeros alone. Some drivers take those for none."""
        driver, navigation = self._driver, self._navigation
        rate, until = navigation.velocity(TURN), driver.clock + self._stopping + 0.3
        self.sends_zeros = True
        while driver.clock < until and self._fence.moves(TURN):
            yield NEUTRAL
        self.sends_zeros = False
        if abs(navigation.velocity(TURN)) > max(0.9 * abs(rate), NOISE.wz):
            yield from driver.rest()
            driver.sheet.fault(*stops.DROPS_ZEROS)
            driver.left_out.append((began, self._fence.now))

    def _places(self) -> list[Pose | None]:
        readings = self._readings
        return [self._navigation.witnessed, readings.wheels, readings.outside]

    def _moved_since(self, start: list[Pose | None]) -> tuple[float, float]:
        """Return the way and the turn. The wheels' way counts where no scan shows the body's."""
        moves = [a.to(b) if a and b else None for a, b in zip(start, self._places(), strict=True)]
        known = [each for each in moves if each]
        witnessed = moves[0]
        way = abs(witnessed.place) if witnessed else max(abs(each.place) for each in known)
        return way, max(abs(math.remainder(each.yaw, math.tau)) for each in known)
