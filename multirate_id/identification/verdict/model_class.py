"""Channels or dense: the simpler class wins unless held-out data clearly prefers the other."""

from dataclasses import replace

import numpy as np

from multirate_id.identification.channels.fit import ChannelFit, optimum
from multirate_id.identification.channels.stages import SelectedChannels
from multirate_id.identification.channels.starts import POOR
from multirate_id.identification.channels.terms import Kind
from multirate_id.identification.dense.fit import DenseFit, refine
from multirate_id.identification.dense.noise import first_guess
from multirate_id.identification.dense.stages import SelectedDense
from multirate_id.identification.fitting.comparison import (
    MATTERS,
    beats,
    clearly_beats,
    error_reduction,
    parameter_price,
)
from multirate_id.identification.fitting.impulse import ImpulseResponse
from multirate_id.identification.fitting.score import error_shares
from multirate_id.identification.fitting.setup import Setup
from multirate_id.identification.fitting.simulation import can_simulate
from multirate_id.identification.samples.activity import most_active

WORTH_A_DENSE_MODEL = 0.15  # the share of a coloured error that it must remove
PROBE_TICKS = 6_000  # enough to tell an unstable pole
# The parameters that a regularised impulse response spends on white, or coloured, errors.
FREE_FORM = {True: 3, False: 20}


def dense_may_win(setup: Setup, selected: SelectedChannels) -> bool:
    """Tell whether the costly search of the dense models is worth making."""
    fit, terms = selected.fit, selected.fit.terms
    needed = len(terms.groups) if _may_share_states(fit) else terms.order
    if needed > setup.settings.max_order:
        return False
    alone = [fit.only([i]) for i in range(len(fit.sigma))]
    clean = all(each.residuals.nearly_white for each in alone)
    if _may_share_states(fit) and (clean or setup.previous):
        return True
    return any(_leaves_dynamics(each) for each in alone) or _may_be_unstable(selected)


def dense_wins(dense: SelectedDense, channels: SelectedChannels) -> bool:
    """Compare the two on the same samples, by simulation or else both with their noise models."""
    ours, terms = dense.fit, channels.fit.terms
    if not can_simulate(ours.model, ours.problem.data.longest) and ours.residuals.settled:
        return True
    if terms.of(Kind.STRIDE) and can_simulate(ours.model, ours.problem.data.longest):
        # On levels, further states would win by following the drift.
        ratios = error_shares(channels.fit.model, dense.data) / error_shares(ours.model, dense.data)
        return bool(np.log(ratios).mean() > WORTH_A_DENSE_MODEL)
    if ours.noise and not channels.fit.whitened:
        simulated = DenseFit.of(ours.problem, ours.model)
        if dense.feedback or simulated is None:
            return True
        ours = simulated
    plain = (terms if ours.noise else terms.simulated).on_levels
    theirs = optimum(replace(channels.fit.problem, data=ours.problem.data), plain)
    fewer_states = min(ours.model.D.shape) <= ours.model.order < terms.order
    if fewer_states and _may_share_states(channels.fit):
        return not clearly_beats(theirs, ours)
    matters = ours.residuals.settled or error_reduction(ours, theirs) > WORTH_A_DENSE_MODEL
    return matters and beats(ours, theirs)


def _may_share_states(fit: ChannelFit) -> bool:
    """Tell whether a dense model could do with fewer states than the channels.

    A dense model needs no further states for a coupling or a sensor, so it may be simpler.
    """
    motions = [m for n, m in fit.terms.motions.items() if n not in fit.terms.creeps]
    inputs = {next(iter(motion.feeds)) for motion in motions}
    return len(motions) > min(len(inputs), len(fit.terms.groups))


def _leaves_dynamics(fit: ChannelFit) -> bool:
    """Tell whether a response of any shape explains much more of one output."""
    residuals = fit.residuals
    if residuals.settled:
        return False
    data, inputs = fit.problem.data, [j for _, j in fit.terms.pairs]
    if fit.sigma[0] > POOR:  # the channels may have missed an input altogether
        inputs = [*range(data.u.shape[1])]
    errors = np.full(data.y.shape, np.nan)
    errors[fit.ticks, 0] = fit.capped
    reduction = ImpulseResponse(replace(data, u=data.u[:, inputs], y=errors)).error_reduction()
    clean = residuals.nearly_white and not fit.whitened and fit.sigma[0] < POOR
    chance = FREE_FORM[residuals.white] * parameter_price(fit) / len(fit.errors)
    return bool(reduction > max(chance, 0 if clean else WORTH_A_DENSE_MODEL))


def _may_be_unstable(selected: SelectedChannels) -> bool:
    """Tell whether an unstable dense model predicts as well as the channels.

    No channel is unstable. Such a plant is under feedback, and a simulation follows it badly.
    """
    fit = selected.fit
    poor = bool(error_shares(fit.model, fit.problem.data).max() > POOR)
    if poor == selected.feedback:
        return poor
    # With only one of the two signs, a quick look decides: a predictor can find an unstable pole.
    sample = replace(
        fit.problem, data=most_active(fit.problem.data, PROBE_TICKS), feedthrough=False
    )
    guess = first_guess(sample, fit.model)
    if not (guess := guess and refine(sample, guess.model, guess.noise)):
        return False
    as_good = np.log(guess.error_size / fit.sigma).mean() < MATTERS
    return bool(as_good and not can_simulate(guess.model, fit.problem.data.longest))
