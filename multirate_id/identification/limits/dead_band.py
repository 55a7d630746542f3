"""A dead band has no derivative, so it is placed by a search between the commands' sizes."""

import numpy as np

from multirate_id.identification.channels.fit import ChannelFit
from multirate_id.identification.channels.terms import Key
from multirate_id.identification.limits.projection import Projection
from multirate_id.identification.limits.proposals import sent_command
from multirate_id.numerics import Array

FINE_BANDS = 8  # dead bands that are tried at a time


def dead_band_profile(fit: ChannelFit, key: Key) -> tuple[Array, Array]:
    """Return dead bands in rising order and their losses, most closely spaced near the best.

    The loss only changes where the band passes a command, so each lies midway between two.
    """
    sizes = np.unique(np.append(np.abs(sent_command(fit, key.owner)), 0))
    bands, projection = (sizes[1:] + sizes[:-1]) / 2, Projection(fit)
    losses, value = dict[int, float](), fit.terms.values[key]
    low, high = np.searchsorted(bands, [value / 2, 2 * value]).tolist()
    low = max(min(low, len(bands)) - 1, 0)
    while new := sorted(
        {*np.linspace(low, min(high, len(bands) - 1), FINE_BANDS).astype(int)} - {*losses}
    ):
        effects = projection.effects([fit.terms.holding({key: float(bands[k])}) for k in new])
        losses |= zip(new, np.sum((projection.errors + effects) ** 2, axis=1) / 2, strict=True)
        tried = sorted(losses)
        best = tried.index(min(tried, key=losses.__getitem__))
        low, high = tried[max(best - 1, 0)], tried[min(best + 1, len(tried) - 1)]
    return bands[sorted(losses)], np.array([losses[k] for k in sorted(losses)])
