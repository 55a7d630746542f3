"""A tracking controller's gains, made as quick as a stated delay margin allows."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from multirate_id.control.drive import Drive
from multirate_id.control.loop import Loop
from multirate_id.control.robust import MOST_CERTIFIED, RobustGain, centroid_gain, robust_gain
from multirate_id.errors import DesignError, SettingsError, suggest
from multirate_id.model import Noise, Polytope
from multirate_id.model.actuators import Actuators
from multirate_id.model.result import Result
from multirate_id.model.step_figures import settling_ticks
from multirate_id.numerics import Array
from multirate_id.settings import ControllerSettings
from multirate_id.signals.pattern import Pattern

RESERVE = 3  # times the margin at which the loop is still stable, so that it is damped within it
LEAD_WEIGHT = 0.3  # on the reference model's commands; a step then starts at about twice its end
BYSTANDER = 1e-3  # the weight of an output that is not tracked
TRIES, GENTLER = 10, 1.5  # designs, and the factor from each to the next


class Plant(NamedTuple):
    """What a design needs to know of a robot."""

    polytope: Polytope  # behind the actuators
    noise: Noise
    pattern: Pattern
    actuators: Actuators
    recorded: Array  # (m, 2): the commands' range, or NaN

    @classmethod
    def of(cls, result: Result) -> Plant:
        """Take an identification's result."""
        recorded = np.array(result.checks.command_range or [[np.nan] * 2] * len(result.inputs))
        polytope = result.unscheduled.polytope
        return cls(polytope, result.noise, result.pattern, result.actuators, recorded)


@dataclass(frozen=True)
class Design:
    """A tracking controller's gains and bounds.

    `lead` steers a model of the robot to the reference, and `feedback` the robot to that.
    """

    lead: RobustGain
    feedback: RobustGain
    drive: Drive
    margin: float  # seconds
    proof: str  # what was shown of it, in words
    plant: Plant | None = None  # what it was made for


def tracked_outputs(plant: Plant, settings: ControllerSettings) -> tuple[int, ...]:
    """Return the outputs that are set, or else for each command the one that shows it best."""
    outputs, model = plant.actuators.outputs, plant.polytope.centroid
    for name in settings.tracked:
        if name not in outputs:
            raise SettingsError(
                f"'tracked' holds '{name}', not an output. {suggest(name, outputs)}"
            )
    if settings.tracked:
        return tuple(map(outputs.index, settings.tracked))
    clarity = _responses(plant) / np.sqrt(np.diag(plant.noise.measurement))[:, None]
    chosen = linear_sum_assignment(np.log(clarity + 1e-12), maximize=True)[0]
    return tuple(chosen.tolist()) if len(outputs) > model.B.shape[1] else tuple(range(len(outputs)))


def design_controller(
    plant: Plant, settings: ControllerSettings, *, certify: bool = True
) -> Design:
    """Return the quickest design that bears the settings' delay margin at every vertex.

    Args:
        plant: As from `Plant.of(result)`.
        settings: The bounds, the delay margin and the tracked outputs.
        certify: Also seek a proof for the plants between the vertices, which takes seconds.

    Raises:
        DesignError: There is none; the message says why.
        SettingsError: The settings do not suit this plant.
    """
    polytope, model = plant.polytope, plant.polytope.centroid
    drive = Drive.of(plant.actuators, plant.recorded, model.dt, settings)
    tracked, ticks = tracked_outputs(plant, settings), math.ceil(settings.delay_margin / model.dt)
    # In these units a large command, and the response to it, are both 1.
    sizes = large_responses(plant, drive)
    weights = np.where(np.isin(range(len(sizes)), tracked), 1, BYSTANDER) / sizes**2
    shared: dict[str, Any] = {"output_weight": weights, "tracked": tracked}
    lead = centroid_gain(model, input_weight=LEAD_WEIGHT / drive.reach**2, **shared)
    slowest = max(plant.pattern.periods[i] for i in tracked)
    quickest = 1 / (model.dt * (ticks + model.dead_time.max() + slowest / 2))
    for k in range(TRIES):
        options = shared | {
            "input_weight": GENTLER**k / drive.reach**2,
            "integral": True,
            "integral_weight": weights[[*tracked]] * (quickest / GENTLER**k) ** 2,
        }
        for gain in _candidates(
            plant, options, settings.output_drift, RESERVE * ticks, certify=certify
        ):
            loop = Loop(gain, plant.noise, plant.pattern, settings.output_drift)
            latencies = RESERVE * ticks, *range(ticks + 1)
            if all(loop.radius(v, each) < 1 for each in latencies for v in polytope.vertices):
                proof = _proof(gain, len(polytope.vertices), settings.delay_margin)
                return Design(lead, gain, drive, settings.delay_margin, proof, plant)
    raise DesignError(
        f"No gain keeps every vertex stable with {RESERVE} times the 'delay_margin' of "
        f"{settings.delay_margin:g} s. Lower that, or record more for a narrower polytope."
    )


def large_responses(plant: Plant, drive: Drive) -> Array:
    """Return the size of each output under large commands."""
    return np.linalg.norm(_responses(plant) * drive.reach, axis=1) + 1e-12


def _candidates(
    plant: Plant, options: dict[str, Any], drift: float, latency: int, *, certify: bool
) -> Iterator[RobustGain]:
    """Yield the certified gain and the centroid's, unless the quick one shows it to be too bold."""
    plain = centroid_gain(plant.polytope, **options)
    if Loop(plain, plant.noise, plant.pattern, drift).radius(plain.model, latency) >= 1:
        return
    if certify and not plain.certified and plain.K.shape[1] <= MOST_CERTIFIED:
        with suppress(DesignError):  # no solver, or no common Lyapunov matrix
            yield robust_gain(plant.polytope, **options)
    yield plain


def _responses(plant: Plant) -> Array:
    """Return the size of each step response (l, m) while the plant's stable modes settle."""
    model = plant.polytope.centroid
    ticks = (
        settling_ticks(model) if model.is_stable() else round(1 / model.dt) + model.dead_time.max()
    )
    return np.abs(model.step_response(int(ticks) + 1)).max(axis=0)


def _proof(gain: RobustGain, vertices: int, margin: float) -> str:
    between = (
        "One Lyapunov matrix also covers its state feedback between the vertices."
        if gain.certified
        else "It was designed on the centroid; nothing is proved between the vertices."
    )
    return (
        f"The loop with the filter is stable at each of {vertices} vertices, with any constant "
        f"latency up to {margin:g} s. {between}"
    )
