"""The paper's polytope of a base, which assumes no structure and so can judge the refined model."""

import math
from dataclasses import replace

import numpy as np
from scipy import linalg

from multirate_id.base.data.log import Log
from multirate_id.errors import CyclicError
from multirate_id.identification import Data, cyclic_estimate, on_slower_clock
from multirate_id.model import Model, Polytope
from multirate_id.model.actuators import Actuators
from multirate_id.model.result import Result
from multirate_id.numerics import Array
from multirate_id.pipeline import as_data, model_outputs, used_ticks
from multirate_id.signals.alignment import Aligned

SHORTEST_TICK, LONGEST_TICK = 0.09, 0.21  # seconds; a hand or a planner says little new within less
CLEARLY_WORSE = 1.25  # the refined model's error over the cyclic centroid's
NEGLIGIBLE = 0.03  # an error, as a share of the motion
NO_POLYTOPE = "There is no cyclic polytope"


def with_second_opinion(result: Result, aligned: Aligned, log: Log) -> Result:
    """Add the cyclic polytope, one axis at a time, and refuse a model that predicts clearly worse.

    Input k of the `result` must be the command of its output k.
    """
    whole, used = as_data(aligned), used_ticks(result, aligned)
    ideal = Actuators.ideal(result.inputs, result.outputs)
    data = whole.behind(replace(ideal, schedules=result.schedules)).only(used)
    refined = np.where(
        np.isnan(data.y), np.nan, model_outputs(result, whole, result.checks.left_out)
    )
    factor = _ticks_per_command(result, log)
    polytopes, fits, beaten = [], [], []
    for k, output in enumerate(result.outputs):
        both = replace(data, u=data.u[:, [k]], y=np.column_stack([data.y[:, k], refined[:, k]]))
        try:
            slow = on_slower_clock(both, factor)
            estimate = cyclic_estimate(slow.of_outputs([0]))
        except CyclicError:
            return result
        polytopes.append(estimate.polytope)
        fits.append(float(estimate.fit[0]))
        if _is_clearly_worse(slow, estimate.simulated[:, 0]):
            beaten.append(output)
    words = (
        "The cyclic centroid predicts {} clearly better than the refined model, whose structure is "
        "therefore wrong. Record more varied driving."
    )
    result = replace(
        result,
        cyclic=_side_by_side(polytopes),
        checks=replace(result.checks, cyclic_fit=fits),
        notes=[note for note in result.notes if not note.startswith(NO_POLYTOPE)],
    )
    return with_failures(result, {output: words.format(output) for output in beaten})


def with_failures(result: Result, by_output: dict[str, str]) -> Result:
    """Return the result with these outputs refused, each for its reason."""
    checks, failures = result.checks, [*by_output.values()]
    checks = replace(
        checks, failures=checks.failures + failures, failed=sorted({*checks.failed, *by_output})
    )
    accepted = result.accepted and not failures
    return replace(result, checks=checks, accepted=accepted, warnings=failures + result.warnings)


def _ticks_per_command(result: Result, log: Log) -> int:
    """Return how many of the model's ticks make a whole number of the commands' periods."""
    period = 1 / max(log.signals[result.inputs[0]].rate, 1e-9)
    tick = period * math.ceil(SHORTEST_TICK / period) if period < LONGEST_TICK else SHORTEST_TICK
    return max(math.ceil(tick / result.centroid.dt - 0.1), 1)


def _is_clearly_worse(slow: Data, cyclic: Array) -> bool:
    """Compare the refined model's outputs, which are the data's second column, with the cyclic."""
    measured, refined = slow.y.T
    both = np.isfinite(measured + refined + cyclic)
    own, other = (np.linalg.norm((measured - each)[both]) for each in (refined, cyclic))
    return bool(own > CLEARLY_WORSE * other + NEGLIGIBLE * np.linalg.norm(measured[both]))


def _side_by_side(polytopes: list[Polytope]) -> Polytope:
    """Return the polytope of uncoupled axes, with a vertex for each phase of their joint period."""
    vertices = []
    for phase in range(math.lcm(*(len(each.vertices) for each in polytopes))):
        parts = [each.vertices[phase % len(each.vertices)] for each in polytopes]
        A, B, C, D = (linalg.block_diag(*(getattr(p, name) for p in parts)) for name in "ABCD")
        vectors = {
            name: np.concatenate([getattr(part, name) for part in parts])
            for name in ("input_offset", "output_offset", "input_delay", "output_delay")
        }
        vertices.append(Model(A, B, C, D, parts[0].dt, **vectors))
    return Polytope(vertices)
