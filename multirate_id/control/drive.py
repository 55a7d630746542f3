"""From the effect that a linear law asks for to the command that has it, within all limits."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from multirate_id.errors import SettingsError
from multirate_id.model.actuators import Actuators, rate_limited
from multirate_id.model.shared_limits import MECANUM
from multirate_id.numerics import Array
from multirate_id.settings import ControllerSettings
from multirate_id.signals.names import twist_field

WIDER = 2.0  # times the recorded range, where no limit is known
SWEEP = 1.0  # seconds for the whole range, where no rate is known
FAINTEST = 0.05  # of a scheduling signal's range; nearer to 0 it is not divided by


@dataclass(frozen=True)
class Drive:
    """The bounds of each command, and the inverse of the actuators' losses."""

    actuators: Actuators
    dt: float
    neutral: Array
    lower: Array
    upper: Array
    speed_up: Array
    slow_down: Array

    @classmethod
    def of(
        cls, actuators: Actuators, recorded: Array, dt: float, settings: ControllerSettings
    ) -> "Drive":
        """Take the tighter of the set and the identified limits. `recorded` is (m, 2) or NaN."""

        def given(name: str) -> Array:
            values, count = getattr(settings, name) or (np.nan,), len(actuators.inputs)
            if len(values) not in (1, count):
                raise SettingsError(f"'{name}' has {len(values)} values; give 1 or {count}.")
            return np.resize(values, count)

        def found(name: str) -> Array:
            return np.array([each.found.get(name, np.nan) for each in actuators.limits])

        def known(values: Array, otherwise: Array) -> Array:
            return np.where(np.isnan(values), otherwise, values)

        neutral = given("neutral")
        recorded = known(recorded, neutral[:, None] + [-0.5, 0.5])
        middle, half = recorded.mean(axis=1), WIDER * np.ptp(recorded, axis=1) / 2
        lower = known(
            np.fmax(given("min_command"), found("lower")), np.fmin(middle - half, neutral)
        )
        upper = known(
            np.fmin(given("max_command"), found("upper")), np.fmax(middle + half, neutral)
        )
        for name, low, rest, high in zip(actuators.inputs, lower, neutral, upper, strict=True):
            if not low <= rest <= high or low == high:
                raise SettingsError(
                    f"{name} is limited to {low:g} to {high:g}, and stops at {rest:g}. Correct "
                    "'neutral', 'min_command' or 'max_command'."
                )
        up, down = (
            known(np.fmin(given("max_rate"), found(name)), (upper - lower) / SWEEP)
            for name in ("speed_up", "slow_down")
        )
        return cls(actuators, dt, neutral, lower, upper, up, down)

    @property
    def reach(self) -> Array:
        """The size of a large command."""
        return np.maximum(self.upper - self.neutral, self.neutral - self.lower)

    @cached_property
    def wheels(self) -> Array:
        """The matrix from the commands to each shared wheel's speed, as a share of its top."""
        shared, inputs = self.actuators.shared, self.actuators.inputs
        if not (shared and shared.wheel_top and shared.half_track):
            return np.zeros((0, len(inputs)))
        signs = MECANUM if shared.sideways else np.array([[1, 0, -1], [1, 0, 1]])
        places = [
            [name == each for each in inputs]
            for name in (shared.speed, shared.sideways, shared.turn)
        ]
        return np.asarray(signs * [1, 1, shared.half_track] @ places / shared.wheel_top)

    @cached_property
    def takes_a_twist(self) -> bool:
        """Whether the commands are a base's speeds and yaw rate, whose ratio is its curvature."""
        fields = {twist_field(name) for name in self.actuators.inputs}
        is_plain = not (self.actuators.schedules or self.neutral.any() or "" in fields)
        return is_plain and {"linear.x", "angular.z"} <= fields

    def reachable_share(self, effect: Array, extra: Array, last: Array, outputs: Array) -> float:
        """Return the share of an effect that the commands and the wheels allow, beside an extra."""
        factors, axes = self.factors(last, outputs), np.eye(len(last))
        wanted = effect / factors
        besides = extra / factors + np.sign(wanted) * self._friction
        # Each row gives the share of one bound that a command uses.
        ends = [
            axis / end
            for side in (self.lower, self.upper)
            for axis, end in zip(axes, side, strict=True)
            if end
        ]
        rows = np.vstack([*ends, self.wheels, -self.wheels])
        used, left = rows @ wanted, (1 - rows @ besides).clip(0)
        is_over = used > left
        return float(np.min(left[is_over] / used[is_over], initial=1.0))

    def toward(self, effect: Array, last: Array, outputs: Array) -> Array:
        """Return the command nearest to that with this effect, one tick after the `last`."""
        wanted = effect / self.factors(last, outputs)
        wanted += np.sign(wanted) * self._friction
        rows = zip(
            wanted.clip(self.lower, self.upper), last, self.speed_up, self.slow_down, strict=True
        )
        return np.array(
            [
                rate_limited(np.array([u]), a, up * self.dt, down * self.dt)[0]
                for u, a, up, down in rows
            ]
        )

    def effect(self, command: Array, outputs: Array) -> Array:
        """Return what a command within the bounds does to the linear dynamics."""
        return self.less_friction(command) * self.factors(command, outputs)

    def less_friction(self, command: Array) -> Array:
        """Return what friction leaves of a command."""
        return command - command.clip(-self._friction, self._friction)

    def pulsed(self, command: Array, owed: Array) -> tuple[Array, Array]:
        """Turn a command within a dead band into pulses. Return this tick's, and what is owed."""
        edges = [
            each.ranges["dead_band"].high if "dead_band" in each.ranges else each.dead_band or 0.0
            for each in self.actuators.limits
        ]
        edge = np.sign(command) * np.nextafter(edges, np.inf)
        edge, inside = edge.clip(self.lower, self.upper), np.abs(command) < edges
        owed = (owed + command) * (inside & (command != 0))
        sent = np.where(inside, edge * (owed * edge >= edge**2 / 2), command)
        return sent, (owed - sent) * inside

    @property
    def _friction(self) -> Array:
        return np.array([each.friction or 0.0 for each in self.actuators.limits])

    def factors(self, command: Array, outputs: Array) -> Array:
        """Return what schedules and drag multiply each command by."""
        actuators = self.actuators
        factors = actuators.factors(command, outputs)
        for (j, _), each in zip(actuators.scheduled(), actuators.schedules, strict=True):
            least = FAINTEST * max(abs(each.low), abs(each.high)) or 1.0
            factors[j] = np.copysign(max(abs(factors[j]), least), factors[j])
        for j, limits in enumerate(actuators.limits):
            if limits.drag and limits.drag_from:
                factors[j] /= (
                    1 + limits.drag * command[actuators.inputs.index(limits.drag_from)] ** 2
                )
        return factors
