"""The speed from which every model in a polytope stops within a distance."""

import math

import numpy as np

from multirate_id.control.design import Design
from multirate_id.errors import DesignError
from multirate_id.model import Model
from multirate_id.model.step_figures import settling_ticks
from multirate_id.signals.names import twist_field

AHEAD = "linear.x"
USABLE = 0.9  # of the distance, since feedback against a load goes on pushing for a moment


def safe_speed(design: Design, distance: float) -> float:
    """Return the largest speed from which the worst vertex stops within `distance` metres.

    The command is taken to be late by the design's delay margin, and to fall at its rate limit.

    Raises:
        DesignError: The model is not a stable one of a base's forward speed.
    """
    command, output = _speed_signals(design)
    assert design.plant
    braking = design.drive.slow_down[command]
    if identified := design.plant.actuators.limits[command].ranges.get("slow_down"):
        braking = min(braking, identified.low)
    speeds, room = [], USABLE * distance
    for vertex in design.plant.polytope.vertices:
        gain, delay = _gain_and_mean_delay(vertex, command, output)
        deceleration, delay = gain * braking, delay + design.margin
        if not deceleration > 0:
            raise DesignError("The model does not show that the robot brakes.")
        # The root of room = speed * delay + speed² / (2 * deceleration).
        speeds.append(deceleration * (math.sqrt(delay**2 + 2 * room / deceleration) - delay))
    return float(min(speeds))


def _speed_signals(design: Design) -> tuple[int, int]:
    """Return the places of the forward speed among the inputs and the outputs."""
    actuators = design.drive.actuators
    commands = [j for j, name in enumerate(actuators.inputs) if twist_field(name) == AHEAD]
    outputs = [i for i in design.feedback.tracked if twist_field(actuators.outputs[i]) == AHEAD]
    is_stable = design.plant and all(each.is_stable() for each in design.plant.polytope.vertices)
    if not (commands and outputs and is_stable):
        raise DesignError(f"It needs a stable model from a twist's {AHEAD} to a tracked one.")
    return commands[0], outputs[0]


def _gain_and_mean_delay(model: Model, command: int, output: int) -> tuple[float, float]:
    """Return a channel's steady gain and its delay.

    The delay is the farthest that the response to a step falls behind it, in seconds.
    """
    gain = float(model.frequency_response(0.0)[0, output, command].real)
    response = model.step_response(int(settling_ticks(model)) + 1)[:, output, command]
    return gain, model.dt * float(np.cumsum(1 - response / (gain or 1.0)).max())
