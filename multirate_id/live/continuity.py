"""From one published model to the next: whether to replace it, and keeping its state basis."""

from dataclasses import dataclass
from enum import Enum

import numpy as np
from scipy import linalg

from multirate_id.identification import Data, activity, spectrum, width
from multirate_id.model import Model
from multirate_id.model.result import Result
from multirate_id.numerics import Array, gramian, observed
from multirate_id.pipeline import model_outputs

HARMLESS = 3.0  # percent by which a response may be uncertain, or change, without evidence
ALIKE = 1e3  # the largest condition number of a change of basis between like models
SLACK = 2.0  # the factor by which a figure may worsen by chance between two runs
WORTH_A_BOUND = 1.3  # the factor by which the error may grow if the polytope becomes usable
MATTERS = 0.01  # the share of a command's energy that makes an octave part of the excitation


class Ruling(Enum):
    """Whether a candidate replaces the current model, or why not."""

    REPLACE = "the new one is better"
    NO_BETTER = "the new one is no better on recent data"
    UNBOUNDED = "the data does not bound the new one"
    LESS_EXCITED = "the new one rests on much less excitation"
    UNJUSTIFIED = "the recent commands are too narrow to justify how the new one differs"


@dataclass(frozen=True)
class Revision:
    """A model as it is published."""

    result: Result
    number: int
    basis_number: int  # the first revision with this order, dead time and state basis
    order_changed: bool = True
    restored: bool = False
    window: tuple[float, float] = (0.0, 0.0)  # the data's first and last time
    lateness: float = 0.0  # of that data's delivery
    robot_changed: bool = False  # whether the robot had ceased to follow the model before


def robust_size(errors: Array) -> Array:
    """Return the RMS of each column's finite values, capped so that spikes do not count."""
    sizes = np.zeros(errors.shape[1])
    for k, column in enumerate(observed(np.abs(errors))):
        if len(column):
            sizes[k] = np.sqrt(np.mean(np.minimum(column, np.quantile(column, 0.95)) ** 2))
    return sizes


def timing_error(modelled: Array, seconds: float, dt: float) -> Array:
    """Return the errors that a right model makes if the commands take this much longer to act.

    A computer that delivers samples late also passes commands on late, and nothing records that.
    """
    return modelled - np.roll(modelled, max(int(seconds / dt), 0), axis=0)


def error_ratio(current: Result, candidate: Result, data: Data, late: float = 0.0) -> float:
    """Return the current model's error over the candidate's, on the later half of the activity.

    What the data being `late` by so many seconds explains is not held against the current model.
    """
    if current.centroid.dt != data.dt:
        return np.inf
    recent = (np.cumsum(activity.activity(data)) > 0.5)[:, None]
    old, new = (np.where(recent, model_outputs(r, data), np.nan) for r in (current, candidate))
    old[np.isnan(new)] = np.nan
    unexcused = robust_size(data.y - old) - robust_size(timing_error(old, late, data.dt))
    ratios = (unexcused.clip(0) + 1e-12) / (robust_size(data.y - new) + 1e-12)
    return float(np.exp(np.log(ratios).mean()))


def less_excited(candidate: Result, current: Result) -> bool:
    """Tell whether some octave that mattered to the current model has lost half of its energy."""
    if not current.checks.spectrum:
        return False
    new, old = (np.square(r.checks.spectrum) * min(r.checks.samples) for r in (candidate, current))
    return bool(((new < old / SLACK) & (old > MATTERS * old.sum(axis=1, keepdims=True))).any())


def ruling(current: Result, candidate: Result, ratio: float, data: Data) -> Ruling:
    """Decide between two models, given their `error_ratio`.

    Any fit wins on its own data, however weak the excitation. So the candidate must also hold up on
    commands like those that the current model was learnt from.
    """
    old, new = current.dynamics, candidate.dynamics
    if candidate.bounded and not current.bounded and ratio > 1 / WORTH_A_BOUND:
        return Ruling.REPLACE
    if ratio < 1:
        return Ruling.NO_BETTER
    if old.dt != new.dt or not current.checks.spectrum:
        return Ruling.REPLACE
    earlier = old.input_offset + spectrum.commands_like(current.checks.spectrum)
    if weaker := less_excited(candidate, current):
        before, after = (width.expected_error(r, earlier) for r in (current, candidate))
        if after > max(SLACK * before, HARMLESS) * ratio**2:
            return Ruling.LESS_EXCITED
    if weaker or not _same_structure(old, new):
        recent = width.recorded_commands(data)
        shown, unseen = (width.distances([new], old, u) for u in (recent, earlier))
        if (unseen > np.maximum(SLACK * shown, HARMLESS)).any():
            return Ruling.UNJUSTIFIED
    return Ruling.REPLACE


def successor(
    current: Revision | None, result: Result, number: int, window: tuple[float, float]
) -> Revision:
    """Return the next revision, in the current one's state basis if it can be."""
    if current is None or current.result.centroid.order != result.centroid.order:
        return Revision(result, number, number, window=window)
    old, new = current.result.dynamics, result.dynamics
    if result.structure == "channels":  # its states have a meaning, which a match would spoil
        matched = current.result.structure == "channels" and _same_states(old, new)
    else:
        T = _matching_basis(old, new) if old.dt == new.dt else None
        matched = T is not None
        if T is not None:
            result = result.in_basis(T)
    # The state's delay lines hold commands that are multiplied by the scheduling signals.
    matched &= {*current.result.actuators.scheduled()} == {*result.actuators.scheduled()}
    basis = current.basis_number if matched and _same_structure(old, new) else number
    return Revision(result, number, basis, order_changed=False, window=window)


def _same_structure(old: Model, new: Model) -> bool:
    return old.order == new.order and all(map(np.array_equal, old.delays, new.delays))


def _same_states(old: Model, new: Model) -> bool:
    """Tell whether two channel models have the same motions, each first read by the same output."""

    def layout(model: Model) -> tuple[float, list[bool], list[int]]:
        continues_a_motion = np.diag(model.A, 1) != 0
        first_reader = (model.C != 0).argmax(axis=0)
        return model.dt, continues_a_motion.tolist(), first_reader.tolist()

    return layout(old) == layout(new)


def _matching_basis(old: Model, new: Model) -> Array | None:
    """Return T such that equal states give the most similar free responses in both models."""
    n, scale = old.order, np.linalg.norm(old.C, axis=1, keepdims=True) + 1e-300
    C = np.hstack([new.C, old.C]) / scale
    joint = gramian(linalg.block_diag(new.A, old.A).T, C.T @ C)
    T = np.linalg.lstsq(joint[:n, :n], joint[:n, n:], rcond=None)[0]
    return T if np.linalg.cond(T) < ALIKE else None
