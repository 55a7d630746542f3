"""The scores of any model, also on data that it was not fitted to."""

from collections.abc import Sequence

import numpy as np

from multirate_id.identification.dense.predictor import Prediction, Predictor, pieces_of
from multirate_id.identification.fitting.cost import BLOCKS
from multirate_id.identification.fitting.score import Score, simulation_scores
from multirate_id.identification.fitting.simulation import can_simulate, simulate_spans
from multirate_id.identification.samples.data import Data
from multirate_id.model import Model, Noise
from multirate_id.model.riccati import kalman_gains
from multirate_id.numerics import Array, Indices, Mask

FAR_WORSE = 10.0  # times an error; no refit gets there but by overshooting
STRETCHES = 3  # per fold, at least


def scores(model: Model, noise: Noise, data: Data) -> list[Score]:
    """Score each output by a simulation, or for an unstable model by predictions a step ahead."""
    if can_simulate(model, data.longest):
        return simulation_scores(model, data)
    with_commands = data.y - reproduce(model, noise, data)
    without = data.y - reproduce(model.replace(B=0 * model.B, D=0), noise, data)
    return [
        Score(
            ticks := np.flatnonzero(seen),
            with_commands[ticks, i],
            without[ticks, i],
            np.zeros(1, int),
        )
        for i, seen in enumerate(data.seen().T)
    ]


def reproduce(model: Model, noise: Noise, data: Data) -> Array:
    """Return the outputs (N, l): simulated, or for an unstable model predicted a step ahead."""
    if can_simulate(model, data.longest):
        return simulate_spans(model, data)[1]
    outputs = np.full(data.y.shape, np.nan)
    for piece in pieces_of(data.in_pieces(), model):
        misses = Prediction(Predictor(model, piece, kalman_gains(model, noise, piece.seen))).misses
        where = piece.ticks, piece.outputs
        outputs[where] = data.y[where] + misses[piece.event_of, piece.outputs]
    return outputs


def folds(share: float) -> Indices:
    """Return each block's fold. A fold holds about this share, spread over the recording."""
    count = int(np.clip(round(1 / share), 2, BLOCKS))
    return np.arange(BLOCKS) // max(BLOCKS // (STRETCHES * count), 1) % count


def is_far_worse(scored: Sequence[Score], than: Sequence[Score], ticks: Mask) -> bool:
    """Tell whether some output's errors at these ticks are of another order of magnitude."""
    return any(
        np.linalg.norm(new.errors[ticks[new.ticks]])
        > FAR_WORSE * np.linalg.norm(old.errors[ticks[old.ticks]])
        for new, old in zip(scored, than, strict=True)
    )


def held_out(by_fold: Sequence[Sequence[Score]], fold: Indices) -> list[Score]:
    """Join scores: each tick's error comes from the model that was fitted without its fold."""
    joined = []
    for own in zip(*by_fold, strict=True):
        errors, ticks = np.array([each.errors for each in own]), own[0].ticks
        joined.append(own[0]._replace(errors=errors[fold[ticks], np.arange(len(ticks))]))
    return joined
