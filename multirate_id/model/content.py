"""The parts of model.json, in JSON's own types."""

from typing import Any

import numpy as np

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
