"""With the option off: whether a linear model's errors point to a limit or a schedule."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

from multirate_id.identification.channels import stages as channel_stages
from multirate_id.identification.channels.fit import ChannelFit
from multirate_id.identification.channels.problem import ChannelProblem
from multirate_id.identification.channels.terms import LIMITS, Key, Kind, Terms
from multirate_id.identification.channels.uncertainty import pair_figures
from multirate_id.identification.fitting.comparison import error_reduction
from multirate_id.identification.fitting.gauss_newton import ROUGH
from multirate_id.identification.fitting.setup import SEARCH_TICKS, Selected, Setup
from multirate_id.identification.limits import joint, schedules, search
from multirate_id.identification.limits.evidence import least_significance, supports
from multirate_id.identification.limits.proposals import sent_command

WORTH_A_HINT = 0.15  # the share of the error that limits or a schedule must remove
DISTORTED = 0.2  # the share by which they must change a gain for the linear model to be wrong
ROUGH_AT_BEST = 0.3  # of the spread; a linear model's error beyond this must not be mostly theirs


class Sign(NamedTuple):
    """Something that no linear model has."""

    what: str
    refutes: bool  # whether it makes the linear model false, and not merely rough


def signs(setup: Setup, selected: Selected[Any]) -> list[Sign]:
    """Return what a short search for limits and schedules finds."""
    fit = selected.fit
    if isinstance(fit, ChannelFit):
        fit = fit.simulated()  # a noise model would hide the signs
    if fit.residuals.settled and not selected.left_out.any():
        return []
    setup.progress("looking for limits")
    if not isinstance(fit, ChannelFit):
        fit = channel_stages.search(setup, setup.given.data).fit
    elif selected.left_out.any() or fit.problem.data.ticks > SEARCH_TICKS:
        # Stretches that were left out may be just those in which a limit acts.
        fit = fit.refitted(ChannelProblem.of(setup, setup.given.data).data, ROUGH)
    delays = Terms({key: fit.terms.values[key] for key in fit.terms.of(Kind.DELAY)})
    fit = ChannelFit(replace(fit.problem, delays=None), fit.terms | delays)  # a ramp looks like one
    return list(_of_schedules(setup, fit)) or list(_of_limits(setup, fit))


def hint(found: list[Sign]) -> str:
    """Return the sentence that names the signs and the option."""
    effect = (
        "makes it wrong here"
        if any(sign.refutes for sign in found)
        else "distorts its gains and times"
    )
    return (
        f"The errors point to {' and '.join(sign.what for sign in found)}. A linear model averages "
        f"over that, which {effect}. Identify with 'nonlinear' (--nonlinear)."
    )


def _of_schedules(setup: Setup, fit: ChannelFit) -> Iterator[Sign]:
    strong = [
        each.schedule
        for each in schedules.proposals(setup.given, fit)
        if each.significance > least_significance(fit) and each.share > 2 * WORTH_A_HINT
    ]
    # Of two commands, either could be the other's schedule. A measured signal is the plainer one.
    if best := min(strong, key=lambda each: each.signal in setup.given.inputs, default=None):
        yield Sign(f"a gain of {best.input} that follows {best.signal}", True)


def _of_limits(setup: Setup, fit: ChannelFit) -> Iterator[Sign]:
    for linear in joint.parts(fit, setup.given.actuators):
        limited = search.first_look(linear)
        if error_reduction(limited, linear) > WORTH_A_HINT and supports(limited, linear):
            decisive = linear.unexplained > max(ROUGH_AT_BEST, 2 * limited.unexplained)
            for j in sorted({key.owner for key in limited.terms.of(*LIMITS)}):
                pair = next(pair for pair in linear.terms.pairs if pair[1] == j)
                false, true = (pair_figures(f.terms, pair, 1.0)[1][0] for f in (linear, limited))
                name = fit.problem.commands.units.names[j]
                # Behind a slow ramp, a lower saturation and a higher gain fit just as well.
                gains = true, true * _equivalent_gain(limited, j)
                is_distorted = any(abs(false - gain) > DISTORTED * abs(gain) for gain in gains)
                yield Sign(f"limits on {name}", decisive or is_distorted)


def _equivalent_gain(fit: ChannelFit, input: int) -> float:
    """Return the least-squares gain of an input's saturation, over the commands that were sent."""
    u, values = sent_command(fit, input), fit.terms.values
    lower = values.get(Key(Kind.LOWER, input), -math.inf)
    upper = values.get(Key(Kind.UPPER, input), math.inf)
    return float((u - u.mean()) @ u.clip(lower, upper) / (len(u) * u.var()))
