"""A predictive controller on a polytope of models.

One sequence of commands serves all vertices, and minimises the mean of their costs, as in "Robust
Model Predictive Control via Scenario Optimization" by Calafiore and Fagiano. A filter with a
constant disturbance removes the steady error, as in "Linear Offset-Free Model Predictive Control"
by Maeder, Borrelli and Morari. docs/control.md says what is guaranteed.
"""

from __future__ import annotations

import math
import time
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from multirate_id.control.design import Plant
from multirate_id.control.drive import Drive
from multirate_id.control.kalman import MultirateKalmanFilter
from multirate_id.control.predictive.design import PredictiveDesign, design_predictive
from multirate_id.control.predictive.problem import Problem
from multirate_id.errors import DesignError, ModelError
from multirate_id.model.result import Result
from multirate_id.model.single_commands import alike_both_ways, alone
from multirate_id.numerics import Array
from multirate_id.settings import ControllerSettings

UNLIMITED = 1e9  # a rate
SHORTEST_DEADLINE = 0.05  # seconds; an ordinary computer may pause for less at any time
COASTS_FOR, BLIND_FOR = 3, 1.0  # ticks on the last plan; and seconds without any sample
BLIND_PERIODS = 5  # of the quickest sensor, if those are longer
FADE = 0.3  # seconds in which a new model's own moves take over


