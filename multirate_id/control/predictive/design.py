"""A predictive controller's filter and weights, as quick as every vertex of a polytope bears."""

from __future__ import annotations

import math
from dataclasses import dataclass
from itertools import chain

import numpy as np
from scipy import linalg

from multirate_id.control.design import Plant, large_responses
from multirate_id.control.drive import Drive
from multirate_id.control.loop import IncrementalGain, Loop
from multirate_id.control.predictive.prediction import Prediction
from multirate_id.errors import DesignError
from multirate_id.model import Model, Noise, Polytope
from multirate_id.model.step_figures import channels_of
from multirate_id.numerics import Array

TRIES, GENTLER = 12, 1.5  # designs, and the factor from each to the next
SHORTEST, LONGEST = 20, 600  # ticks of the horizon
SMOOTHING = 0.25  # of the loop's own time; the time over which the commands are smoothed at first
LATENCY = 0.5  # of that time, which the loop must also bear
STABLE = 1 + 1e-7  # a command that moves no output stays where it is, with a radius of 1


@dataclass(frozen=True)
class PredictiveDesign:
    """A predictive controller's filter and cost.

    `observed` is the centroid with a constant disturbance among its states.
    """

    plant: Plant
    drive: Drive
    observed: Model
    noise: Noise
    prediction: Prediction
    hessian: Array
    proof: str  # what was shown of it, in words


def design_predictive(plant: Plant, drive: Drive) -> PredictiveDesign:
    """Return the quickest design whose unconstrained loop is stable at every vertex.

    Raises:
        DesignError: There is none; the message says why.
    """
    model, sizes = plant.polytope.centroid, large_responses(plant, drive)
    rise = _rise_ticks(plant)
    dead = int(model.dead_time.max())
    own_time = max(dead + max(plant.pattern.periods), rise / 3, 3.0)
    ramp = np.max(drive.reach / np.minimum(drive.speed_up, drive.slow_down)) / model.dt
    horizon = int(np.clip(dead + 4 * max(rise, own_time) + ramp, SHORTEST, dead + LONGEST))
    observed, latency = _with_disturbances(model), math.ceil(LATENCY * own_time)
    with np.errstate(all="ignore"):
        prediction = Prediction.of(observed.with_delay_states(), plant.polytope, horizon, sizes)
    for gentleness in GENTLER ** np.arange(TRIES * np.isfinite(prediction.tracking).all()):
        noise = _noise(plant, observed, gentleness * own_time)
        hessian = prediction.hessian(drive.reach, gentleness * SMOOTHING * own_time)
        if _is_stable(plant, observed, noise, prediction, hessian, latency):
            proof = (
                f"Away from its bounds, the loop with the filter is stable at each of "
                f"{len(plant.polytope.vertices)} vertices, also {latency * model.dt:.2g} s later."
            )
            return PredictiveDesign(plant, drive, observed, noise, prediction, hessian, proof)
    raise DesignError(
        "No predictive controller keeps every vertex stable. Record more, for a narrower polytope."
    )


def _rise_ticks(plant: Plant) -> float:
    """Return the slowest channel's time constant, or of an unstable plant that of its growth."""
    model, names = plant.polytope.centroid, (plant.actuators.inputs, plant.actuators.outputs)
    if (radius := np.abs(model.poles()).max()) > 1 + 1e-6:
        return 1 / math.log(radius)
    channels = channels_of(Polytope([model]), *names)
    return max((each.time_constant.value / model.dt for each in channels), default=0.0)


def _with_disturbances(model: Model) -> Model:
    """Add a bias to each output; or where the plant holds any level by itself, to each input."""
    l, m = model.D.shape
    into_states, into_outputs = model.B[:, :l], model.D[:, :l]
    if model.is_stable():
        into_states, into_outputs = np.zeros((model.order, l)), np.eye(l)
    count = into_outputs.shape[1]
    A = linalg.block_diag(model.A, np.eye(count))
    A[: model.order, model.order :] = into_states
    B, C = np.vstack([model.B, np.zeros((count, m))]), np.hstack([model.C, into_outputs])
    return model.replace(A=A, B=B, C=C)


def _noise(plant: Plant, observed: Model, ticks: float) -> Noise:
    """Return covariances with which the filter learns a disturbance in about so many ticks."""
    order, variances = plant.polytope.centroid.order, np.diag(plant.noise.measurement) + 1e-18
    effects, reading = [], observed.C
    for _ in range(math.ceil(ticks)):
        effects.append((reading := reading @ observed.A)[:, order:])
    clarity = np.einsum("tld,l->d", np.square(effects), 1 / (variances * plant.pattern.periods))
    walks = 1 / (ticks * clarity + 1e-300)
    return Noise(np.diag(np.append(np.zeros(order), walks)), np.diag(variances))


def _is_stable(
    plant: Plant,
    observed: Model,
    noise: Noise,
    prediction: Prediction,
    hessian: Array,
    latency: int,
) -> bool:
    """Tell whether the linear law that holds away from the bounds keeps each vertex stable."""
    count = observed.B.shape[1]
    first_move = np.linalg.solve(hessian, prediction.gradient)[:count]
    keeps = np.eye(count) - first_move @ prediction.from_last
    law = IncrementalGain(observed, first_move @ prediction.from_state, keeps)
    loop, vertices = Loop(law, noise, plant.pattern, 0.0), plant.polytope.vertices
    later = (each.replace(input_delay=each.input_delay + latency) for each in vertices)
    return all(loop.radius(each, 0) < STABLE for each in chain(later, vertices))
