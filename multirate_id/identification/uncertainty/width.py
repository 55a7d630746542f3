"""How wide a polytope is, in terms of the responses of its models."""

from collections.abc import Iterable, Sequence
from itertools import groupby, islice

import numpy as np

from multirate_id.identification.fitting.simulation import can_simulate
from multirate_id.identification.samples.activity import most_active
from multirate_id.identification.samples.data import Data
from multirate_id.identification.uncertainty.polytope import radius
from multirate_id.model import Model, Polytope, delayed
from multirate_id.model.result import Result
from multirate_id.numerics import Array, responses

AT_ONCE = 16  # models; their responses then fit the processor's cache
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
    response, errors = _simulated([reference], u)[0], []
    with np.errstate(all="ignore"):
        for _, alike in groupby(models, _frame):
            while some := list(islice(alike, AT_ONCE)):
                misses = _simulated(some, u) - response
                errors.append(np.einsum("vik,vik->vi", misses, misses))
        shares = np.sqrt(
            np.nan_to_num(np.concatenate(errors), nan=np.inf) / len(u) / response.var(1)
        )
    return np.minimum(100 * np.where(np.ptp(response, axis=1) > 0, shares, 0.0), 1e6)


def _frame(model: Model) -> tuple[float, ...]:
    return model.order, *np.concatenate([model.input_offset, model.output_offset, *model.delays])


def _simulated(models: Sequence[Model], u: Array) -> Array:
    """Return the outputs (models, l, N) of models that differ only in their matrices."""
    first, systems = models[0], np.array([model.system_matrix for model in models])
    v = delayed(u - first.input_offset, first.input_delay)
    y, outputs = responses(systems, first.order, v), np.zeros((len(models), len(first.C), len(u)))
    for i, delay in enumerate(first.output_delay):
        outputs[:, i, delay:] = y[:, : max(len(u) - delay, 0), i]
    return outputs + first.output_offset[:, None]
