"""An estimate widened, so that its ranges and its polytope cover the robot as well as noise."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from multirate_id.identification.samples.data import Data
from multirate_id.identification.uncertainty import width
from multirate_id.identification.uncertainty.stretches import Variation
from multirate_id.identification.verdict.bounding import Estimate
from multirate_id.model import Model, Polytope
from multirate_id.model.ranges import around, at_least, plus
from multirate_id.model.step_figures import Channel, settling_ticks
from multirate_id.numerics import Array

NEGLIGIBLE = 0.002  # as a share
MOST_QUICKER = 0.5  # the share by which a vertex may be quicker or slower than the centroid


def widened(
    estimate: Estimate, data: Data, outputs: Sequence[str], variations: Sequence[Variation]
) -> Estimate:
    """Return it with two more vertices for each output's gain, and for its lag, if they vary."""
    model = estimate.model
    further, channels = covering_variations(model, estimate.channels, outputs, variations)
    if not further:
        return estimate
    spread = width.distances(further, model, width.recorded_commands(data)).max()
    return replace(
        estimate,
        polytope=Polytope([*estimate.polytope.vertices, *further]),
        spread=max(estimate.spread, float(spread)),
        channels=channels,
    )


def covering_variations(
    model: Model,
    channels: Sequence[Channel],
    outputs: Sequence[str],
    variations: Sequence[Variation],
) -> tuple[list[Model], tuple[Channel, ...]]:
    """Return the vertices that cover each output's variation, and the channels' wider ranges."""
    by_output, changes = dict(zip(outputs, variations, strict=True)), list[Array]()
    for i, (name, variation) in enumerate(by_output.items()):
        lags = [each.time_constant.value for each in channels if each.output == name]
        quicker = variation.ticks and variation.ticks / _time_scale(model, i, lags)
        changes += _changes(model, i, variation.gain, min(quicker, MOST_QUICKER))
    corners = (model.system_matrix + sign * change for change in changes for sign in (1, -1))
    wider = tuple(_covering(each, by_output[each.output], model.dt) for each in channels)
    return list(map(model.with_system_matrix, corners)), wider


def _time_scale(model: Model, output: int, lags: list[float]) -> float:
    """Return an output's lag in ticks, or its impulse response's RMS time if that is longer."""
    ticks = np.nanmax([model.dt, *lags]) / model.dt
    if not model.is_stable():
        return float(ticks)
    steps = model.replace(input_delay=0, output_delay=0).step_response(settling_ticks(model))
    energy = np.sum(np.diff(steps[:, output], axis=0, prepend=0.0) ** 2, axis=1) + 1e-300
    return float(max(ticks, np.sqrt(np.average(np.arange(len(energy)) ** 2, weights=energy))))


def _changes(model: Model, output: int, gain: float, quicker: float) -> Iterator[Array]:
    """Yield changes of the system matrix: of one output's gain, and of its states' time scale."""
    n, matrix = model.order, model.system_matrix
    if gain > NEGLIGIBLE:
        yield gain * matrix * (np.arange(len(matrix)) == n + output)[:, None]
    poles = model.poles()
    if quicker > NEGLIGIBLE and np.abs(np.append(poles, poles + quicker * (poles - 1))).max() < 1:
        read = (model.C[output] != 0) @ np.linalg.matrix_power(np.eye(n) + (model.A != 0), n) != 0
        change = np.zeros(matrix.shape)
        change[:n] = quicker * (matrix[:n] - np.eye(n, matrix.shape[1])) * read[:, None]
        yield change


def _covering(channel: Channel, variation: Variation, dt: float) -> Channel:
    later = around(0.0, variation.ticks * dt)
    return replace(
        channel,
        gain=plus(channel.gain, around(0.0, variation.gain * abs(channel.gain.value))),
        time_constant=at_least(plus(channel.time_constant, later), 0.0),
        dead_time=at_least(plus(channel.dead_time, later), 0.0),
        rise_time=at_least(plus(channel.rise_time, later), 0.0),
    )
