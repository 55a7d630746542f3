"""How far the data rules out each limit that a fit lacks."""

import numpy as np

from multirate_id.identification.channels.fit import ChannelFit
from multirate_id.identification.channels.terms import RAMP, Key, Kind
from multirate_id.identification.limits.evidence import least_significance, significance
from multirate_id.identification.limits.projection import Projection
from multirate_id.identification.limits.proposals import (
    knees,
    rests_at_zero,
    sent_command,
    smallest_held,
    with_limit,
)
from multirate_id.numerics import Array

# The limits to try, the mildest first. A saturation cuts this share off the furthest command.
CUTS = np.array([0.005, 0.01, 0.02, 0.04, 0.07, 0.12, 0.2, 0.3, 0.45, 0.6, 0.8])
BANDS = np.geomspace(0.005, 0.8, 15)  # of the largest command
RAMPS = 1.5 ** np.arange(2, 18)  # ticks to the largest command


def tested(fit: ChannelFit, input: int) -> dict[str, float]:
    """Return, in the user's units, the mildest limit of each kind that would have fitted worse.

    So a command counts only if it got past the limits before it, and stayed long enough to show.
    """
    projection, least, found = Projection(fit), least_significance(fit), {}

    def is_ruled_out(key: Key, value: float) -> bool:
        (effect,), errors = (
            projection.effects([with_limit(fit.terms, key, value)]),
            projection.errors,
        )
        rise = effect @ effect + 2 * effect @ errors  # twice that of the loss
        return bool(
            rise > 0 and significance(fit, effect, errors) * rise > least * (effect @ effect)
        )

    for kind, values in _trials(sent_command(fit, input), fit.problem.data.dt).items():
        key = Key(kind, input)
        if key not in fit.terms.values and fit.problem.may_have(key):
            value = next((value for value in values.tolist() if is_ruled_out(key, value)), None)
            if value is not None:
                found[kind.name.lower()] = fit.problem.commands.units.physical(key, value)
    return found


def _trials(u: Array, dt: float) -> dict[Kind, Array]:
    trials = dict.fromkeys(RAMP, np.log(np.ptp(u) / (RAMPS * dt)))
    trials |= knees(u, 1 - CUTS)
    return (
        trials | {Kind.DEAD_BAND: BANDS[smallest_held(u) < BANDS]} if rests_at_zero(u) else trials
    )
