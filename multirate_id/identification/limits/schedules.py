"""Scheduled gains: which command's effect is in proportion to which signal."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np

from multirate_id.errors import SettingsError, suggest
from multirate_id.identification.channels import scans
from multirate_id.identification.channels.fit import ChannelFit
from multirate_id.identification.channels.starts import POOR, Starts
from multirate_id.identification.channels.terms import Key, Kind, Terms, new_motion
from multirate_id.identification.fitting.comparison import MATTERS
from multirate_id.identification.fitting.setup import Setup
from multirate_id.identification.limits.evidence import significance
from multirate_id.identification.limits.projection import Projection
from multirate_id.identification.samples.preparation import Prepared
from multirate_id.identification.samples.sent import STILL, filled
from multirate_id.model.actuators import Schedule
from multirate_id.numerics import Array, Mask, observed
from multirate_id.signals.cleaning import local_median

MOST_SIGNALS = 3  # each doubles the vertices
FINALISTS = 3  # a speed's command and its sensor look alike until both are fitted
SWITCHED = 0.95  # the share of the ticks that a flag spends off or on


class Proposal(NamedTuple):
    """A schedule to try, and what it promises."""

    schedule: Schedule
    share: float  # of an output's squared error
    significance: float


def stated(given: Prepared) -> tuple[Schedule, ...]:
    """Return the schedules that the settings name."""
    if given.settings.schedule == ("none",):
        return ()
    schedules = []
    for entry in given.settings.schedule:
        input, _, signal = (part.strip() for part in entry.partition("="))
        others = [name for name in given.inputs + given.outputs if name != input]
        for name, known in ((input, given.inputs), (signal, others)):
            if name not in known:
                raise SettingsError(
                    f"'schedule' holds '{entry}'; write INPUT=SIGNAL, where the signal is another "
                    f"input or an output. {suggest(name, known)}"
                )
        schedules.append(Schedule(input, signal))
    if len({each.input for each in schedules}) < len(schedules) or _too_many(schedules):
        raise SettingsError(
            f"'schedule' may name each input once, and {MOST_SIGNALS} signals in all; shorten it."
        )
    return tuple(schedules)


def flags(given: Prepared, schedules: tuple[Schedule, ...], fit: ChannelFit) -> frozenset[str]:
    """Return the scheduling inputs that are off or on, and drive only what they switch."""
    assert given.data.sent
    names = given.data.sent.names
    driven = {name: {i for i, j in fit.terms.pairs if names[j] == name} for name in names}
    return frozenset(
        each.signal
        for each in schedules
        if each.signal in names
        and each.input in names
        and driven[each.signal] <= driven[each.input]
        and _is_flag(_signal(given, each.signal))
    )


def switches(given: Prepared) -> tuple[Schedule, ...]:
    """Return the commands that go on while a flag is off and the whole robot stands still."""
    if given.settings.schedule or given.actuators.schedules:
        return ()
    commands = dict(zip(given.inputs, given.as_sent.u.T, strict=True))
    for flag, values in commands.items():
        off = np.isclose(values, 0)
        if _is_flag(values) and not off.all() and _stands_still(given.as_sent.y, off):
            return tuple(
                Schedule(name, flag)
                for name, u in commands.items()
                if not _is_flag(u) and np.abs(u[off]).mean() > STILL * np.abs(u[~off]).mean()
            )
    return ()


def _stands_still(y: Array, during: Mask) -> bool:
    pairs = zip(observed(y[during]), observed(y[~during]), strict=True)
    return all(
        len(inside) and len(outside) and np.median(np.abs(inside)) < STILL * np.abs(outside).mean()
        for inside, outside in pairs
    )


def with_ranges(given: Prepared, known: tuple[Schedule, ...]) -> tuple[Schedule, ...]:
    """Return the schedules over the values that their signals had, here and in `known` ones."""
    ranged = []
    for each in given.actuators.schedules:
        values = _signal(given, each.signal)
        values = local_median(values[~np.isnan(values)])
        ends = [end for old in known if old.signal == each.signal for end in (old.low, old.high)]
        low, high = min([values.min(), *ends]), max([values.max(), *ends])
        ranged.append(replace(each, low=float(low), high=float(high)))
    return tuple(sorted(ranged, key=lambda each: each.signal in given.inputs))


def proposals(given: Prepared, fit: ChannelFit) -> list[Proposal]:
    """Return the products of a command and a signal that follow the errors, the best first."""
    assert given.data.sent
    names, found = given.data.sent.names, []
    commands = fit.problem.data.u + given.scaling.u_centre / given.scaling.u_scale
    signals = dict(zip(given.inputs, given.as_sent.u.T, strict=True))
    signals |= zip(given.outputs, filled(given.as_sent.y).T, strict=True)
    for i in range(len(given.outputs)):
        own = fit.only([i]).simulated()
        options = [each for each in _options(given, fit, own) if np.ptp(signals[each.signal])]
        if not options or own.residuals.settled:
            continue
        products = [
            _product(commands[:, names.index(each.input)], signals[each.signal]) for each in options
        ]
        for k, share, score in _scored(own, np.column_stack(products)):
            found.append(Proposal(options[k], share, score))
    return sorted(found, key=lambda proposal: -proposal.share)


def _options(given: Prepared, fit: ChannelFit, own: ChannelFit) -> Iterator[Schedule]:
    """Yield the schedules that could mend one output. If it is poor, any input may drive it."""
    assert given.data.sent
    names, (output,) = given.data.sent.names, own.problem.outputs
    main_input = {given.outputs[i]: names[j] for i, j in reversed(fit.terms.pairs)}
    scheduled = {each.input for each in given.actuators.schedules}
    inputs = names if own.unexplained > POOR else [names[j] for _, j in own.terms.pairs]
    for input, signal in product(inputs, given.inputs + given.outputs):
        # An output that the command drives would let the model copy its own errors.
        follows_input = input in (signal, main_input.get(signal))
        if input not in scheduled and not follows_input and signal != given.outputs[output]:
            yield Schedule(input, signal)


def best(setup: Setup, fit: ChannelFit, options: list[Schedule]) -> Schedule | None:
    """Return the option that fits best, if it removes enough of some output's error.

    A schedule has no parameter to pay for, and the options have passed a score test.
    """
    allowed = [each for each in dict.fromkeys(options) if _is_allowed(setup.given, each)]
    losses = {each: refitted(setup, fit, each).loss for each in allowed[:FINALISTS]}
    goal = fit.loss - MATTERS * fit.residuals.counts.min()
    winners = [each for each, loss in losses.items() if loss < goal]
    return min(winners, key=losses.__getitem__, default=None)


def _is_allowed(given: Prepared, schedule: Schedule) -> bool:
    if _too_many([*given.actuators.schedules, schedule]):
        return False
    if schedule.signal not in given.inputs or _is_flag(_signal(given, schedule.signal)):
        return True
    # A product of two inputs is either one's schedule; the flag is not the command.
    return not _is_flag(_signal(given, schedule.input))


def refitted(setup: Setup, fit: ChannelFit, schedule: Schedule) -> ChannelFit:
    """Return the fit with one more schedule. Poor outputs start afresh."""
    data = fit.problem.data
    assert data.sent
    j, u = data.sent.names.index(schedule.input), data.u.copy()
    u[:, j] = _times_signal(setup.given, schedule, u[:, j] + data.sent.centre[j])
    u[:, j] -= data.sent.centre[j]
    problem = replace(fit.problem, data=replace(data, u=u))
    terms = Terms()
    for i in range(len(problem.simulators)):
        own = ChannelFit(problem.only([i]), fit.terms.of_outputs([i]))
        if (i, j) in fit.terms.pairs:
            own = own.optimised(own.terms)
        if own.unexplained > POOR:
            fresh = Starts(own.problem, setup.settings).main_channel(2).in_errors_of(own)
            own = min(own, fresh, key=lambda each: each.loss)
        terms |= own.terms
    return ChannelFit(problem, terms)


def _times_signal(given: Prepared, schedule: Schedule, command: Array) -> Array:
    """Return the scheduled command in a unit in which the gain keeps about its size and sign."""
    alone = replace(given.actuators, schedules=(schedule,))
    sent = given.as_sent.behind(alone).sent
    assert sent
    factor = sent.factors[:, given.inputs.index(schedule.input)]
    size = np.sqrt(np.mean((command * factor) ** 2) / np.mean(command**2)) + 1e-300
    return command * factor / np.copysign(size, command**2 @ factor)


def _scored(fit: ChannelFit, products: Array) -> Iterator[tuple[int, float, float]]:
    """Yield the best products' columns, with the share and the significance of their effects."""
    projection, data = Projection(fit), replace(fit.problem.data, u=products, rest=None)
    problem, (i,) = replace(fit.problem, data=data), fit.problem.outputs
    k, errors = fit.terms.integrators_before(i), projection.errors
    for start in scans.lags(problem.simulators[0], -fit.level_errors(), k)[:FINALISTS]:
        silent = new_motion(0, i, start.input, gain=0.0, lag=start.lag, integrators=k)
        silent = silent.at({Key(Kind.DELAY, i, start.input): start.delay}).with_strides_of(
            fit.terms
        )
        response = ChannelFit(problem, silent).changes([silent.at({Key(Kind.GAIN, 0, i): 1.0})])
        (effect,) = projection.of(response)
        effect = effect * -(effect @ errors) / (effect @ effect + 1e-300)
        share = effect @ effect / (errors @ errors + 1e-300)
        yield start.input, float(share), significance(fit, effect, errors + effect)


def _product(command: Array, signal: Array) -> Array:
    """Return the part of the product that a constant gain leaves."""
    rest = command * (signal - command**2 @ signal / (command @ command))
    return rest / (rest.std() or 1.0)


def _signal(given: Prepared, name: str) -> Array:
    k, data = (given.inputs + given.outputs).index(name), given.as_sent
    return data.u[:, k] if k < len(given.inputs) else data.y[:, k - len(given.inputs)]


def _is_flag(values: Array) -> bool:
    return bool(np.mean(np.isclose(values, 0) | np.isclose(values, values.max())) > SWITCHED)


def _too_many(schedules: list[Schedule]) -> bool:
    return len({each.signal for each in schedules}) > MOST_SIGNALS
