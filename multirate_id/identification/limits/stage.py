"""The stage that finds limits and schedules, so that the rest works behind them."""

from dataclasses import replace
from typing import Any

import numpy as np

from multirate_id.identification.channels import stages as channel_stages
from multirate_id.identification.channels.fit import ChannelFit
from multirate_id.identification.channels.stages import SelectedChannels
from multirate_id.identification.channels.starts import POOR
from multirate_id.identification.faults.cleaning import without_faults
from multirate_id.identification.fitting.comparison import clearly_beats
from multirate_id.identification.fitting.gauss_newton import ROUGH
from multirate_id.identification.fitting.setup import Setup
from multirate_id.identification.limits import joint, schedules, search
from multirate_id.identification.limits.evidence import least_significance, supports
from multirate_id.identification.limits.ranges import limits_of
from multirate_id.identification.limits.shared import SharedSearch
from multirate_id.identification.samples.preparation import Prepared
from multirate_id.identification.samples.structure import Sharing
from multirate_id.model.actuators import Actuators, Limits, Schedule
from multirate_id.model.shared_limits import SharedLimits

MOST_ROUNDS = 3  # of limits, then dynamics; each shows more of the other


def behind_known_limits(given: Prepared, known: Actuators) -> Prepared:
    """Return the data behind an earlier model's actuators, but for what is searched afresh."""
    if given.settings.nonlinear:
        known = replace(given.actuators, shared=known.shared, windows=known.windows)
    return given if known.linear and not any(known.windows) else given.behind(known)


def behind_limits(setup: Setup) -> tuple[Setup, SelectedChannels]:
    """Return the setup on the commands that reach the dynamics, and the channels found on those."""
    setup = _scheduled(setup, schedules.stated(setup.given))
    selected = channel_stages.search(setup, setup.given.data)
    setup, selected = _with_known_schedules(setup, selected)
    setup, selected = _behind_a_switch(setup, selected.fit) or _limits_and_dynamics(setup, selected)
    return _behind_shared_limits(setup, selected.fit) or (setup, selected)


def _behind_shared_limits(setup: Setup, own: ChannelFit) -> tuple[Setup, SelectedChannels] | None:
    """Search for limits that the inputs share, and return the better of both models.

    Where inputs share limits, their own ones were only stand-ins, and are searched afresh.
    """
    given = setup.given
    if not given.structure or given.structure.sharing is Sharing.NOTHING or own.residuals.settled:
        return None
    if not given.moving.all() or not (shared := SharedSearch(setup, own).best()):
        return None
    found = _behind(setup, shared)
    if (
        shared.speed_up
        and shared.wheel_top
        and all(each.speed_up for each in found[0].given.actuators.limits)
    ):
        # Each input has a ramp of its own after all, which the torque may have stood in for.
        simpler = _behind(setup, shared.without_torque)
        return found if clearly_beats(found[1].fit, simpler[1].fit) else simpler
    return found


def _behind(setup: Setup, shared: SharedLimits) -> tuple[Setup, SelectedChannels]:
    given = setup.given
    actuators = replace(given.actuators, limits=(Limits(),) * len(given.inputs), shared=shared)
    setup = replace(setup, given=given.behind(actuators))
    return _limits_and_dynamics(setup, channel_stages.search(setup, setup.given.data))


def _behind_a_switch(setup: Setup, plain: ChannelFit) -> tuple[Setup, SelectedChannels] | None:
    """Try an enable flag. Under a steady command, an effect of its own would fit as well."""
    if not (switches := schedules.switches(setup.given)):
        return None
    setup = _scheduled(setup, switches, frozenset(each.signal for each in switches))
    setup, selected = _limits_and_dynamics(setup, channel_stages.search(setup, setup.given.data))
    # The plain model may fit better, by reading a controller's commands backwards.
    is_good = (selected.fit.sigma < np.maximum(plain.sigma, POOR)).all()
    return (setup, selected) if is_good else None


