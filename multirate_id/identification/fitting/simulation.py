"""Free simulation of a model over recorded data, for scores and plots."""

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from multirate_id.identification.samples.data import HUGE, Data
from multirate_id.model import Model
from multirate_id.numerics import Array, solve_normal, spectral_radius

START_TICKS = 20_000  # how much of a span decides its initial state
MOST_GROWTH = 7.0  # e-foldings; a free response that grows more swamps the forced one
DECAYED = 30.0  # time constants after which a free response is below rounding


class SpanResponse(NamedTuple):
    """A model's outputs over one span."""

    forced: Array  # (ticks, l): the response to the commands, with the offsets
    unknown: Array  # (c, n): the directions in which the initial state is not known
    free: Array  # (first ticks, c, l): the response to each of those


def can_simulate(model: Model, ticks: int) -> bool:
    """Tell whether the model's free response stays within bounds for this long."""
    return bool(np.log(max(spectral_radius(model.A), 1.0)) * ticks < MOST_GROWTH)


def span_responses(model: Model, data: Data) -> Iterator[SpanResponse]:
    """Yield each span's. At rest, only the levels of integrators are unknown."""
    n, dead_time = model.order, int(model.dead_time.max())
    decay = -math.log(min(max(spectral_radius(model.A), 1e-9), 1 - 1e-9))
    memory = min(n + 1 + math.ceil(DECAYED / decay), START_TICKS)
    if data.resting:
        _, sizes, directions = np.linalg.svd(np.eye(n) - model.A)
        at_rest = np.linalg.pinv(np.eye(n) - model.A, 1e-9) @ model.B @ -model.input_offset
    for span in data.spans:
        past = np.arange(span.start - dead_time, span.stop)
        u, unknown, state = data.u.take(past.clip(span.origin), axis=0), np.eye(n), None
        if data.from_rest(span):
            u[:dead_time], unknown, state = 0.0, directions[sizes < 1e-9], at_rest
        states = _free_states(model, unknown, min(span.length, memory))
        yield SpanResponse(
            model.simulate(u, state)[dead_time:], unknown, np.tensordot(states, model.C, (2, 1))
        )


def simulate_spans(model: Model, data: Data, *, fit_offset: bool = False) -> tuple[Array, Array]:
    """Simulate each span, with what is unknown of its initial state fitted.

    Return the output offset (the model's, or with `fit_offset` the best one) and the simulation
    (N, l), which is NaN outside the spans.
    """
    l = data.y.shape[1]
    simulated, offset = np.full(data.y.shape, np.nan), np.zeros(l)
    with np.errstate(all="ignore"):
        parts = list(span_responses(model, data))
    if diverges(parts):
        return model.output_offset, simulated
    # Regress the error and a unit offset on the free responses, then solve for the offset.
    weight = 1 / np.array([np.fmax.reduce(c) - np.fmin.reduce(c) or 1.0 for c in data.y.T])
    solutions, gram = [], np.zeros((l + 1, l + 1))
    for span, (forced, _, free) in zip(data.spans, parts, strict=True):
        error = (data.y[span.ticks] - forced)[: None if fit_offset else len(free)]
        ticks, outputs = np.nonzero(~np.isnan(error))
        scale, early = weight[outputs, None], np.searchsorted(ticks, len(free))
        left = free[ticks[:early], :, outputs[:early]] * scale[:early]
        right = np.column_stack([np.eye(l).take(outputs, axis=0), error[ticks, outputs]]) * scale
        # The ridge keeps a state that has died out before the first sample from blowing up.
        solutions.append(solve_normal(left.T @ left, left.T @ right[:early], 1e-13))
        right[:early] -= left @ solutions[-1]
        gram += right.T @ right
    if fit_offset:
        offset = np.linalg.lstsq(gram[:l, :l], gram[:l, l], rcond=1e-10)[0]
    for span, (forced, unknown, free), solution in zip(data.spans, parts, solutions, strict=True):
        amounts = solution[:, l] - solution[:, :l] @ offset
        if len(free) == START_TICKS:
            forced += _free_states(model, (amounts @ unknown)[None], span.length)[:, 0] @ model.C.T
        else:
            forced[: len(free)] += amounts @ free
        simulated[span.ticks] = forced + offset
    return model.output_offset + offset, simulated


def diverges(responses: Iterable[SpanResponse]) -> bool:
    """Tell whether any response is too large to compute with."""
    parts = (part for each in responses for part in (each.forced, each.free))
    return not all(np.abs(part).max(initial=0) < HUGE for part in parts)


def _free_states(model: Model, initial: Array, ticks: int) -> Array:
    """Return A^k x for each row x of `initial`, as (ticks, rows, n), by repeated doubling."""
    states, power = initial, model.A.T
    while len(states) < ticks * len(initial):
        states = np.vstack([states, states[: ticks * len(initial) - len(states)] @ power])
        power = power @ power
        power[np.abs(power) < 1e-100] = 0.0
    return states.reshape(ticks, len(initial), model.order)
