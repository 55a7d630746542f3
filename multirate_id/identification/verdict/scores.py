"""Hold-out validation: which ticks to hold out, and a model's FIT on them."""

import numpy as np

from multirate_id.identification.dense.predictor import Prediction, Predictor, pieces_of
from multirate_id.identification.fitting.simulation import can_simulate, simulate_spans
from multirate_id.identification.samples import activity
from multirate_id.identification.samples.data import Data
from multirate_id.model import Model, Noise
from multirate_id.model.riccati import kalman_gains
from multirate_id.numerics import Array, Mask, fit_percent, observed


def held_out_ticks(data: Data, share: float) -> Mask:
    """Mark evenly spread blocks that hold their share of the commands' and the outputs' motion.

    So neither an idle end nor where a few manoeuvres happen to fall decides the score.
    """
    if not share:
        return np.zeros(len(data.u), dtype=bool)
    count = 2 * int(np.clip(2 / share, 16, 200))
    chosen = np.diff(np.floor(np.arange(count // 2 + 1) * share + 0.5)) > 0
    chosen[count // 4] |= not chosen.any()
    block = activity.blocks(data, count)
    motion = np.array(
        [
            np.bincount(block[seen], (y[seen] - y[seen].mean()) ** 2, count) + 1e-300
            for y, seen in zip(data.y.T, data.seen().T, strict=True)
        ]
    )
    motion /= motion.sum(axis=1, keepdims=True)
    options = (np.roll(np.repeat(chosen, 2), shift) for shift in range(count))
    best = min(options, key=lambda option: np.abs(np.log(motion @ option / share)).max())
    return best[block] & data.in_use()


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


def outputs_on(model: Model, noise: Noise, data: Data, ticks: Mask) -> Array:
    """Return the outputs (N, l). A model that never forgets its state restarts at each run."""
    return reproduce(model, noise, data if model.is_stable() else data.only(ticks))


def score(model: Model, noise: Noise, data: Data, ticks: Mask) -> Array:
    """Return the FIT on these ticks."""
    return fit_percent(data.y[ticks], outputs_on(model, noise, data, ticks)[ticks])


def ceiling(y: Array, modelled: Array, ticks: Mask) -> Array:
    """Return the FIT that the sensors' white noise would leave a perfect model.

    A model's own errors change slowly, so the differences of successive errors show the noise.
    """
    pairs = zip(observed((y - modelled)[ticks]), observed(y[ticks]), strict=True)
    shares = [
        min(np.diff(e).std() / np.sqrt(2), e.std()) / (v.std() or 1) if len(e) > 2 else np.nan
        for e, v in pairs
    ]
    return 100 * (1 - np.array(shares))
