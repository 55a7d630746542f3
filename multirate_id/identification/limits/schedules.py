"""Scheduled gains: which command's effect is in proportion to which signal."""

from collections.abc import Iterator
from dataclasses import replace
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
from multirate_id.model.actuators import Actuators, Schedule
from multirate_id.numerics import Array, observed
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
    schedules = []
    for entry in given.settings.schedule if given.settings.schedule != ("none",) else ():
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
    names, pairs, found = given.data.sent.names, fit.terms.pairs, set()
    for each in schedules:
        if each.signal in names and each.input in names:
            driven = ({i for i, j in pairs if names[j] == n} for n in (each.signal, each.input))
            if next(driven) <= next(driven) and _is_flag(_signal(given, each.signal)):
                found.add(each.signal)
    return frozenset(found)


def switches(given: Prepared) -> tuple[Schedule, ...]:
    """Return the commands that go on while a flag is off and the whole robot stands still."""
    u, y, taken = given.as_sent.u, given.as_sent.y, given.actuators.schedules
    for flag, values in zip(given.inputs, u.T, strict=True):
        off = np.isclose(values, 0)
        if given.settings.schedule or taken or not _is_flag(values) or off.all():
            continue
        sizes = [
            (np.abs(a), np.abs(b)) for a, b in zip(observed(y[off]), observed(y[~off]), strict=True)
        ]
        if all(len(a) and len(b) and np.median(a) < STILL * b.mean() for a, b in sizes):
            sent = np.abs(u[off]).mean(axis=0) > STILL * np.abs(u[~off]).mean(axis=0)
            names = (
                n
                for n, c, on in zip(given.inputs, u.T, sent, strict=True)
                if on and not _is_flag(c)
            )
            return tuple(Schedule(name, flag) for name in names)
    return ()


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
    data, terms, names, found = fit.problem.data, fit.terms, given.data.sent.names, []
    signals = dict(zip(given.inputs, given.as_sent.u.T, strict=True))
    signals |= zip(given.outputs, filled(given.as_sent.y).T, strict=True)
    mains = {given.outputs[i]: names[j] for i, j in reversed(terms.pairs)}
    taken = {each.input for each in given.actuators.schedules}
    for i in range(len(given.outputs)):
        own = fit.only([i]).simulated()
        inputs = range(len(names)) if own.unexplained > POOR else [j for _, j in own.terms.pairs]
        options = [
            (j, signal)
            for j in inputs
            for signal, values in signals.items()
            # An output that the command drives would let the model copy its own errors.
            if names[j] not in (*taken, signal, mains.get(signal))
            and signal != given.outputs[i]
            and np.ptp(values)
        ]
        if options and not own.residuals.settled:
            rest = given.scaling.u_centre / given.scaling.u_scale
            products = [_product(data.u[:, j] + rest[j], signals[s]) for j, s in options]
            for k, share, score in _scored(own, np.column_stack(products)):
                j, signal = options[k]
                found.append(Proposal(Schedule(names[j], signal), share, score))
    return sorted(found, key=lambda proposal: -proposal.share)


def best(setup: Setup, fit: ChannelFit, options: list[Schedule]) -> Schedule | None:
    """Return the option that fits best, if it removes enough of some output's error.

    A schedule has no parameter to pay for, and the options have passed a score test.
    """
    given = setup.given
    options = [each for each in options if not _too_many([*given.actuators.schedules, each])]
    # A product of two inputs is either one's schedule; the flag is not the command.
    options = [
        each
        for each in dict.fromkeys(options)
        if not (_is_flag(_signal(given, each.input)) and each.signal in given.inputs)
        or _is_flag(_signal(given, each.signal))
    ]
    fits = {each: refitted(setup, fit, each) for each in options[:FINALISTS]}
    winner = min(fits, key=lambda each: fits[each].loss, default=None)
    if winner and fits[winner].loss < fit.loss - MATTERS * fit.residuals.counts.min():
        return winner
    return None


def refitted(setup: Setup, fit: ChannelFit, schedule: Schedule) -> ChannelFit:
    """Return the fit with one more schedule. Poor outputs start afresh."""
    given, data = setup.given, fit.problem.data
    assert data.sent
    j, u = data.sent.names.index(schedule.input), data.u.copy()
    one = Actuators(given.inputs, given.outputs, given.actuators.limits, (schedule,))
    sent = given.as_sent.behind(one).sent
    assert sent
    factor, raw = sent.factors[:, given.inputs.index(schedule.input)], u[:, j] + data.sent.centre[j]
    # In this unit the gain stays about the same, and it has the right sign to start from.
    size = np.sqrt(np.mean((raw * factor) ** 2) / np.mean(raw**2)) + 1e-300
    u[:, j] = raw * factor / np.copysign(size, raw**2 @ factor) - data.sent.centre[j]
    problem, terms = replace(fit.problem, data=replace(data, u=u)), Terms()
    for i in range(len(problem.simulators)):
        own = ChannelFit(problem.only([i]), fit.terms.of_outputs([i]))
        own = own.optimised(own.terms) if (i, j) in fit.terms.pairs else own
        if own.unexplained > POOR:
            fresh = Starts(own.problem, setup.settings).main_channel(2).in_errors_of(own)
            own = min(own, fresh, key=lambda each: each.loss)
        terms |= own.terms
    return ChannelFit(problem, terms)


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
    product = command * (signal - command**2 @ signal / (command @ command))
    return product / (product.std() or 1.0)


def _signal(given: Prepared, name: str) -> Array:
    k, data = (given.inputs + given.outputs).index(name), given.as_sent
    return data.u[:, k] if k < len(given.inputs) else data.y[:, k - len(given.inputs)]


def _is_flag(values: Array) -> bool:
    return bool(np.mean(np.isclose(values, 0) | np.isclose(values, values.max())) > SWITCHED)


def _too_many(schedules: list[Schedule]) -> bool:
    return len({each.signal for each in schedules}) > MOST_SIGNALS
