"""How far the robot goes after the command to stop, learnt from its own stops."""

from typing import NamedTuple

# Until a stop has been measured, a sluggish robot is assumed.
PRIOR_DELAY, PRIOR_BRAKING = 1.5, 0.2  # s, m/s²
SIMILAR = 0.7  # a stop from a lower share of a speed says little about that speed


class Stop(NamedTuple):
    """How far the robot went once it was told to stop."""

    speed: float
    distance: float


class Braking:
    """The stops along one axis."""

    def __init__(self) -> None:
        self.stops: list[Stop] = []

    def distance(self, speed: float) -> float:
        """Return a bound from the stops so far in that direction.

        With any dead time, lag and deceleration, the distance grows with a power of the speed
        between 1 and 2.
        """
        stops = [stop for stop in self.stops if stop.speed * speed > 0]
        if not stops:
            return PRIOR_DELAY * abs(speed) + speed**2 / (2 * PRIOR_BRAKING)
        least = SIMILAR * min(abs(speed), max(abs(stop.speed) for stop in stops))
        return max(
            stop.distance * max(speed / stop.speed, (speed / stop.speed) ** 2)
            for stop in stops
            if abs(stop.speed) >= least
        )
