"""Model-following control: a model is steered to the reference, and the robot to the model.

Feedback then only corrects what the model gets wrong, so it can be gentle enough for a delay
margin, and its integrals do not make a step overshoot.
"""

from __future__ import annotations

from collections import deque
from typing import NamedTuple

import numpy as np

from multirate_id.control.anticipation import Anticipation
from multirate_id.control.design import Design
from multirate_id.control.watchdog import Watchdog
from multirate_id.model import Model
from multirate_id.numerics import Array
from multirate_id.settings import ControllerSettings

UNWINDING = 0.05  # seconds in which the integrals give up what the limits refuse
HEADROOM = 1.1  # on feedback's share of the bounds, so that it can still act at those
LOAD_OVER = 0.5  # seconds over which that share is averaged
AT_REST = 1e-3  # of a large command; a model that needs less has stopped


class Observation(NamedTuple):
    """An estimate, and how many ticks old it is."""

    state: Array
    outputs: Array
    age: int


class Follower:
    """One design at work. It goes on from the robot's motion, and from any `earlier` follower."""

    def __init__(
        self,
        design: Design,
        settings: ControllerSettings,
        seen: Observation,
        earlier: Follower | None = None,
    ) -> None:
        gain, drive = design.feedback, design.drive
        self.design, self.saturated, self._is_slowed = design, False, False
        self._model, self._tracked = gain.model.with_delay_states(), [*gain.tracked]
        # A plant that does not come to rest by itself needs feedback at any reference.
        self._authority = settings.authority * gain.model.is_stable()
        self._keeps_curvature = drive.takes_a_twist and gain.model.is_stable()
        dead_ticks = _dead_ticks(gain.model)[self._tracked] * settings.anticipate
        self._anticipation: Anticipation = (
            earlier._anticipation if earlier else Anticipation(dead_ticks, drive.dt)
        )
        self._anticipation.ticks = dead_ticks
        self._K, self._integral_gain = np.hsplit(gain.K, [self._model.order])
        self._unwind = np.linalg.pinv(self._integral_gain)
        self._outputs = seen.outputs
        self._owed: Array = np.zeros(len(drive.neutral))
        self._command: Array = earlier._command if earlier else drive.neutral
        self._planned: Array = earlier._planned if earlier else drive.neutral
        self._goal: Array = earlier._goal if earlier else seen.outputs
        self._x = design.lead.steady(self._goal[self._tracked])[0] if earlier else seen.state
        self._past = deque([(self._x, self._goal)], maxlen=int(design.margin / drive.dt) + 3)
        self._integrals = np.zeros(len(self._tracked))
        self._correction = np.zeros(len(drive.neutral))
        self._load: Array = earlier._load if earlier else np.zeros(len(drive.neutral))
        self._inherits = earlier is not None
        self.watchdog = None
        if design.plant and Watchdog.suits(design.plant):
            at_rest: Array = np.zeros(len(self._tracked))
            if gain.model.is_stable():
                at_rest = self._at_rest(drive.effect(drive.neutral, self._goal))
            self.watchdog = Watchdog(
                design.plant,
                drive,
                tracked=gain.tracked,
                margin=design.margin,
                state=seen.state,
                at_rest=at_rest,
            )

    def step(self, reference: Array, seen: Observation | None) -> Array:
        """Return the next tick's command. Without an observation, the last correction is held."""
        drive, before = self.design.drive, self._command
        planned, room = self._advance_model(self._reachable(self._anticipation.predict(reference)))
        self._outputs = seen.outputs if seen else self._goal
        proportional = None
        if seen:
            state, outputs = self._past[-1 - min(seen.age, len(self._past) - 1)]
            proportional = -self._K @ (seen.state - state)
            if self._inherits:  # bumpless transfer
                held = drive.effect(before, self._outputs) - planned
                self._integrals, self._inherits = self._unwind @ (proportional - held), False
            self._correction = proportional - self._integral_gain @ self._integrals
            self._integrals += drive.dt * (seen.outputs - outputs)[self._tracked]
        wanted = planned + self._correction.clip(-room, room)
        self._command = drive.toward(wanted, before, self._outputs)
        if not room.any():
            self._command = drive.toward(
                drive.effect(drive.neutral, self._goal), before, self._goal
            )
        if proportional is not None:  # anti-windup, by back-calculation
            refused = planned + self._correction - drive.effect(self._command, self._outputs)
            self._integrals += self._unwind @ refused * min(drive.dt / UNWINDING, 1)
        at_bounds = (self._command <= drive.lower) | (self._command >= drive.upper)
        self.saturated = self._is_slowed or bool(
            (at_bounds & (self._command != drive.neutral)).any()
        )
        if self.watchdog:
            self.watchdog.predict(drive.effect(self._command, self._outputs), self._goal)
        sent, self._owed = drive.pulsed(self._command, self._owed)
        return sent

    def _reachable(self, reference: Array) -> Array:
        """Slow a twist on all axes alike, if a command or a wheel would saturate."""
        if not self._keeps_curvature:
            return reference
        steady = self.design.lead.steady(reference)[1]
        drive = self.design.drive
        self._load += (self._correction - self._load) * min(drive.dt / LOAD_OVER, 1)
        share = drive.reachable_share(steady, HEADROOM * self._load, self._command, self._outputs)
        self._is_slowed = share < 1
        return share * reference

    def _advance_model(self, reference: Array) -> tuple[Array, Array]:
        """Return the effect of the model's command, and how much feedback may add to it."""
        lead, drive, model = self.design.lead, self.design.drive, self._model
        neutral = drive.effect(drive.neutral, self._goal)
        if self._authority and not reference.any():  # a sensor's offset must not make it creep
            reference = self._at_rest(neutral)
        wanted = lead.command(self._x, reference)
        self._planned = drive.toward(wanted, self._planned, self._goal)
        planned = drive.effect(self._planned, self._goal)
        v = planned - model.input_offset
        self._goal = model.C @ self._x + model.D @ v + model.output_offset
        self._past.append((self._x, self._goal))
        self._x = model.A @ self._x + model.B @ v
        if not self._authority:
            return planned, np.full(len(planned), np.inf)
        # Integrals cannot tell a stall from a load, so their say shrinks with the reference.
        needs = [lead.steady(each)[1] for each in (reference, self._goal[self._tracked])]
        large = np.abs(drive.effect(drive.neutral + drive.reach, self._goal) - neutral) + 1e-300
        share = (np.abs(np.array(needs) - neutral) / large).max()
        return planned, self._authority * large * share * (share > AT_REST)

    def _at_rest(self, neutral: Array) -> Array:
        model = self.design.lead.model
        steady = model.frequency_response(0.0)[0].real
        return (steady @ (neutral - model.input_offset) + model.output_offset)[self._tracked]


def _dead_ticks(model: Model) -> Array:
    """Return each output's dead time, which is that of the command that moves it most."""
    moved = np.abs(model.step_response(int(model.dead_time.max()) + round(1 / model.dt) + 2))
    strongest = moved.max(axis=0).argmax(axis=1)
    return np.asarray(model.output_delay + model.input_delay[strongest], dtype=float)
