"""Samples that look like spikes, and are the response to a brief command."""

from dataclasses import replace

import numpy as np

from multirate_id.identification.channels.problem import ChannelProblem
from multirate_id.identification.channels.starts import Starts
from multirate_id.identification.fitting.setup import Setup
from multirate_id.settings import MAX_ORDER


def with_explained_spikes(setup: Setup) -> Setup:
    """Take back the spikes that one channel, fitted to them and the rest, comes near."""
    data = setup.given.data
    if data.spikes is None or not (suspects := ~np.isnan(data.spikes)).any():
        return setup
    problem = replace(ChannelProblem.of(setup, data), data=data.with_spikes(suspects).in_pieces())
    modelled = np.full(data.y.shape, np.nan)
    for i in np.flatnonzero(suspects.any(axis=0)).tolist():
        fit = Starts(problem.only([i]), setup.settings).main_channel(MAX_ORDER)
        modelled[fit.ticks, i] = problem.data.y[fit.ticks, i] + fit.level_errors()
    explained = data.explained_spikes(modelled)
    # A free initial state, or one channel, can follow a single wild sample by itself.
    explained[:, explained.sum(axis=0) < 2] = False
    return replace(setup, given=setup.given.keeping(explained)) if explained.any() else setup
