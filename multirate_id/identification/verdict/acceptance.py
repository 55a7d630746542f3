"""The checks that a model must pass to be accepted. Each failure says what to do."""

from collections.abc import Iterator, Sequence

import numpy as np

from multirate_id.identification.fitting.score import Score
from multirate_id.identification.limits.exceeded import exceeded_limits
from multirate_id.identification.samples.data import Data
from multirate_id.identification.samples.preparation import Prepared
from multirate_id.identification.samples.spectrum import is_single_sine
from multirate_id.identification.uncertainty.width import expected_error, recorded_commands
from multirate_id.model.result import WILD, Checks, Result
from multirate_id.numerics import Array
from multirate_id.settings import IdentifySettings

FEWEST_SAMPLES, AMPLE_SAMPLES = 8, 50  # per parameter
EXPECTED_ERROR = 5.0  # percent, of a model that few samples or little excitation determine
TIME_CONSTANTS = 3  # of the slowest mode, that the longest segment must last
INDEPENDENT = 0.01  # the least share of an input's spread that the others must not explain
BEYOND_CHANCE = 7.0  # standard errors; the search tries many lags, dead times and shapes
LEAK_FREE = 500  # ticks; an integrator must be shown to hold its level so long, or a whole segment
USUAL = IdentifySettings()  # only these defaults give way to the data
ROUGH = 0.2  # the largest error, beyond noise, with which a model is handed over in wider ranges
NET_FIT = 70.0  # that it then needs, since quick errors of the model pass for noise
NEGLIGIBLE = 98.0  # above this FIT, the shape of the remaining error does not matter
ORDINARY_NOISE = 0.03  # of a sensor, over its signal's spread
ECHO = 0.8  # the share of an output's new values that equal a recent command, to rounding
ROUNDING = 1e-5  # of a signal's range
ECHO_SAMPLES = 200  # enough to estimate that share
ECHO_LAG = 0.2  # seconds; a driver reports a command back within its own cycle


def failures(result: Result, given: Prepared, scores: Sequence[Score]) -> Iterator[tuple[str, str]]:
    """Say why the model cannot be accepted, each time with the signal at fault, if one is."""
    for name, y in zip(given.outputs, given.as_sent.y.T, strict=True):
        yield from ((name, text) for text in _echoes(given, name, y))
    unknown = {channel.output for channel, _ in result.unknown_figures}
    for shortage in _shortages(result, given.raw):
        yield from ((name, f"{shortage} Record for longer.") for name in sorted(unknown) or [""])
    yield from exceeded_limits(result, given)
    for j, name in enumerate(result.inputs):
        if name not in given.flags:
            yield from ((name, text) for text in _of_excitation(result, given, j))
    for i, (name, score) in enumerate(zip(result.outputs, scores, strict=True)):
        yield from ((name, text) for text in _of_score(result, given, i, score))
        if not misfit(result.checks, given, i, score):
            yield from ((name, text) for text in _of_residuals(result.checks, given, i, score))


def misfit(checks: Checks, given: Prepared, i: int, score: Score) -> float:
    """Return the share by which an output is wrong, if that is coloured but small enough to cover.

    Feedback could hide a larger error behind it.
    """
    settings, error = given.settings, 1 - score.net_fit / 100
    is_usual = (settings.max_autocorrelation, settings.max_input_correlation) == (
        USUAL.max_autocorrelation,
        USUAL.max_input_correlation,
    )
    may_cover = is_usual and settings.refine and error <= ROUGH and not checks.feedback
    return error if may_cover and any(_of_residuals(checks, given, i, score)) else 0.0


def is_good_enough(score: Score, least: float, result: Result) -> bool:
    """Tell whether a FIT is high enough. The usual least counts on the output without its noise.

    That allowance is only for a bounded model that none of its data contradicts.
    """
    is_allowed = least == USUAL.min_fit and result.bounded and not result.checks.left_out
    return score.fit >= least or (is_allowed and score.net_fit >= NET_FIT)


def _of_excitation(result: Result, given: Prepared, j: int) -> Iterator[str]:
    """Yield why an input was not excited well enough."""
    checks, least = result.checks, given.settings.min_excitation
    name, sweeps = result.inputs[j], checks.excitation[j]
    if not sweeps:
        yield (
            f"The input {name} never moves, so its effect is unknown and set to zero. "
            "Record while it varies, or leave it out."
        )
    elif sweeps < least and not (
        least == USUAL.min_excitation and _is_determined(result, given.raw)
    ):
        yield (
            f"The input {name} has too little excitation: it crosses its range {sweeps:.1f} "
            f"times, below {least:g}. Record more steps up and down."
        )
    elif is_single_sine(given.raw.u[:, j]):
        yield (
            f"The input {name} is a single sine, too little excitation for more than the "
            "response at that frequency. Record steps, a sweep or several sines."
        )
    elif checks.independence[j] < INDEPENDENT:
        yield (
            f"The input {name} only moves together with the others, so their effects cannot be "
            "told apart. Vary each on its own, or leave one out."
        )


def _is_determined(result: Result, data: Data) -> bool:
    calibrated = result.confidence > 0 and result.bounded
    return calibrated and expected_error(result, recorded_commands(data)) <= EXPECTED_ERROR