def _limits_and_dynamics(
    setup: Setup, selected: SelectedChannels
) -> tuple[Setup, SelectedChannels]:
    """Fit each in turn, until the limits are of the same kinds as before.

    The first round has all the data: a dead band looks like a stretch to be left out.
    """
    for round in range(MOST_ROUNDS):
        setup.progress("looking for limits")
        before = setup.given.actuators
        if found := _next_schedule(setup, selected.fit):
            setup, selected = _with_schedule(setup, selected.fit, found)
        setup = _limited(setup, selected.fit)
        if _kinds(before) != _kinds(setup.given.actuators):
            selected = without_faults(setup, channel_stages.search)
        elif round:
            selected = _behind_resized_limits(setup, selected)
            break
        else:
            selected = without_faults(setup, channel_stages.search, first=selected)
            if not selected.left_out.any():
                break
    return setup, selected


def _kinds(actuators: Actuators) -> object:
    return actuators.schedules, [(*each.found, each.drag_from) for each in actuators.limits]


def _scheduled(
    setup: Setup, more: tuple[Schedule, ...], flags: frozenset[str] = frozenset()
) -> Setup:
    actuators = setup.given.actuators
    actuators = replace(actuators, schedules=actuators.schedules + more)
    return replace(setup, given=setup.given.behind(actuators, flags))


def _with_schedule(
    setup: Setup, fit: ChannelFit, *more: Schedule
) -> tuple[Setup, SelectedChannels]:
    flags = schedules.flags(setup.given, setup.given.actuators.schedules + more, fit)
    setup = _scheduled(setup, more, flags)
    return setup, channel_stages.search(setup, setup.given.data)


def _with_known_schedules(
    setup: Setup, selected: SelectedChannels
) -> tuple[Setup, SelectedChannels]:
    """Keep the last model's schedules, which a drive at one speed would not show."""
    if setup.settings.schedule:
        flags = schedules.flags(setup.given, setup.given.actuators.schedules, selected.fit)
        return _with_schedule(setup, selected.fit) if flags else (setup, selected)
    assert setup.given.data.sent
    published = setup.published.schedules if setup.published else ()
    kept = [
        replace(each, low=1.0, high=1.0)
        for each in published
        if each.input in setup.given.data.sent.names
        and not supports(selected.fit, schedules.refitted(setup, selected.fit, each))
    ]
    return _with_schedule(setup, selected.fit, *kept) if kept else (setup, selected)


def _next_schedule(setup: Setup, fit: ChannelFit) -> Schedule | None:
    if setup.settings.schedule:
        return None
    least = least_significance(fit)
    proposals = (
        proposal
        for proposal in schedules.proposals(setup.given, fit)
        if proposal.significance > least
    )
    return schedules.best(setup, fit, [proposal.schedule for proposal in proposals])


def _limited(setup: Setup, fit: ChannelFit) -> Setup:
    """Fit the limits afresh, from those that the setup has."""
    given, units = setup.given, fit.problem.commands.units
    published = setup.published.limits if setup.published else (Limits(),) * len(given.inputs)
    old = [_without_unknown(each) for each in published]
    known, found = units.terms(given.inputs, old), dict[str, Limits]()
    for part in joint.parts(fit, given.actuators):
        found |= limits_of(search.with_limits(part, known), setup.settings.confidence)
    limits = (
        _with_earlier(found.get(name, earlier), earlier)
        for name, earlier in zip(given.inputs, old, strict=True)
    )
    return replace(setup, given=given.behind(replace(given.actuators, limits=tuple(limits))))


def _without_unknown(limits: Limits) -> Limits:
    """Return the limits without those that are not known.

    A file of an earlier release may hold a limit whose range says nothing.
    """
    gone: dict[str, Any] = {name: None for name in limits.found if not limits.is_known(name)}
    return replace(limits, **gone)


def _with_earlier(limits: Limits, earlier: Limits) -> Limits:
    """Return the limits with the earlier ranges of those that have none.

    A limit that was only carried over keeps its range.
    """
    ranges = {name: each for name, each in earlier.ranges.items() if name in limits.found}
    return replace(limits, ranges=ranges | dict(limits.ranges))


def _behind_resized_limits(setup: Setup, selected: SelectedChannels) -> SelectedChannels:
    """Return the model on the setup's commands, whose limits have only changed in size."""
    new, problem = setup.given.data, selected.fit.problem
    sample, data = (
        replace(old, u=new.u, rest=new.rest, sent=new.sent) for old in (problem.data, selected.data)
    )
    return replace(selected, data=data, fit=selected.fit.refitted(sample, ROUGH))
