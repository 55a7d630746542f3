"""A sensor's steps from one message to the next, each tested against the one before it."""

from __future__ import annotations

import cmath
import math
from typing import NamedTuple

from multirate_id.planar import Pose, Twist
from multirate_id.sensors.samples import GATE

FIRST_NOISE, LEAST_NOISE = 0.01, 1e-4  # m/s or rad/s
SMOOTHED = 0.15  # seconds
FORGETS_IN = 200  # samples, of the noise
# Accelerations: of brisk driving, and one that even a crash stays below.
BRISK, MOST_ACCELERATION = Twist(5.0, 5.0, 15.0), Twist(50.0, 50.0, 150.0)
FASTER = 3.0  # times its last speed, or 1 m/s, that a robot may have had in a gap
FROZEN_FOR, FROZEN_SAMPLES = 0.25, 5  # seconds; both must have passed


class Step(NamedTuple):
    """A move between two times, in the frame in which it starts."""

    start: float
    stop: float
    move: Pose

    @classmethod
    def of_rates(cls, start: float, stop: float, rates: Twist) -> Step:
        """Return the arc that these rates give."""
        turn, way = rates.wz * (stop - start), rates.velocity * (stop - start)
        return cls(start, stop, Pose(way * _chord(turn), turn))

    @property
    def rates(self) -> Twist:
        """The mean rates along the arc."""
        seconds, (place, turn) = self.stop - self.start, self.move
        velocity = place / _chord(turn) / seconds
        return Twist(velocity.real, velocity.imag, turn / seconds)

    def then(self, later: Step) -> Step:
        """Return this step and the next as one, whose turn is under half a circle."""
        return Step(self.start, later.stop, self.move.then(later.move).unwrapped(Pose()))


class StepFilter:
    """Removes spikes and jumps, and measures the white `noise` of each rate.

    A surprising step waits for the next, which shows whether the motion has really changed. The
    steps of a counter may be surprising by a `jitter` of their time, as a share, and still add up.
    """

    def __init__(self, jitter: float = 0.0) -> None:
        self._jitter = jitter
        self.noise = [FIRST_NOISE] * 3
        self.rates = self._changes = Twist()  # of the last step, and since the one before
        self.steady = self.accelerations = Twist()  # without the noise
        self._means = [0.0] * 3
        self._time, self._counts = -math.inf, [0, 0, 0]
        self._held: Step | None = None

    def take(self, step: Step) -> list[Step]:
        """Return the steps that are now believed."""
        held, self._held = self._held, None
        if held and held.stop == step.start:
            return [each for each in self._resolved(held, step) if self._accepts(each)]
        if self._is_surprising(step, self._jitter):
            self._held = step
            return []
        return [step] if self._accepts(step) else []

    def take_gap(self, step: Step) -> list[Step]:
        """Return a step across a silence, unless no robot could have made it."""
        held, self._held = self._held, None
        step = held.then(step) if held and held.stop == step.start else step
        fastest = FASTER * max(abs(self.rates.velocity), 1.0)
        return [step] if abs(step.rates.velocity) < fastest else []

    def _resolved(self, held: Step, step: Step) -> list[Step]:
        """Choose the explanation that needs the least change of the rates."""
        real = self._distance(step.rates, held.rates)
        jump = self._distance(step.rates, self.rates)
        there_and_back = self._distance(held.then(step).rates, self.rates)
        if real <= min(jump, there_and_back):
            return [held, step]
        if there_and_back < jump:
            both = held.then(step)
            is_off = self._is_surprising(both, 0.0, 0.3)
            return [Step.of_rates(both.start, both.stop, self.rates) if is_off else both]
        between = Twist(*((a + b) / 2 for a, b in zip(self.rates, step.rates, strict=True)))
        return [Step.of_rates(held.start, held.stop, between), step]

    def _is_surprising(self, step: Step, jitter: float, share: float = 1.0) -> bool:
        brisk = BRISK.scaled(share * min(step.stop - step.start, 1.0))
        return any(
            abs(new - old) > GATE * math.sqrt(2) * noise + jitter * abs(old) + change
            for new, old, noise, change in zip(
                step.rates, self.rates, self.noise, brisk, strict=True
            )
        )

    def _distance(self, first: Twist, second: Twist) -> float:
        return math.hypot(*(a - b for a, b in zip(first, second, strict=True)))

    def _accepts(self, step: Step) -> bool:
        """Refuse what no robot can do, and learn the noise from second differences."""
        rates, elapsed = step.rates, step.stop - self._time
        changes = Twist(*(new - old for new, old in zip(rates, self.rates, strict=True)))
        limits = zip(changes, MOST_ACCELERATION, self.rates, self.noise, strict=True)
        if any(
            abs(change) > most * min(elapsed, 1.0) + self._jitter * abs(rate) + 2 * GATE * noise
            for change, most, rate, noise in limits
        ):
            return False
        for axis, (new, old) in enumerate(zip(changes, self._changes, strict=True)):
            if any(rates):  # at rest an encoder shows no noise at all
                self._learn_noise(axis, (new - old) ** 2 / 6)
        self._smooth(rates, step.stop - step.start)
        self.rates, self._changes, self._time = rates, changes, step.stop
        return True

    def _smooth(self, rates: Twist, seconds: float) -> None:
        """Follow the rates, but not a step's own noise: a weight that grew with it would bias."""
        share, means, steady, accelerations = min(seconds / SMOOTHED, 1.0), [], [], []
        for rate, mean, noise in zip(rates, self._means, self.noise, strict=True):
            beyond = math.copysign(max(abs(rate - mean) - 3 * noise, 0.0), rate - mean)
            means.append(mean + share * (rate - mean))
            steady.append(mean + beyond)
            accelerations.append(beyond / max(seconds, SMOOTHED))
        self._means, self.steady, self.accelerations = means, Twist(*steady), Twist(*accelerations)

    def _learn_noise(self, axis: int, squared: float) -> None:
        self._counts[axis] = min(self._counts[axis] + 1, FORGETS_IN)
        variance = self.noise[axis] ** 2
        variance += (min(squared, 9 * variance) - variance) * min(3 / self._counts[axis], 0.5)
        self.noise[axis] = max(math.sqrt(variance), LEAST_NOISE)


class Freezing:
    """Notices when a sensor that used to have noise repeats one reading."""

    def __init__(self) -> None:
        self._last: object = None
        self._changed, self._repeats = -math.inf, 0
        self._changing = self._used_to_change = 0.0  # the share of the readings that are new

    @property
    def since(self) -> float:
        """When the reading last changed."""
        return self._changed

    def is_frozen(self, time: float, reading: object, noise: float) -> bool:
        """Take a reading, and tell whether it is only a copy."""
        is_new = reading != self._last
        self._changing += (is_new - self._changing) / 30
        self._repeats += 1
        if is_new:
            self._last, self._changed, self._repeats = reading, time, 0
            self._used_to_change = max(self._changing, self._used_to_change * 0.999)
        is_long = time > self._changed + FROZEN_FOR and self._repeats >= FROZEN_SAMPLES
        return is_long and self._used_to_change > 0.8 and noise > 3 * LEAST_NOISE


def white_variance(noise: float, seconds: float) -> float:
    """Return the variance of a step's travel. A slow sensor's rates differ by motion, not noise."""
    return noise**2 * seconds * min(seconds, 0.05)


def _chord(turn: float) -> complex:
    """Return the chord of an arc of length 1 that starts along x."""
    half = turn / 2
    return cmath.rect(math.sin(half) / half if abs(half) > 1e-6 else 1.0, half)
