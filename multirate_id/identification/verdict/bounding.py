"""The bounding stage: a polytope for the chosen model, or for a simpler one that data bounds."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any

import numpy as np

from multirate_id.declaration import AUTO
from multirate_id.identification.channels import stages as channel_stages
from multirate_id.identification.channels.edits import smaller_terms
from multirate_id.identification.channels.fit import ChannelFit
from multirate_id.identification.channels.uncertainty import channel_axes, channel_channels
from multirate_id.identification.channels.whole_ticks import on_whole_ticks
from multirate_id.identification.dense import stages as dense_stages
from multirate_id.identification.dense.fit import DenseFit
from multirate_id.identification.dense.realisation import with_plain_offsets
from multirate_id.identification.dense.uncertainty import dense_axes, dense_channels
from multirate_id.identification.fitting.gauss_newton import FULL
from multirate_id.identification.fitting.score import error_shares
from multirate_id.identification.fitting.setup import Selected, Setup
from multirate_id.identification.fitting.simulation import can_simulate
from multirate_id.identification.limits import joint
from multirate_id.identification.uncertainty import ranges, width
from multirate_id.identification.uncertainty.polytope import MOST_AXES, Axes, calibrated_polytope
from multirate_id.model import Model, Polytope
from multirate_id.model.result import is_bounded
from multirate_id.model.step_figures import Channel, unknown_figures
from multirate_id.numerics import Array

AFFORDABLE = 1.5  # the factor by which any output's error may grow for the sake of a bound
SLIGHT = 0.03  # of an output's spread; an error may always grow to this
SIMPLIFICATIONS = 6  # per class


@dataclass(frozen=True)
class Estimate:
    """A final fit with its uncertainty, in scaled units but for the `channels`."""

    selected: Selected[Any]
    model: Model
    polytope: Polytope
    reach: Array
    spread: float
    channels: tuple[Channel, ...]
    unknown: bool  # whether the range of some figure says nothing
    dropped: int = 0  # the number of parameters given up for a bound

    @property
    def bounded(self) -> bool:
        unstable = width.unstable_vertices(self.polytope)
        return not self.unknown and is_bounded(self.model, unstable, self.spread)


def bound(setup: Setup, choices: Iterable[Selected[Any]]) -> Estimate:
    """Return the first bounded estimate of the choices and their simplifications, or the first."""
    first = None
    for selected in choices:
        for estimate in islice(_estimates(setup, selected), 1 + SIMPLIFICATIONS):
            if first and (_error(estimate) > np.maximum(AFFORDABLE * _error(first), SLIGHT)).any():
                break
            first = first or estimate
            # More data will bound a structure that was bounded before, and a controller needs it.
            if estimate.bounded or (setup.published and setup.published.bounded):
                return replace(
                    estimate, dropped=first.selected.fit.size - estimate.selected.fit.size
                )
    assert first
    return first


def most_axes(setup: Setup) -> int:
    """Return how many axes the polytope may have. Each scheduling signal doubles its vertices."""
    return MOST_AXES >> len({each.signal for each in setup.given.actuators.schedules})


def _estimates(setup: Setup, selected: Selected[Any]) -> Iterator[Estimate]:
    if isinstance(selected, dense_stages.SelectedDense):
        return _dense(setup, selected)
    return _channels(setup, selected)


def _error(estimate: Estimate) -> Array:
    """Return each output's relative error.

    Of a free simulation where there is one, so that fits with and without noise compare.
    """
    fit = estimate.selected.fit
    if can_simulate(estimate.model, fit.problem.data.longest):
        return error_shares(estimate.model, fit.problem.data)
    return fit.error_size


def _dense(setup: Setup, selected: dense_stages.SelectedDense) -> Iterator[Estimate]:
    """Yield the fit to all the data, and then drop its weakest state again and again."""
    selected = dense_stages.fitted_to_all(setup, selected)
    fit: DenseFit | None = selected.fit
    while fit:
        own = dense_axes(fit)
        found = tuple(dense_channels(setup.given, fit.model, own.counted))
        yield _estimate(setup, replace(selected, fit=fit), own, found)
        order = fit.model.order - 1
        if setup.settings.order != AUTO or order < max(fit.problem.integrators, 1):
            return
        fit = dense_stages.with_order(fit, order)


def _channels(setup: Setup, selected: channel_stages.SelectedChannels) -> Iterator[Estimate]:
    """Yield the fit to all the data, and then drop its least useful term again and again."""
    free: ChannelFit | None = channel_stages.fitted_to_all(selected)
    while free:
        fit = on_whole_ticks(setup, free)
        own = channel_axes(fit, free, setup.settings.confidence)
        rivals = [free, *channel_stages.near_rivals(free)]
        if (
            not setup.given.actuators.linear
        ):  # a ramp and a lag can each stand for some of the other
            rivals.append(joint.with_free_limits(free, setup.given.actuators))
        found = ranges.hull(channel_channels(setup.given, fit, each) for each in rivals)
        yield _estimate(setup, replace(selected, fit=fit), own, found)
        smaller = [free.optimised(terms, FULL) for terms in smaller_terms(free.terms)]
        free = min(smaller, key=lambda fit: fit.loss, default=None)


def _estimate(
    setup: Setup, selected: Selected[Any], own: Axes, found: tuple[Channel, ...]
) -> Estimate:
    """Return the selected model with its calibrated polytope and its figures."""
    setup.progress("bounding the model")
    model = with_plain_offsets(selected.fit.model, selected.data.rest)
    u = width.recorded_commands(selected.data)
    polytope, reach = calibrated_polytope(
        model, own, setup.settings.confidence, u, most_axes(setup)
    )
    given, restored = setup.given, setup.given.restored(Polytope([model]), setup.given.scaling)
    unknown = unknown_figures(
        found, restored.centroid, given.pattern.periods, given.inputs, given.outputs
    )
    if isinstance(selected.fit, DenseFit):  # every pair has some response, if only by chance
        found = _without_untested_couplings(found, unknown)
    spread = width.spread(polytope, u)
    return Estimate(
        selected, model, polytope, reach, spread, found, any(c in found for c, _ in unknown)
    )


def _without_untested_couplings(
    channels: tuple[Channel, ...], unknown: list[tuple[Channel, str]]
) -> tuple[Channel, ...]:
    """Leave out the channels with an unknown figure, of outputs that have a known one."""
    known = [each for each in channels if all(each is not other for other, _ in unknown)]
    explained = {each.output for each in known}
    return tuple(each for each in channels if each in known or each.output not in explained)
