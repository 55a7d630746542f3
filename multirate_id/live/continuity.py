"""From one published model to the next: whether to replace it, and keeping its state basis."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg

from multirate_id.identification.activity import activity
from multirate_id.identification.data import Data
from multirate_id.identification.realisation import gramian
from multirate_id.identification.spectrum import commands_like
from multirate_id.identification.width import distances, expected_error, recorded_commands
from multirate_id.model import Model, Polytope
from multirate_id.numerics import Array
from multirate_id.pipeline import compare
from multirate_id.result import Result

HARMLESS = 3.0  # percent by which a response may be uncertain, or change, without evidence
ALIKE = 1e3  # the largest condition number of a change of basis between like models


@dataclass(frozen=True)
class Revision:
    """A model as it is published."""

    result: Result
    number: int
    basis_number: int  # the first revision with this order, dead time and state basis
    order_changed: bool = True
    restored: bool = False
    window: tuple[float, float] = (0.0, 0.0)  # the data's first and last time


def robust_size(errors: Array) -> Array:
    """Return the RMS of each column's finite values, capped so that spikes do not count."""
    sizes = np.zeros(errors.shape[1])
    for i, column in enumerate(np.abs(errors.T)):
        if len(column := column[~np.isnan(column)]):
            sizes[i] = np.sqrt(np.mean(np.minimum(column, np.quantile(column, 0.95)) ** 2))
    return sizes


def error_ratio(current: Result, candidate: Result, data: Data) -> float:
    """Return the current model's error over the candidate's, on the later half of the activity."""
    if current.centroid.dt != data.dt:
        return np.inf
    recent = (np.cumsum(activity(data)) > 0.5)[:, None]
    old, new = (
        np.where(recent, data.y - compare(r, data).modelled, np.nan) for r in (current, candidate)
    )
    old[np.isnan(new)] = np.nan
    ratios = (robust_size(old) + 1e-12) / (robust_size(new) + 1e-12)
    return float(np.exp(np.log(ratios).mean()))


def less_excited(candidate: Result, current: Result) -> bool:
    """Tell whether some octave that mattered to the current model has lost half of its energy."""
    if not current.checks.spectrum:
        return False
    new, old = (np.square(r.checks.spectrum) * min(r.checks.samples) for r in (candidate, current))
    return bool(((new < old / 2) & (old > 0.01 * old.sum(axis=1, keepdims=True))).any())


def objection(current: Result, candidate: Result, ratio: float, data: Data) -> str:
    """Say why the current model should stay, given `error_ratio`; nothing if it should not.

    Any fit wins on its own data, however little that shows. So the candidate must also hold up on
    commands like those that the current model was learnt from.
    """
    old, new = current.centroid, candidate.centroid
    if ratio < 1:
        return "the new one is no better on recent data"
    if old.dt != new.dt or not current.checks.spectrum:
        return ""
    earlier = old.input_offset + commands_like(current.checks.spectrum)
    if weaker := less_excited(candidate, current):
        before, after = (
            expected_error(r.polytope, r.confidence, earlier) for r in (current, candidate)
        )
        if after > max(2 * before, HARMLESS) * ratio**2:
            return "the new one rests on much less excitation"
    if weaker or not _same_structure(old, new):
        shown, unseen = (distances([new], old, u) for u in (recorded_commands(data), earlier))
        if (unseen > np.maximum(2 * shown, HARMLESS)).any():
            return "the recent commands are too narrow to justify how the new one differs"
    return ""


def successor(
    current: Revision | None, result: Result, number: int, window: tuple[float, float]
) -> Revision:
    """Return the next revision, in the current one's state basis if it can be."""
    if current is None or current.result.centroid.order != result.centroid.order:
        return Revision(result, number, number, window=window)
    old, new = current.result.centroid, result.centroid
    T = _matching_basis(old, new) if old.dt == new.dt else None
    if T is not None:
        vertices = [vertex.in_basis(T) for vertex in result.polytope.vertices]
        result = replace(result, polytope=Polytope(vertices), noise=result.noise.in_basis(T))
    basis = current.basis_number if T is not None and _same_structure(old, new) else number
    return Revision(result, number, basis, order_changed=False, window=window)


def _same_structure(old: Model, new: Model) -> bool:
    first, second = ((m.order, *m.input_delay, *m.output_delay) for m in (old, new))
    return first == second


def _matching_basis(old: Model, new: Model) -> Array | None:
    """Return T for which a state means, in both models, the same outputs to come."""
    n, scale = old.order, np.linalg.norm(old.C, axis=1, keepdims=True) + 1e-300
    C = np.hstack([new.C, old.C]) / scale
    joint = gramian(linalg.block_diag(new.A, old.A).T, C.T @ C)
    T = np.linalg.lstsq(joint[:n, :n], joint[:n, n:], rcond=None)[0]
    return T if np.linalg.cond(T) < ALIKE else None