class RobustMPC:
    """Steers a model's outputs to a reference, within bounds on the commands and their rates.

    Args:
        result: An identification's, with its dead times and limits.
        min_command, max_command: One value for all commands, or one for each. By default they are
            as identified, or else twice as far as recorded.
        max_rate: The largest change per second, likewise. By default only an identified one binds.
        deadline: Seconds that a step may take. By default a tick, but no less than 0.05.

    Attributes:
        status: Why the last step gave a safe command in place of the best one; or else empty.
        predicted: The outputs (ticks, l) that the last plan should give, from the next tick on.

    Raises:
        DesignError: No design keeps every vertex stable, or OSQP is not installed.
        SettingsError: The bounds do not suit the model.

    Example:
        >>> mpc = RobustMPC(result, min_command=-1.0, max_command=1.0, max_rate=2.0, deadline=9.0)
        >>> print(f"{mpc.step(y=[0.0], reference=[0.5])[0]:.2f}")  # at each tick, here of 0.02 s
        0.04
    """

    def __init__(
        self,
        result: Result,
        min_command: ArrayLike | None = None,
        max_command: ArrayLike | None = None,
        max_rate: ArrayLike | None = None,
        *,
        deadline: float | None = None,
    ) -> None:
        self._settings = _settings(min_command, max_command, max_rate)
        self._deadline = deadline or max(result.centroid.dt, SHORTEST_DEADLINE)
        self.status, self._failures, self._blind = "", 0, 0
        self._adopt(design := self.design_for(result))
        self._filter = _filter_of(design)
        self._command = design.drive.neutral
        self._plan: list[Array] = []
        self._owed: Array = np.zeros(len(self._command))
        self._since_switch = math.inf
        self.outputs: Array = design.observed.output_offset
        self.predicted: Array = self.outputs[None]

    def design_for(self, result: Result) -> PredictiveDesign:
        """Return a design for `switch`. This takes a while, and may run in another thread."""
        if result.unknown:
            raise DesignError(f"The {result.unknown[0]} is not known, so nothing may drive on it.")
        plant = Plant.of(result)
        limits = tuple(map(alike_both_ways, alone(plant.actuators)))
        plant = plant._replace(actuators=replace(plant.actuators, limits=limits))
        drive = Drive.of(plant.actuators, plant.recorded, result.centroid.dt, self._settings)
        return design_predictive(plant, drive)

    def switch(self, model: Result | PredictiveDesign) -> None:
        """Go on with a new revision, without a jump. If that raises, the old one stays.

        Raises:
            ModelError: It has other numbers of signals, or another tick.
        """
        design = self.design_for(model) if isinstance(model, Result) else model
        self._filter.forget(2 * int(design.prediction.ticks[-1]))
        self._filter.switch(design.observed, design.noise)
        self._adopt(design)
        self._since_switch = 0.0

    def step(self, y: ArrayLike, reference: ArrayLike) -> Array:
        """Return this tick's command (m,).

        Args:
            y: This tick's samples (l,), with NaN where a sensor has none.
            reference: The outputs' set points (l,), or their preview (ticks, l) from now on. The
                last row holds from then on.
        """
        began, drive = time.perf_counter(), self.design.drive
        wanted, samples = self._preview(reference), np.array(y, dtype=float).ravel()
        estimate = self._filter.step(drive.effect(self._command, self.outputs), samples)
        self.outputs = estimate.outputs
        self._blind = 0 if np.isfinite(samples).any() else self._blind + 1
        moves = self._reason_to_stop(wanted) or self._best_moves(estimate.state, wanted)
        if not isinstance(moves, str) and (taken := time.perf_counter() - began) > self._deadline:
            moves = f"The step was late: it took {taken:.3g} s."
        self._command = self._safe(moves) if isinstance(moves, str) else self._first_of(moves)
        self._filter.revise(0, u=drive.effect(self._command, self.outputs))
        return self._sent()

    def halt(self, y: ArrayLike) -> Array:
        """Take a tick's samples while the robot is stopped from outside, and return the neutral."""
        drive, self._plan = self.design.drive, []
        self._command = drive.neutral
        self.outputs = self._filter.step(drive.effect(drive.neutral, self.outputs), y).outputs
        self.predicted = self.outputs[None]
        return drive.neutral

    def _adopt(self, design: PredictiveDesign) -> None:
        self._problem, self.design = Problem(design), design

    def _preview(self, reference: ArrayLike) -> Array:
        rows, count = np.array(reference, dtype=float), len(self.outputs)
        rows = rows[:, None] if rows.ndim == 1 and count == 1 else np.atleast_2d(rows)
        if rows.ndim != 2 or rows.shape[1] != count or not len(rows):
            raise ModelError(
                f"The reference has shape {rows.shape}; give ({count},) or (N, {count})."
            )
        return np.asarray(rows[np.minimum(self.design.prediction.ticks, len(rows) - 1)].ravel())

    def _reason_to_stop(self, wanted: Array) -> str:
        design = self.design
        patience = max(
            BLIND_FOR / design.drive.dt, BLIND_PERIODS * min(design.plant.pattern.periods)
        )
        if self._blind > patience:
            return "No sensor has given a sample for too long."
        return "" if (np.abs(wanted) < 1e30).all() else "The reference is not finite."

    def _best_moves(self, state: Array, wanted: Array) -> Array | str:
        prediction, model = self.design.prediction, self.design.observed
        last = self.design.drive.effect(self._command, self.outputs) - model.input_offset
        held = prediction.from_state @ state + prediction.from_last @ last
        held += np.tile(model.output_offset, len(prediction.ticks))
        if not np.isfinite(held).all():
            return "The estimate is not finite."
        moves = self._problem.solve(held - wanted, self._command, self.outputs)
        if not isinstance(moves, str):
            points = (held + prediction.from_moves @ moves.ravel()).reshape(
                len(prediction.ticks), -1
            )
            ticks = np.arange(prediction.ticks[-1]) + 1
            self.predicted = np.column_stack(
                [np.interp(ticks, prediction.ticks, c) for c in points.T]
            )
        return moves

    def _first_of(self, moves: Array) -> Array:
        drive, self.status, self._failures = self.design.drive, "", 0
        self._since_switch += drive.dt
        effects = drive.effect(self._command, self.outputs) + moves * min(
            self._since_switch / FADE, 1
        )
        self._plan = list(effects[1 : 1 + COASTS_FOR])
        return drive.toward(effects[0], self._command, self.outputs)

    def _safe(self, why: str) -> Array:
        """Return the last plan's next command; and once that has run out, one towards a stop."""
        drive = self.design.drive
        self.status = f"{why} {'Following the last plan.' if self._plan else 'Stopping.'}"
        effect = self._plan.pop(0) if self._plan else drive.effect(drive.neutral, self.outputs)
        return drive.toward(effect, self._command, self.outputs)

    def _sent(self) -> Array:
        """Return the command to send.

        Pulses bridge a dead band, unless they would break a stated rate.
        """
        if self._settings.max_rate != (UNLIMITED,):
            return self._command.copy()
        sent, self._owed = self.design.drive.pulsed(self._command, self._owed)
        return sent


def _settings(
    lowest: ArrayLike | None, highest: ArrayLike | None, rate: ArrayLike | None
) -> ControllerSettings:
    low, high, most = (
        () if each is None else np.ravel(each).clip(-1e9, 1e9) for each in (lowest, highest, rate)
    )
    settings = ControllerSettings.from_mapping(
        {"min_command": low, "max_command": high, "max_rate": most if len(most) else UNLIMITED}
    )
    ends = settings.min_command or (0.0,), settings.max_command or (math.inf,)
    if len({*map(len, ends)} - {1}) > 1:  # `Drive` names the one that does not suit
        return settings
    return replace(settings, neutral=tuple(np.minimum(np.maximum(0.0, ends[0]), ends[1]).tolist()))


def _filter_of(design: PredictiveDesign) -> MultirateKalmanFilter:
    """Return a Kalman filter on the design's model.

    The disturbances start at 0, so that the first samples count as the plant's own motion.
    """
    order = design.plant.polytope.centroid.order
    return MultirateKalmanFilter(design.observed, design.noise, known=design.observed.order - order)
