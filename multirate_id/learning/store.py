"""A bounded store of the most telling stretches of driving."""

import math
from collections import defaultdict, deque
from collections.abc import Iterable
from typing import NamedTuple

from multirate_id.base.data.roles import Roles
from multirate_id.learning.activity import Bucket, buckets_of, has_moved
from multirate_id.learning.stretches import Stretch, joined, total_seconds

CAPACITY, STRETCH = 180.0, 10.0  # seconds in all, and of each stretch that is kept or dropped whole
BEFORE, AFTER, RECENT = 2, 3, 24  # slices: of rest around a motion, and that count as recent
NEWEST = 2  # stretches that always stay
SCARCE = 0.1  # seconds of a kind of driving, below which it says nothing
HALF_LIFE = 1_800.0  # seconds of driving, of a common stretch's worth


class Kept(NamedTuple):
    """A stretch, what it shows, and the seconds that had been `driven` at its end."""

    stretch: Stretch
    buckets: dict[Bucket, float]
    driven: float


class Store:
    """A bounded store of driving.

    Give it each slice of about a second. It keeps the driving, with a little rest around it.

    When it is full, the stretch goes whose kinds of driving the others have most of. The largest
    command, start and stop of each axis and direction always stay.
    """

    def __init__(self, roles: Roles) -> None:
        self.roles, self.driven = roles, 0.0  # the latter counts all seconds ever kept
        self.recent = deque[Stretch](maxlen=RECENT)
        self._kept, self._open = list[Kept](), list[Stretch]()
        self._resting, self._since_motion = deque[Stretch](maxlen=BEFORE), AFTER

    @property
    def stretches(self) -> list[Stretch]:
        """All that it holds, the oldest first."""
        return [each.stretch for each in self._kept] + self._open

    @property
    def seconds(self) -> float:
        """The length of all that it holds."""
        return total_seconds(self.stretches)

    @property
    def rests(self) -> bool:
        """Whether the robot has stood for a while."""
        return bool(self._resting)

    def add(self, piece: Stretch) -> bool:
        """Take the next slice, and tell whether it is kept."""
        self._since_motion = 0 if has_moved(piece, self.roles) else self._since_motion + 1
        if self._since_motion > AFTER:
            self._resting.append(piece)
            return False
        for each in (*self._resting, piece):
            self.driven += each.seconds
            self._append(each)
        self._resting.clear()
        return True

    def leave_out(self) -> None:
        """Pass over a slice that cannot be trusted, and take back the few in which that began."""
        self._resting.clear()
        for _ in range(min(BEFORE, len(self._open))):
            self.driven -= self._open.pop().seconds
            self.recent.pop()
        self._kept += map(self._judged, joined(self._open))
        self._open = []
        self._make_room()

    def keep_last(self, seconds: float) -> list[Stretch]:
        """Keep only so much of the recent driving, and return the stretches from before it."""
        last = list(self.recent)
        while total_seconds(last) > seconds:
            del last[0]
        earlier = self.stretches
        while earlier and total_seconds(self.stretches) - total_seconds(earlier) < seconds:
            del earlier[-1]
        self._kept, self._open = [], []
        self.recent.clear()
        for each in last:
            self._append(each)
        return earlier

    def add_earlier(self, stretches: Iterable[Stretch]) -> None:
        """Take stretches from before all that it holds."""
        self._kept[:0] = [self._judged(each) for each in stretches]
        self._make_room()

    def _append(self, piece: Stretch) -> None:
        is_apart = self._open and self._open[-1].stop != piece.start
        if is_apart or total_seconds(self._open) >= STRETCH:
            self._kept += map(self._judged, joined(self._open))
            self._open = []
            self._make_room()
        self._open.append(piece)
        self.recent.append(piece)

    def _judged(self, stretch: Stretch) -> Kept:
        return Kept(stretch, buckets_of(stretch, self.roles), self.driven)

    def _make_room(self) -> None:
        while self.seconds > CAPACITY:
            totals = defaultdict[Bucket, float](float)
            for each in self._kept:
                for bucket, seconds in each.buckets.items():
                    totals[bucket] += seconds
            older = range(max(len(self._kept) - NEWEST, 1))
            records = self._record_holders(totals)
            ranks = [(k in records, self._worth(self._kept[k], totals)) for k in older]
            del self._kept[ranks.index(min(ranks))]

    def _record_holders(self, buckets: Iterable[Bucket]) -> set[int]:
        """Return the places of the newest stretches with the largest of each kind of driving."""
        largest = {(each.axis, each.kind, each.sign): each for each in sorted(buckets)}
        return {
            max(k for k, each in enumerate(self._kept) if bucket in each.buckets)
            for bucket in largest.values()
        }

    def _worth(self, kept: Kept, totals: dict[Bucket, float]) -> float:
        """Return how much the logarithms of the buckets' seconds would fall without it."""
        loss = sum(
            math.log((totals[bucket] + SCARCE) / (totals[bucket] - seconds + SCARCE))
            for bucket, seconds in kept.buckets.items()
        )
        age = self.driven - kept.driven
        return float((1 + loss) / kept.stretch.seconds * 0.5 ** (age / HALF_LIFE))
