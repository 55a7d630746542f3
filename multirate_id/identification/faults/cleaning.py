"""The cleaning stage: find the faults that a first model shows, and search again without them."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

import numpy as np

from multirate_id.identification.channels import stages as channel_stages
from multirate_id.identification.channels.fit import ChannelFit
from multirate_id.identification.dense.fit import DenseFit, refine
from multirate_id.identification.faults.stretches import unusable_ticks
from multirate_id.identification.fitting.cost import Candidate, Problem
from multirate_id.identification.fitting.gauss_newton import ROUGH
from multirate_id.identification.fitting.impulse import ImpulseResponse
from multirate_id.identification.fitting.setup import Selected, Setup
from multirate_id.identification.samples.data import Data
from multirate_id.numerics import Mask

MANY_SPIKES = 0.001  # of the samples; fewer do not change which structure wins
MOVED = 0.03  # of the ticks; stretches that move less on a second look need no third search
ChoiceT = TypeVar("ChoiceT", bound=Selected[Any])


def without_faults(
    setup: Setup, search: Callable[..., ChoiceT], first: ChoiceT | None = None
) -> ChoiceT:
    """Return what `search(setup, data, hint)` finds without the spikes and unusable stretches.

    `first` is what it found with them, if that is known.
    """
    data = setup.given.data
    selected = first or search(setup, data)
    spikes, left_out = _faults(setup, data, selected.fit)
    if left_out.any():
        selected, before = search(setup, data.without_samples(spikes).only(~left_out)), left_out
        # The first model was biased by the stretches that it had to find, so look again.
        spikes, left_out = _faults(setup, data, selected.fit, cleaned=True)
        if (before ^ left_out).mean() > MOVED:
            selected = search(setup, data.without_samples(spikes).only(~left_out))
    elif spikes.sum() > MANY_SPIKES * len(selected.fit.errors):
        selected = search(setup, data.without_samples(spikes), selected.fit.model)
    data, fit = data.without_samples(spikes).only(~left_out), selected.fit
    if spikes.any() or left_out.any():
        sample = replace(fit.problem.data, y=data.y).only(~left_out)
        fit = fit.refitted(sample, ROUGH) or fit
    return replace(selected, data=data, fit=fit, spikes=spikes, left_out=left_out)


def _faults(
    setup: Setup, data: Data, fit: Candidate, *, cleaned: bool = False
) -> tuple[Mask, Mask]:
    """Return the spikes (N, l) and the unusable ticks (N,), by a fit to all or `cleaned` data."""
    data = data.with_history(int(fit.model.dead_time.max()))
    whole = isinstance(fit, DenseFit) and fit.problem.data.ticks >= data.ticks and not cleaned
    on_all = fit if whole else DenseFit.of(setup.problem(data), fit.model) or fit
    spikes = on_all.residuals.spikes()
    if on_all.residuals.white or not setup.settings.trim:
        return spikes, np.zeros(len(data.u), dtype=bool)
    return spikes, unusable_ticks(
        setup.problem(data.without_samples(spikes)),
        fit,
        partial(_afresh, setup, None if cleaned else fit),
    )


def _afresh(
    setup: Setup, first: Candidate | None, problem: Problem, like: Candidate, unusual: bool
) -> Candidate | None:
    if isinstance(like, ChannelFit):
        # Channels bend little, unless a crash has misled their search. One more search is enough.
        found = (
            channel_stages.search(setup, problem.data).fit if unusual and like is first else None
        )
        return found and found.refitted(problem.data, ROUGH).in_errors_of(like)
    order = max(like.model.order, 2 * len(like.sigma))
    return refine(problem, ImpulseResponse(problem.data).realise(order, *like.model.delays))
