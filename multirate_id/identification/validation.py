"""Held-out scores, and the verdict that follows from them."""

import numpy as np

from multirate_id.identification import activity
from multirate_id.identification.data import Data
from multirate_id.identification.predictor import Prediction, Predictor, pieces_of
from multirate_id.identification.refinement import can_simulate
from multirate_id.identification.riccati import kalman_gains
from multirate_id.identification.scoring import simulate_spans
from multirate_id.identification.spectrum import is_single_sine
from multirate_id.identification.width import expected_error, recorded_commands
from multirate_id.model import Model, Noise
from multirate_id.numerics import Array, Mask, fit_percent, spectral_radius
from multirate_id.result import Result
from multirate_id.settings import IdentifySettings

FEWEST_SAMPLES, AMPLE_SAMPLES = 8, 50  # per parameter
# Between the two, a model must also meet these.
TIME_CONSTANTS = 3  # of its slowest mode, in the longest segment
EXPECTED_ERROR = 5.0  # percent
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


def failures(result: Result, data: Data, settings: IdentifySettings) -> list[str]:
    """Return why the model cannot be accepted, each with what to do; nothing if it can."""
    fit, checks, inputs, outputs = result.fit, result.checks, result.inputs, result.outputs
    found, model = [], result.centroid
    if shortage := _shortage(result, data):
        found.append(f"{shortage} Record for longer.")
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
    for j, name in enumerate(inputs):
        sweeps = checks.excitation[j]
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
        elif is_single_sine(data.u[:, j]):
            found.append(
                f"The input {name} is a single sine, too little excitation for more than the "
                "response at that frequency. Record steps, a sweep or several sines."
            )
        elif checks.independence[j] < 0.01:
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


def _shortage(result: Result, data: Data) -> str:
    """Say why the record is too short for this model, which its held-out FIT would not show."""
    model, samples = result.centroid, sum(result.checks.samples)
    parameters = model.B.size + model.C.size + model.D.size
    if samples >= AMPLE_SAMPLES * parameters:
        return ""
    counts = f"There are {samples} samples for {parameters} parameters"
    if samples < FEWEST_SAMPLES * parameters:
        return f"{counts}, too few to trust any score."
    if (1 - spectral_radius(model.A)) * data.longest < TIME_CONSTANTS:
        return f"{counts}, too few to trust a mode that does not settle within the recording."
    error = expected_error(result.polytope, result.confidence, recorded_commands(data))
    if error > EXPECTED_ERROR:
        return f"{counts}, which leaves the response uncertain by about {min(error, 999):.0f}%."
    return ""
