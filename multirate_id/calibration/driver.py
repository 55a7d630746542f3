"""Moves inside the fence, as generators of one command per tick."""

import cmath
import math
from collections.abc import Callable, Generator, Iterator

import numpy as np

from multirate_id.base.sheet import Sheet
from multirate_id.calibration import stops
from multirate_id.calibration.braking import PRIOR_DELAY, Stop
from multirate_id.calibration.fence import DIRECTIONS, Fence, Objection
from multirate_id.calibration.stall import Stall
from multirate_id.numerics import Array
from multirate_id.planar import AHEAD, TURN, Twist

Law = Callable[[float], Twist | None]  # of the seconds so far; None ends it
NEUTRAL = Twist()
SHORTEST_REST, LONGEST_REST = 0.5, 15.0  # seconds
GENTLE = 0.25  # the level at which it returns to the start
NEAR = 0.1  # of the radius
FACING = 0.15  # rad of error that end a turn
SLOWEST_TURN, FASTEST_TURN = 0.15, 1.5  # rad/s
GLANCE = 1.5  # rad; with it, a view of 60 degrees shows all that the body will pass
LONGEST_TURN = 20.0  # seconds
HEADINGS = np.linspace(-math.pi, math.pi, 24, endpoint=False)
# The share of the best room below which it turns to that: along its whole line, and only ahead.
CRAMPED_LINE, CRAMPED_AHEAD = 0.75, 0.4


