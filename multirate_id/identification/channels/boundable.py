"""Whether the data bounds what a larger channel model adds."""

import math

import numpy as np

from multirate_id.identification.channels.fit import ChannelFit
from multirate_id.identification.channels.terms import Key, Kind, Terms
from multirate_id.identification.channels.uncertainty import group_roots, nudged
from multirate_id.identification.fitting.comparison import error_reduction, untested_modes
from multirate_id.identification.uncertainty.covariance import NUDGE

VITAL = 0.7  # a term that halves the error stays, even if it leaves the polytope unbounded
LOOSEST = 0.35  # the relative standard deviation of a decay or a gain; three must keep its sign


def boundable(larger: ChannelFit, smaller: ChannelFit) -> ChannelFit | None:
    """Return the larger fit if the data fixes the decay of its modes, or can do without that.

    Creep outlasts the folds, so its lag is then held: its size is known, but not where it ends.
    """
    if larger.terms.order == smaller.terms.order:
        return larger
    ((keys, root),) = group_roots(larger)
    decays = [_decays(nudged(larger.terms, keys, axis)) for axis in (0 * root[0], *root.T)]
    spreads = np.linalg.norm(np.subtract(decays[1:], decays[0]), axis=0) / NUDGE
    slow = untested_modes(larger)[0] > untested_modes(smaller)[0]
    if spreads.max(initial=0) < LOOSEST and (larger.residuals.white or not slow):
        return larger
    (number, (dynamics, *_)), known = [*larger.terms.motions.items()][-1], smaller.terms
    first = next(iter(larger.terms.motions.values())).dynamics
    is_creep = len(dynamics.lags) == 1 and larger.terms.pairs == known.pairs
    if is_creep and number not in known.motions and dynamics.lags > first.lags:
        lag = Key(Kind.LAG, number)
        held = larger.optimised(larger.terms.holding({lag: larger.terms.values[lag]}))
        ((keys, root),), gain = group_roots(held), held.terms.of(Kind.GAIN, owner=number)[0]
        known_size = np.linalg.norm(root[keys.index(gain)]) < LOOSEST * abs(held.terms.values[gain])
        return held if known_size else None
    return larger if error_reduction(larger, smaller) > VITAL else None


def _decays(terms: Terms) -> list[float]:
    """Return the logarithm of each motion's slowest rate of decay."""
    modes = (motion.dynamics.modes() for motion in terms.motions.values())
    return [math.log(-max(pole.real for pole, _ in each)) for each in modes if each]
