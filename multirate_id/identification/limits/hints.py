"""With the option off: whether a linear model's errors point to a limit or a schedule."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from multirate_id.identification.channels import stages as channel_stages
from multirate_id.identification.channels.fit import ChannelFit
from multirate_id.identification.channels.terms import LIMITS, NOISE, Kind, Terms
from multirate_id.identification.fitting.comparison import CLEARLY, error_reduction
from multirate_id.identification.fitting.gauss_newton import ROUGH
from multirate_id.identification.fitting.setup import SEARCH_TICKS, Selected, Setup
from multirate_id.identification.limits import joint, schedules, search
from multirate_id.identification.limits.evidence import least_significance, supports
from multirate_id.identification.samples.activity import most_active


def hints(setup: Setup, selected: Selected[Any]) -> Iterator[str]:
    """Yield a warning that names the signs and the option, if there are any."""
    fit = selected.fit
    if isinstance(fit, ChannelFit) and fit.whitened:  # a noise model would hide the signs
        fit = ChannelFit(fit.bench, fit.terms.without(fit.terms.of(*NOISE)))
    if fit.residuals.settled and not selected.left_out.any():
        return
    setup.progress("looking for limits")
    if not isinstance(fit, ChannelFit):
        fit = channel_stages.search(setup, setup.given.data).fit
    elif selected.left_out.any() or fit.problem.data.ticks > SEARCH_TICKS:
        # Stretches that were left out may be just those in which a limit acts.
        sample = most_active(setup.given.data, SEARCH_TICKS).in_pieces()
        fit = fit.refitted(replace(fit.problem, data=sample), ROUGH)
    delays = Terms({key: fit.terms.values[key] for key in fit.terms.of(Kind.DELAY)})
    fit = ChannelFit(replace(fit.bench, delays=None), fit.terms | delays)  # a ramp looks like one
    if signs := list(dict.fromkeys(_signs(setup, fit))):
        yield (
            f"The errors point to {' and '.join(signs)}. A linear model averages over that, which "
            "distorts its gains and times. Identify with 'nonlinear' (--nonlinear)."
        )


def _signs(setup: Setup, fit: ChannelFit) -> Iterator[str]:
    least, names = least_significance(fit), fit.bench.units.names
    for clue in schedules.clues(setup.given, fit)[:1]:
        if clue.significance > least and clue.share > 2 * CLEARLY:
            yield f"a gain of {clue.schedule.input} that follows {clue.schedule.signal}"
            return
    for part in joint.parts(fit, setup.given.actuators):
        limited = search.first_look(part)
        if error_reduction(limited, part) > CLEARLY and supports(limited, part):
            for j in sorted({key.owner for key in limited.terms.of(*LIMITS)}):
                yield f"limits on {names[j]}"
