"""Held-out scores, and the verdict that follows from them."""

import numpy as np

from multirate_id.identification import activity
from multirate_id.identification.data import Data
from multirate_id.identification.predictor import Prediction, Predictor, pieces_of
from multirate_id.identification.refinement import can_simulate
from multirate_id.identification.remarks import TOO_WIDE
from multirate_id.identification.riccati import kalman_gains
from multirate_id.identification.scoring import simulate_spans
from multirate_id.model import Model, Noise
from multirate_id.numerics import Array, Mask, fit_percent, spectral_radius
from multirate_id.result import Result
from multirate_id.settings import IdentifySettings

ENOUGH_SAMPLES = (8, 50)  # per parameter, for a model that the data bounds and one that it does not
NEGLIGIBLE = 98.0  # above this FIT, the shape of the remaining error does not matter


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
    for piece in pieces_of(data.in_pieces(12_000), model):
        predictor = Predictor(model, piece, kalman_gains(model, noise, piece.seen))
        misses = Prediction(predictor, np.ones(len(piece.ticks))).misses
        where = piece.ticks, piece.outputs
        outputs[where] = data.y[where] + misses[piece.event_of, piece.outputs]
    return outputs


def score(model: Model, noise: Noise, data: Data, ticks: Mask) -> Array:
    """Return the FIT on these ticks. A model that never forgets its state restarts at each run."""
    outputs = reproduce(model, noise, data if model.is_stable() else data.only(ticks))
    return fit_percent(data.y[ticks], outputs[ticks])


def failures(result: Result, settings: IdentifySettings) -> list[str]:
    """Return why the model cannot be accepted, each with what to do; nothing if it can."""
    fit, checks, inputs, outputs = result.fit, result.checks, result.inputs, result.outputs
    found, model = [], result.centroid
    parameters = model.B.size + model.C.size + model.D.size
    if sum(checks.samples) < ENOUGH_SAMPLES[checks.spread > TOO_WIDE] * parameters:
        found.append(
            f"There are {sum(checks.samples)} samples for {parameters} parameters, too few to "
            "trust any score. Record for longer."
        )
    growth = (
        np.log(max(spectral_radius(model.A), 1.0))
        * max(checks.samples)
        * min(result.pattern.periods)
    )
    if 0.1 < growth < 3:
        found.append(
            "The model is slightly unstable, which the recording is too short to confirm. "
            "Record for longer, or lower 'order'."
        )
    for name, sweeps, own in zip(inputs, checks.excitation, checks.independence, strict=True):
        if not sweeps:
            found.append(
                f"The input {name} never moves, so its effect is unknown and set to zero. "
                "Record while it varies, or leave it out."
            )
        elif sweeps < settings.min_excitation:
            found.append(
                f"The input {name} has too little excitation: it crosses its range {sweeps:.1f} "
                f"times, below {settings.min_excitation:g}. Record more steps up and down."
            )
        elif own < 0.01:
            found.append(
                f"The input {name} only moves together with the others, so their effects cannot be "
                "told apart. Vary each on its own, or leave one out."
            )
    for i, name in enumerate(outputs):
        kind, value = (
            ("training", checks.training_fit[i]) if np.isnan(fit[i]) else ("held-out", fit[i])
        )
        if not value >= settings.min_fit:
            found.append(
                f"The {kind} FIT of {name} is {max(value, -999):.0f}%, "
                f"below {settings.min_fit:g}%. Check that the inputs drive it, and record larger "
                "and more varied commands."
            )
        if value > NEGLIGIBLE or not checks.autocorrelation:
            continue
        if (colour := max(map(abs, checks.autocorrelation[i]))) > settings.max_autocorrelation:
            found.append(
                f"The errors of {name} are far from white (autocorrelation {colour:.2f}). "
                "Something else moves it: add that as an input, or raise 'order'."
            )
        if (peak := max(checks.input_correlation[i])) > settings.max_input_correlation:
            found.append(
                f"The errors of {name} still follow the inputs (correlation {peak:.2f}). "
                "Raise 'order' or 'max_delay'."
            )
    return found
