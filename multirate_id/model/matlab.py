"""The variables of model.mat. See docs/model-file.md."""

import io
from typing import Any

import numpy as np

from multirate_id.errors import ModelError
from multirate_id.model.actuators import BASE_LIMITS, LIMITS, Actuators
from multirate_id.model.state_space import Model, Noise, Polytope


def linear_part(polytope: Polytope, noise: Noise) -> dict[str, Any]:
    """Return the centroid, the vertices stacked along the third axis, and the covariances."""
    content: dict[str, Any] = {
        name: np.asarray(value, dtype=float) for name, value in polytope.centroid.as_dict().items()
    }
    for name in "ABCD":
        content[f"vertices_{name}"] = np.dstack([getattr(v, name) for v in polytope.vertices])
    try:
        content |= zip(("Ac", "Bc", "Cc", "Dc"), polytope.centroid.to_continuous(), strict=True)
    except ModelError:
        content["note"] = "This model has no continuous-time form."
    return content | {"Q": noise.process, "R": noise.measurement}


def actuator_part(actuators: Actuators, dynamics: Model) -> dict[str, Any]:
    """Return the signals' names, and any limits with one entry per input and NaN for none."""
    inputs, limits = actuators.inputs, actuators.limits
    content: dict[str, Any] = {
        "inputs": np.array(inputs, object),
        "outputs": np.array(actuators.outputs, object),
    }
    if actuators.linear:
        return content
    if shared := actuators.shared:
        names = {name: getattr(shared, name) for name in ("speed", "sideways", "turn")}
        columns = {name: inputs.index(input) + 1 for name, input in names.items() if input}
        content["shared"] = shared.found | columns | {"keeps_curvature": shared.keeps_curvature}
    for name in LIMITS + BASE_LIMITS:
        content[name] = np.array([getattr(each, name) for each in limits], float)
    # MATLAB counts from 1.
    dragging = [inputs.index(each.drag_from) + 1 if each.drag_from else None for each in limits]
    content["drag_from"] = np.array(dragging, float)
    content["schedule"] = np.full((len(inputs), 3), np.nan)
    for (j, signal), each in zip(actuators.scheduled(), actuators.schedules, strict=True):
        content["schedule"][j] = signal + 1, each.low, each.high
    return content | {
        f"unit_{name}": getattr(dynamics, name) for name in ("B", "D", "input_offset")
    }


def encoded(content: dict[str, Any]) -> bytes:
    """Return the file."""
    from scipy.io import savemat

    buffer = io.BytesIO()
    savemat(buffer, content, oned_as="column")
    return buffer.getvalue()
