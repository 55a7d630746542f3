"""Samples that look like spikes, and are the response to a brief command."""

from dataclasses import replace

import numpy as np

from multirate_id.identification.channels.problem import ChannelProblem
from multirate_id.identification.channels.search import OutputSearch
from multirate_id.identification.fitting.setup import Setup


def with_explained_spikes(setup: Setup) -> Setup:
    """Take back the spikes that a small model, fitted to them and the rest, comes near."""
    data = setup.given.data
    if data.spikes is None:
        return setup
    # A free initial state, or one channel, can follow a single wild sample by itself.
    suspects = ~np.isnan(data.spikes)
    suspects &= suspects.sum(axis=0) > 1
    if not suspects.any():
        return setup
    problem = replace(ChannelProblem.of(setup, data), data=data.with_spikes(suspects).in_pieces())
    modelled = np.full(data.y.shape, np.nan)
    for i in np.flatnonzero(suspects.any(axis=0)).tolist():
        fit = OutputSearch(problem.only([i]), setup.settings, most_states=2).best()
        modelled[fit.ticks, i] = problem.data.y[fit.ticks, i] + fit.level_errors()
    explained = data.explained_spikes(modelled)
    explained[:, explained.sum(axis=0) < 2] = False
    return replace(setup, given=setup.given.keeping(explained)) if explained.any() else setup
