"""The cleaning stage: find the faults that a first model shows, and search again without them."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from multirate_id.identification.dense.fit import DenseFit
from multirate_id.identification.faults.stretches import unusable_ticks
from multirate_id.identification.fitting.cost import Candidate
from multirate_id.identification.fitting.gauss_newton import ROUGH
from multirate_id.identification.fitting.setup import Selected, Setup
from multirate_id.identification.samples.data import Data
from multirate_id.numerics import Mask

MANY_SPIKES = 0.001  # of the samples; fewer do not change which structure wins
SelectedT = TypeVar("SelectedT", bound=Selected[Any])


def without_faults(
    setup: Setup, search: Callable[..., SelectedT], first: SelectedT | None = None
) -> SelectedT:
    """Return what `search(setup, data, hint)` finds without the spikes and unusable stretches.

    `first` is what it found with them, if that is known.
    """
    data = setup.given.data
    selected = first or search(setup, data)
    spikes, left_out = _faults(setup, data, selected.fit)
    if left_out.any():
        selected = search(setup, data.without_samples(spikes).only(~left_out))
        # The first model was biased by the stretches that it had to find, so look again.
        spikes, left_out = _faults(setup, data, selected.fit)
    elif spikes.sum() > MANY_SPIKES * len(selected.fit.errors):
        selected = search(setup, data.without_samples(spikes), selected.fit.model)
    data, fit = data.without_samples(spikes).only(~left_out), selected.fit
    if spikes.any() or left_out.any():
        sample = replace(fit.problem.data, y=data.y).only(~left_out)
        fit = fit.refitted(sample, ROUGH) or fit
    return replace(selected, data=data, fit=fit, spikes=spikes, left_out=left_out)


def _faults(setup: Setup, data: Data, fit: Candidate) -> tuple[Mask, Mask]:
    """Return the spikes (N, l) and the unusable ticks (N,)."""
    data, on_all = data.with_history(int(fit.model.dead_time.max())), fit
    if fit.problem.data.seen().sum() < data.seen().sum() or not isinstance(fit, DenseFit):
        on_all = DenseFit.of(setup.problem(data), fit.model) or fit
    spikes = on_all.residuals.spikes() & ~setup.given.kept
    if on_all.residuals.white or not setup.settings.trim:
        return spikes, np.zeros(len(data.u), dtype=bool)
    return spikes, unusable_ticks(setup.problem(data.without_samples(spikes)).data, fit)
