"""The parts of model.json, in JSON's own types."""

from dataclasses import asdict
from typing import Any

import numpy as np

from multirate_id.model.actuators import BASE_LIMITS, Limits
from multirate_id.model.base_figures import BaseFigures
from multirate_id.model.shared_limits import SharedLimits
from multirate_id.model.state_space import Polytope


def plain(value: Any) -> Any:
    """Return the value in JSON's own types, with null for what is not finite."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not -np.inf < value < np.inf else value


def vertices_of(polytope: Polytope) -> list[dict[str, Any]]:
    """Return the fields of each vertex."""
    return [vertex.as_dict() for vertex in polytope.vertices]


def limits_content(limits: Limits) -> dict[str, Any]:
    """Return the fields of an input's limits. Those of format 3 stand only where they apply."""
    absent = set(BASE_LIMITS) - limits.found.keys()
    return {name: value for name, value in asdict(limits).items() if name not in absent}


def shared_content(shared: SharedLimits) -> dict[str, Any]:
    """Return the fields of shared limits. That of format 4 stands only where it applies."""
    return {name: value for name, value in asdict(shared).items() if value or name != "sideways"}


def base_content(base: BaseFigures) -> dict[str, Any]:
    """Return the fields of a base."""
    return asdict(base) | {
        "findings": [finding._asdict() for finding in base.findings],
        "checks": [check._asdict() for check in base.checks],
        "command_limits": {
            axis: limits_content(each) for axis, each in base.command_limits.items()
        },
    }
