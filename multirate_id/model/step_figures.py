"""A model in an engineer's terms: each channel's gain, time constant, dead time and rise time."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from multirate_id.model.ranges import Range, is_known
from multirate_id.model.state_space import Model, Polytope
from multirate_id.numerics import Array, spectral_radius

RISEN = 1 - np.exp(-1)
RETURNS = 0.5  # a response that ends below this share of its peak rises to that peak instead
STILL_GROWING = 0.3  # the share that a response's final slope would add over the time watched
PER_OCTAVE = 32  # samples of a step response


@dataclass(frozen=True)
class Channel:
    """One input's effect on one output. Times are in seconds.

    After a step nothing happens for the `dead_time`. The output then takes the `time_constant` to
    reach 63% of the `gain`, and `rise_time` is the sum of the two. With `integrators`, all this
    holds for that derivative of the output.
    """

    input: str
    output: str
    gain: Range
    time_constant: Range
    dead_time: Range
    rise_time: Range
    integrators: int = 0


def rise(times: Array, step: Array, final: float) -> float:
    """Return when a step response first reaches 63% of its final value, or else of its peak."""
    peak = step[np.abs(step).argmax()]
    reached = step / ((final if abs(final) > RETURNS * abs(peak) else peak) or 1.0)
    after = int(np.argmax(reached >= RISEN))
    around = slice(max(after - 1, 0), after + 1)
    return float(np.interp(RISEN, reached[around], times[around]))


def settling_ticks(model: Model) -> int:
    """Return how long to watch a step response."""
    rates = np.abs(np.log(np.abs(model.poles()).clip(1e-9)))
    slowest = rates[rates > 1e-6].min(initial=1.0)
    return int(np.clip(6 / slowest, 20, 20_000) + model.dead_time.max())


def step_figures(model: Model, others: Array) -> Iterator[tuple[int, int, int, Array]]:
    """Yield each pair's output, input, integrators, and rows of gain, time constant and peak.

    The first row is the model's, and the rest are those of `others`, which are system matrices.
    """
    (n, m), matrices = model.B.shape, np.concatenate([model.system_matrix[None], others])
    held = np.concatenate([matrices[:, :n], np.tile(np.eye(m, n + m, n), (len(matrices), 1, 1))], 1)
    states, ticks, power = [np.tile(np.eye(n + m, m, -n), (len(held), 1, 1))], [0], held
    with np.errstate(all="ignore"):
        for octave in range(int(np.log2(3 * settling_ticks(model) / PER_OCTAVE + 1)) + 1):
            for _ in range(PER_OCTAVE):
                states.append(power @ states[-1])
                ticks.append(ticks[-1] + 2**octave)
            power = power @ power
        rate, reading, derivatives = (held - np.eye(n + m)) / model.dt, matrices[:, n:], []
        for _ in range(np.sum(np.abs(model.poles() - 1) < 1e-6) + 1):
            derivatives.append(np.nan_to_num(reading @ np.array(states)))
            reading = reading @ rate
    times, unstable = model.dt * np.array(ticks), spectral_radius(model.A) > 1 + 1e-6
    for i, j in np.ndindex(*model.D.shape):
        ends = [abs(derivative[-1, 0, i, j]) for derivative in derivatives] + [0.0]
        k = next(k for k in range(len(ends)) if ends[k + 1] * times[-1] <= STILL_GROWING * ends[k])
        steps = derivatives[k][:, :, i, j].T.clip(-1e100, 1e100)
        rows = np.array([(s[-1], rise(times, s, s[-1]), np.abs(s).max()) for s in steps])
        yield i, j, k, np.nan * rows if unstable else rows


def channels_of(
    polytope: Polytope, inputs: Sequence[str], outputs: Sequence[str]
) -> tuple[Channel, ...]:
    """Return the centroid's channels, with the vertices' extremes for their ranges."""
    model, found = polytope.centroid, []
    vertices = np.array([vertex.system_matrix for vertex in polytope.vertices])
    for i, j, integrators, rows in step_figures(model, vertices):
        dead = np.full(len(rows), model.dt * model.dead_time[i, j])
        figures = rows[:, 0], rows[:, 1], dead, rows[:, 1] + dead
        gain, lag, delay, total = (Range(*map(float, (f[0], f.min(), f.max()))) for f in figures)
        if rows[0, 2]:
            found.append(Channel(inputs[j], outputs[i], gain, lag, delay, total, integrators))
    return tuple(found)


def integrators(model: Model) -> list[int]:
    """Return how many integrators each output lies behind."""
    counts = [0] * len(model.C)
    if not model.is_stable():
        for i, _, count, _ in step_figures(model, model.system_matrix[None][:0]):
            counts[i] = max(counts[i], count)
    return counts


def unknown_figures(
    channels: Sequence[Channel],
    model: Model,
    periods: Sequence[int],
    inputs: Sequence[str],
    outputs: Sequence[str],
) -> list[tuple[Channel, str]]:
    """Return each channel whose "gain" or "rise_time" has a range that says nothing.

    A range may reach 0 and still say much: that the rise is over within a few samples, or that the
    response returns from its peak, as a rate's does. `periods` are the outputs', in ticks.
    """
    unknown, places = [], {name: k for names in (inputs, outputs) for k, name in enumerate(names)}
    for channel in channels:
        if math.isnan(channel.gain.value):  # an unstable model has no such figures
            continue
        # A user may have renamed the signals since.
        i, j = (places.get(name, 0) for name in (channel.output, channel.input))
        if not (is_known(channel.gain) or _returns(model, i, j, channel.gain)):
            unknown.append((channel, "gain"))
        if not is_known(channel.rise_time, periods[i] * model.dt):
            unknown.append((channel, "rise_time"))
    return unknown


def _returns(model: Model, output: int, input: int, gain: Range) -> bool:
    figures = step_figures(model, model.system_matrix[None][:0])
    peak = next(rows[0, 2] for i, j, _, rows in figures if (i, j) == (output, input))
    return bool(max(abs(gain.low), abs(gain.high)) < RETURNS * peak)