class Driver:
    """Drives moves that stay inside the fence.

    `clock` counts the seconds of driving, which stand still during a pause.
    """

    def __init__(self, fence: Fence, drive: str, sheet: Sheet) -> None:
        self.fence, self.navigation, self.sheet = fence, fence.navigation, sheet
        self.turns_on_the_spot = drive in ("differential", "holonomic")
        self.clock, self.deadline = 0.0, math.inf
        self.is_held, self.is_paused = True, False  # by the dead man's switch
        self.least = [0.0, 0.0, 0.0]  # the command that moved each axis
        self.reverses = True
        self.objection: Objection | None = None  # the last one
        self.left_out: list[tuple[float, float]] = []  # times that show nothing of the dynamics
        self.longest_rest = 0.0
        self._stall = Stall()
        self._looked = -1  # the heading's losses, when it last looked around
        self._reversing_since: float | None = None

    def sent(self, command: Twist, seconds: float) -> None:
        """Note a command, and the time since the one before."""
        fence = self.fence
        fence.sent(command)
        if not self.is_paused:
            self.clock += seconds
        if fence.moved_at == fence.now or not fence.is_checked:
            self._stall.clear()
        beyond = (
            math.copysign(max(abs(command[k]) - self.least[k], 0), command[k]) for k in DIRECTIONS
        )
        self._stall.pushed(complex(*beyond), fence.now, seconds)
        if command.vx > 0:
            self._reversing_since = None
        elif command.vx < 0 and self._reversing_since is None:
            self._reversing_since = fence.now

    def follow(self, law: Law) -> Generator[Twist, None, bool]:
        """Yield a law's commands, and return whether it came to its end. If not, the robot rests.

        Every command but the neutral one passes the fence here.
        """
        began = self.clock
        while self.clock < self.deadline and not self._is_stalled():
            if not self.is_held:
                yield from self._pause()
                began = self.clock
            elif (command := law(self.clock - began)) is None:
                return True
            elif objection := self.fence.objection(command):
                self.objection = objection
                break
            else:
                yield command
        yield from self.rest()
        return False

    def move(self, law: Law) -> Generator[Twist, None, bool]:
        """Follow a law and come to rest. Return whether the law came to its end."""
        ended = yield from self.follow(law)
        if ended:
            yield from self.rest()
        return ended

    def rest(self, shortest: float = SHORTEST_REST) -> Iterator[Twist]:
        """Stop, wait until the robot stands, and tell the fence how far that took."""
        fence, navigation = self.fence, self.navigation
        began, start, peaks = fence.now, navigation.path, dict.fromkeys(DIRECTIONS, 0.0)
        commands = {axis: fence.recent_command(axis) for axis in DIRECTIONS}
        while fence.now < began + shortest or self._may_move():
            if fence.now > began + LONGEST_REST or self._runs_on(fence.now - began):
                raise stops.does_not_stop()
            peaks = {axis: max(peaks[axis], navigation.velocity(axis), key=abs) for axis in peaks}
            yield NEUTRAL
        self.longest_rest = max(self.longest_rest, fence.now - began)
        if self._is_stalled():
            self._give_up_reversing()
            return
        for axis, peak in peaks.items():
            way = abs(navigation.path[axis] - start[axis])
            fence.stopped(axis, Stop(peak, way), commands[axis])

    def along(self, axis: int, level: float) -> Twist:
        """Return the command at a level, which is a share of what lies beyond the dead band."""
        least, top = self.least[axis], self.fence.tops[axis]
        return Twist.along(axis, math.copysign(min(least + abs(level) * (top - least), top), level))

    def with_room(self, command: Twist, way: Callable[[float], float]) -> Twist:
        """Return the command, or one so much slower that the fence allows the way at its speed."""
        slowest = 2 * max(*self.least[:TURN], 0.01 * self.fence.tops[AHEAD])
        while (speed := abs(command.velocity)) > slowest:
            if not (objection := self.fence.objection(command, way(speed))):
                break
            self.objection, command = objection, command.scaled(0.9)
        return command

    def face(self, heading: float) -> Iterator[Twist]:
        """Turn on the spot, the shorter way."""
        navigation, fence = self.navigation, self.fence
        target = navigation.pose.yaw + math.remainder(heading - navigation.pose.yaw, math.tau)
        side = math.copysign(1, target - navigation.pose.yaw)

        def law(elapsed: float) -> Twist | None:
            left = side * (target - navigation.pose.yaw - 0.3 * navigation.velocity(TURN))
            if left < FACING:
                return None
            if elapsed > LONGEST_TURN + math.pi / fence.gains[TURN] / fence.tops[TURN]:
                raise stops.is_stuck()
            rate = min(max(1.5 * left, SLOWEST_TURN), FASTEST_TURN) / fence.gains[TURN]
            return Twist(wz=side * min(self.least[TURN] + rate, fence.tops[TURN]))

        if law(0.0):
            yield from self.move(law)

    def make_room(self, axis: int) -> Iterator[Twist]:
        """Turn to where there is most room, if there is little along this axis."""
        if axis == TURN or not self.turns_on_the_spot:
            return
        goes_both_ways = axis != AHEAD or self.reverses

        def rooms(*, on_seen_floor: bool = True) -> Array:
            ways = self.navigation.pose.yaw + HEADINGS + cmath.phase(DIRECTIONS[axis])
            ends = (ways, ways + math.pi) if goes_both_ways else (ways,)
            return np.sum([self.fence.room(end, on_seen_floor=on_seen_floor) for end in ends], 0)

        enough = CRAMPED_AHEAD * rooms(on_seen_floor=False).max()
        yield from self.look_around(until=lambda: rooms().max() >= enough)
        room = rooms()
        as_it_faces = room[len(HEADINGS) // 2]
        if as_it_faces < (CRAMPED_LINE if goes_both_ways else CRAMPED_AHEAD) * room.max():
            best = HEADINGS[np.argmax(room - 0.01 * np.abs(HEADINGS))]
            yield from self.face(self.navigation.pose.yaw + best)

    def look_around(self, until: Callable[[], object]) -> Iterator[Twist]:
        """Show the lidar the floor to either side of its view. That holds until the map is lost."""
        if self._looked == self.navigation.losses:
            return
        heading, losses = self.navigation.pose.yaw, self.navigation.losses
        for side in (1, -1, 0):
            if until():
                return
            self._looked = losses
            yield from self.face(heading + side * GLANCE)

    def home(self) -> Iterator[Twist]:
        """Return to the start, along the robot's line if that passes near it."""
        fence, place = self.fence, self.navigation.pose.place
        near, axis = NEAR * fence.radius, max(DIRECTIONS, key=self._way_home)
        is_aside = abs(place) > math.hypot(fence.past_start(axis), 2 * near)
        is_behind = axis == AHEAD and fence.past_start(AHEAD) > 2 * near and not self.reverses
        if self.turns_on_the_spot and (is_aside or is_behind):
            backs_up = self.reverses and fence.past_start(AHEAD) > 0
            yield from self.face(cmath.phase(place if backs_up else -place))
            axis = AHEAD
        away = fence.past_start(axis)
        if abs(away) < near or (axis == AHEAD and away > 0 and not self.reverses):
            return
        gentle = self.along(axis, math.copysign(GENTLE, -away))
        command = self.with_room(gentle, lambda speed: abs(away) / 2)

        def law(elapsed: float) -> Twist | None:
            left = math.copysign(1, away) * fence.past_start(axis)
            braking = fence.braking[axis].distance(self.navigation.velocity(axis))
            return command if left > braking else None

        yield from self.move(law)

    def _way_home(self, axis: int) -> float:
        return abs(self.fence.past_start(axis)) if self.fence.tops[axis] else -1.0

    def _pause(self) -> Iterator[Twist]:
        """Stand still until the robot may move again.

        The owner may move the robot meanwhile, so the time is left out.
        """
        yield from self.rest()
        self.is_paused, began = True, self.fence.now
        while not self.is_held or self._may_move():
            yield NEUTRAL
        self.is_paused = False
        self.left_out.append((began, self.fence.now))
        yield from self.rest()

    def _may_move(self) -> bool:
        is_due = self._stall.is_due and not self._is_stalled()
        return is_due or any(map(self.fence.moves, range(3)))

    def _is_stalled(self) -> bool:
        return self._stall.has_stalled(self.fence.now)

    def _runs_on(self, resting: float) -> bool:
        """Tell whether some axis has not slowed in the last second, when it should have."""
        if resting < PRIOR_DELAY + 0.5:
            return False
        for axis in range(3):
            now, before = self.navigation.velocity(axis), self.navigation.velocity(axis, 1.0)
            moves = self.fence.moves(axis) and self.fence.moves(axis, 1.0) and now * before > 0
            if moves and abs(before) - abs(now) < min(0.05, 0.1 * abs(before)):
                return True
        return False

    def _give_up_reversing(self) -> None:
        """Go on without reversing, or raise the error of a stall.

        A base that stalls in reverse may be built so. Any other stall ends the run.
        """
        if self._reversing_since is None or self._stall.asked.real >= 0 or not self.reverses:
            raise stops.is_stuck()
        if not self.turns_on_the_spot:
            raise stops.car_cannot_reverse()
        self.sheet.note(*stops.CANNOT_REVERSE)
        self.left_out.append((self._reversing_since, self.fence.now))
        self.reverses, self.fence.unseen = False, 0.0
        self._stall.clear()
