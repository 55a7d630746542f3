"""How wide a polytope is, in terms of the responses of its models."""

from collections.abc import Iterable

import numpy as np

from multirate_id.identification.fitting.simulation import can_simulate
from multirate_id.identification.samples.activity import most_active
from multirate_id.identification.samples.data import Data
from multirate_id.identification.uncertainty.polytope import radius
from multirate_id.model import Model, Polytope
from multirate_id.model.result import Result
from multirate_id.numerics import Array, fit_percent

COMPARED_TICKS = 2_400  # every vertex is simulated, so the commands are kept short


def unstable_vertices(polytope: Polytope) -> int:
    """Count the vertices with a pole outside the unit circle."""
    poles = np.linalg.eigvals([vertex.A for vertex in polytope.vertices])
    return int((np.abs(poles).max(axis=1) > 1 + 1e-6).sum())


def recorded_commands(data: Data) -> Array:
    """Return the most active commands, on which to compare models."""
    active = most_active(data, COMPARED_TICKS)
    u = active.u[active.in_use()]
    # Shifted apart, inputs that moved together show what is not known of each alone.
    return np.column_stack([np.roll(column, j * len(u) // 17) for j, column in enumerate(u.T)])


def spread(polytope: Polytope, u: Array) -> float:
    """Return the worst vertex's distance from the centroid."""
    return float(distances(polytope.vertices, polytope.centroid, u).max())


def expected_error(result: Result, u: Array) -> float:
    """Return the centroid's likely distance from the plant; 0 if the polytope is not calibrated.

    The vertices lie many standard deviations out, so they can be wild around a good centroid.
    """
    if not result.confidence:
        return 0.0
    centroid, axes = result.dynamics, result.unscheduled.polytope.vertices[::2]
    reaches = result.checks.reach or [radius(len(axes), result.confidence)] * len(axes)
    centre = centroid.system_matrix
    near = (
        centroid.with_system_matrix(centre + (vertex.system_matrix - centre) / reach)
        for vertex, reach in zip(axes, reaches, strict=False)
    )
    return float(np.linalg.norm(distances(near, centroid, u), axis=0).max())


def distances(models: Iterable[Model], reference: Model, u: Array) -> Array:
    """Return 100 - FIT against the reference's response to u, as (models, outputs)."""
    while not can_simulate(reference, len(u)) and len(u) > 20:
        u = u[: len(u) // 2]
    response = reference.simulate(u)
    fits = np.array([fit_percent(response, model.simulate(u)) for model in models])
    return np.minimum(100 - np.nan_to_num(fits, nan=100), 1e6)