def _of_score(result: Result, given: Prepared, i: int, score: Score) -> Iterator[str]:
    """Yield why an output is not explained well enough."""
    name, remedy = (
        result.outputs[i],
        "Check that the inputs drive it, and record larger and more varied commands.",
    )
    unknown = {channel for channel, figure in result.unknown_figures if figure == "gain"}
    own = {channel for channel in result.channels if channel.output == name}
    if not is_good_enough(score, least := given.settings.min_fit, result):
        kind = "training" if np.isnan(result.fit[i]) else "held-out"
        kind += " one-step" if result.checks.one_step else ""
        value = f"{score.fit:.0f}%," if score.fit > -WILD else "far"
        yield f"The {kind} FIT of {name} is {value} below {least:g}%. {remedy}"
    elif score.evidence < BEYOND_CHANCE:
        yield f"{name} follows the commands no better than drift may by chance. {remedy}"
    elif score.leak * min(given.raw.longest, LEAK_FREE) > 1:
        yield (
            f"{name} seems to integrate the commands, but may as well level off or run away within "
            f"{result.centroid.dt / score.leak:.2g} s. Record for longer, and hold some commands."
        )
    elif result.confidence and own <= unknown:
        yield f"No gain of {name} is known. {remedy}"


def _of_residuals(checks: Checks, given: Prepared, i: int, score: Score) -> Iterator[str]:
    """Yield why an output's residuals refute the model."""
    name, settings = given.outputs[i], given.settings
    # A caller that states the structure has no such options.
    of_a_base = given.structure and "Record on one kind of floor, with no push and no slope."
    if score.fit > NEGLIGIBLE or not checks.autocorrelation:
        return
    # A sensor without noise leaves only coloured errors, however small they are. It must fare no
    # worse than an ordinary one, whose noise would dilute them.
    colour, error = max(map(abs, checks.autocorrelation[i])), 1 - score.fit / 100
    if colour * error**2 / (error**2 + ORDINARY_NOISE**2) > settings.max_autocorrelation:
        yield (
            f"The errors of {name} are far from white (autocorrelation {colour:.2f}). "
            "Something else moves it. " + (of_a_base or "Add that as an input, or raise 'order'.")
        )
    if (peak := max(checks.input_correlation[i])) > settings.max_input_correlation:
        yield (
            f"The errors of {name} still follow the inputs (correlation {peak:.2f}). "
            + (of_a_base or "Raise 'order' or 'max_delay'.")
        )


def _shortages(result: Result, data: Data) -> Iterator[str]:
    """Say why the record is too short for this model, which its held-out FIT would not show."""
    samples, parameters, whose = min(_sample_counts(result), key=lambda each: each[0] / each[1])
    counts = f"There are {samples} samples{whose} for {parameters} parameters"
    scarce = sum(result.checks.samples) < AMPLE_SAMPLES * _parameters(result)
    poles = np.abs(result.centroid.poles())
    settles = (1 - poles[poles < 1 - 1e-7].max(initial=0)) * data.longest >= TIME_CONSTANTS
    integrates = any(channel.integrators for channel in result.channels)
    if samples < FEWEST_SAMPLES * parameters:
        yield f"{counts}, too few to trust any score."
    elif (scarce and (integrates or not settles)) or not (settles or result.bounded):
        yield "The model has a mode that does not settle within the recording, as drift would give."
    elif result.checks.left_out and not result.bounded:
        yield "Part of the data contradicts the model, and the rest does not bound it."
    elif scarce and (error := expected_error(result, recorded_commands(data))) > EXPECTED_ERROR:
        amount = f"by about {error:.0f}%" if error < WILD else "without bound"
        yield f"{counts}, which leaves the response uncertain {amount}."


def _parameters(result: Result) -> int:
    model = result.centroid
    if result.structure == "channels":
        return len(result.polytope.vertices) // 2
    return model.B.size + model.C.size + model.D.size


def _sample_counts(result: Result) -> Iterator[tuple[int, int, str]]:
    """Yield samples, parameters and whose they are, since each output has channels of its own."""
    model, samples = result.centroid, result.checks.samples
    yield sum(samples), _parameters(result), ""
    if result.structure == "channels":
        reads = (model.C != 0) @ np.linalg.matrix_power(model.A != 0, model.order)
        for name, own, row in zip(result.outputs, samples, reads, strict=True):
            terms = 2 * int(np.count_nonzero(row)) + sum(c.output == name for c in result.channels)
            yield own, max(terms, 1), f" of {name}"


def _echoes(given: Prepared, name: str, y: Array) -> Iterator[str]:
    """Say if an output repeats a command, or a multiple of it, as odometry from commands does."""
    data = given.as_sent
    lags = np.arange(-1, round(ECHO_LAG / data.dt) + 3)[:: max(round(ECHO_LAG / data.dt / 20), 1)]
    seen = np.flatnonzero(~np.isnan(y))
    # Any sensor repeats a steady command; a real one passes other values on its way there.
    ticks = seen[1:][np.abs(np.diff(y[seen])) > ROUNDING * np.ptp(y[seen])]
    ticks = ticks[:: len(ticks) // ECHO_SAMPLES + 1]
    for command, u in zip(given.inputs, data.u.T, strict=True):
        if len(ticks) < 10 or not np.ptp(u):
            continue
        recent = u[(ticks[:, None] - lags).clip(0, len(u) - 1)]
        ratio = np.abs(u).max() / np.abs(y[seen]).max()
        misses = (np.abs(k * y[ticks, None] - recent).min(axis=1) for k in (1, ratio, -ratio))
        if any(np.mean(miss <= ROUNDING * np.ptp(u)) > ECHO for miss in misses):
            yield (
                f"{name} only echoes the command {command}: it is not a measurement, and says "
                "nothing of the robot. Use a sensor such as an encoder or an IMU."
            )
