"""A state-space model's dead times are whole ticks; a channel's are any time."""

import math
from dataclasses import replace

import numpy as np

from multirate_id.identification.channels.fit import ChannelFit, optimum
from multirate_id.identification.channels.realisation import Delays, within_a_tick
from multirate_id.identification.channels.terms import Key, Kind
from multirate_id.identification.channels.uncertainty import group_roots
from multirate_id.identification.fitting.comparison import replaces
from multirate_id.identification.fitting.gauss_newton import FULL
from multirate_id.identification.fitting.setup import Setup

LEAST_FRACTION = 0.1  # of a tick; less is not worth a D and a further tick of delay


def on_whole_ticks(setup: Setup, fit: ChannelFit) -> ChannelFit:
    """Fix the dead times at what a model can have. A fraction of a tick stays only if it shows."""
    dead_times = {pair: float(round(fit.terms.delay(*pair))) for pair in fit.terms.pairs}
    for keys, root in group_roots(fit):
        for key, row in zip(keys, root, strict=True):
            pair, value = (key.owner, key.signal), fit.terms.values[key]
            # Twice BIC's price, since the loss has a kink at each whole tick.
            chance = math.sqrt(2 * math.log(len(fit.errors)) * (row @ row))
            if key.kind is Kind.DELAY and abs(value - round(value)) > max(chance, LEAST_FRACTION):
                dead_times[pair] = value
    terms = fit.terms.at({Key(Kind.DELAY, *pair): value for pair, value in dead_times.items()})

    def with_delays(delays: Delays) -> ChannelFit:
        fixed = terms.holding(within_a_tick(terms, delays))
        return optimum(replace(fit.problem, delays=delays), fixed, FULL)

    best, previous = with_delays(fit.delays(dead_times)), setup.previous.get("channels")
    if previous and not np.array_equal(previous.dead_time, best.model.dead_time):
        kept = with_delays(previous.delays)
        return best if replaces(best, kept) else kept
    return best
