"""Samples that look like spikes, and are the response to a brief command."""

from dataclasses import replace

import numpy as np

from multirate_id.identification.fitting.impulse import ImpulseResponse
from multirate_id.identification.fitting.setup import Setup
from multirate_id.identification.samples.data import Data
from multirate_id.numerics import Array, Mask

WILDEST = 4.0  # times a large spike; a few true outliers among them must not spoil the fit


def with_explained_spikes(setup: Setup) -> Setup:
    """Take back the spikes that an impulse response, fitted to them and the rest, comes near."""
    data = setup.given.data
    if data.spikes is None:
        return setup
    suspects = ~np.isnan(data.spikes)
    modelled = np.full(data.y.shape, np.nan)
    for i in np.flatnonzero(suspects.sum(axis=0) > 1).tolist():
        modelled[:, i] = _free_form_response(
            data.with_spikes(suspects).of_outputs([i]), suspects[:, i]
        )
    explained = data.explained_spikes(modelled)
    explained[:, explained.sum(axis=0) < 2] = False  # one alone can be followed by chance
    return replace(setup, given=setup.given.keeping(explained)) if explained.any() else setup


def _free_form_response(data: Data, suspects: Mask) -> Array:
    usual = np.nanmedian(data.y)
    most = WILDEST * np.quantile(np.abs(data.y[suspects] - usual), 0.8)
    response = ImpulseResponse(replace(data, y=data.y.clip(usual - most, usual + most))).response
    parts = (
        np.convolve(u, own)[: len(u)] for u, own in zip(data.u.T, response[:, 0].T, strict=True)
    )
    y = np.sum(list(parts), axis=0)
    return y + np.nanmedian(data.y[:, 0] - y)
