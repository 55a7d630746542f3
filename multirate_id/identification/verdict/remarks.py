"""Warnings, which call for some action, and notes, which do not."""

from collections.abc import Iterator

from multirate_id.declaration import AUTO
from multirate_id.identification.channels.fit import ChannelFit
from multirate_id.identification.fitting.setup import Setup
from multirate_id.identification.verdict.acceptance import NEGLIGIBLE
from multirate_id.identification.verdict.bounding import Estimate, most_axes
from multirate_id.identification.verdict.scores import scores
from multirate_id.model import Noise
from multirate_id.model.result import TOO_WIDE, WILD, Result, off_by, unknown_warnings
from multirate_id.numerics import runs

NOTICEABLE = 0.05  # a share


def warnings(result: Result) -> Iterator[str]:
    """Say what was wrong in the data, and what the model does not know."""
    checks, model = result.checks, result.centroid
    for name, spikes in zip(result.outputs, checks.spikes, strict=True):
        if spikes:
            yield f"{name}: ignored {len(spikes)} spike{'s' if len(spikes) > 1 else ''}."
    # Feedback biases a model by its errors, of which a simulator may leave next to none.
    if checks.feedback and (checks.one_step or min(result.fit) <= NEGLIGIBLE):
        yield (
            "The commands react to the outputs: the data was recorded under feedback. The model is "
            "sound only as far as they also hold excitation of their own, so add some if you can."
        )
    if checks.one_step:
        yield "The model is unstable, so its FIT is of one-step predictions, not of a simulation."
    if checks.unstable_vertices and model.is_stable():
        yield (
            f"{checks.unstable_vertices} of {len(result.polytope.vertices)} vertices are unstable. "
            "Record for longer, with commands held until the robot settles."
        )
    yield from unknown_warnings(result)
    if checks.spread > TOO_WIDE:
        yield (
            f"The data is too poor to bound the model: the worst vertex {off_by(checks.spread)}. "
            f"Record for longer with both slow and quick changes{or_lower_order(result)}."
        )


def notes(result: Result) -> Iterator[str]:
    """Say what kind of model this is, where that is unusual."""
    for name, turn in zip(result.outputs, result.turns, strict=True):
        if turn:
            modulus = f"{round(turn, 4):.10g}"
            yield f"{name} is an angle or count that wraps at {modulus}; the model unwraps it."
    for name, count in zip(result.outputs, result.checks.kept_spikes, strict=False):
        if count:
            yield f"{name}: kept {count} samples that look like spikes; the commands explain them."
    for name, share in zip(result.outputs, result.checks.variation, strict=False):
        if share > NOTICEABLE:
            yield f"{name} varies about the model by {share:.0%}. The ranges cover that."
    if not (result.checks.one_step or result.centroid.is_stable()):
        yield "The model has an integrator, or a pole that the data cannot tell from one."


def on_left_out(setup: Setup, estimate: Estimate, noise: Noise) -> Iterator[str]:
    """Say what the FIT leaves out, and what it would be on everything."""
    left_out, model = estimate.selected.left_out, estimate.model
    if count := len(runs(left_out)):
        everything = setup.given.data.with_history(int(model.dead_time.max()))
        fits = ", ".join(
            f"{max(each.fit, -WILD):.0f}%" for each in scores(model, noise, everything)
        )
        yield (
            f"Left out {left_out.sum() * model.dt:.1f} s, in {count} "
            f"{'stretch' if count == 1 else 'stretches'}, where the outputs do not follow the "
            f"commands. With that, as `validate` scores it, the FIT is {fits}."
        )


def on_dead_time(setup: Setup, estimate: Estimate) -> Iterator[str]:
    """Say if the dead time is at or beyond the edge of the search."""
    longest, dt = setup.longest_delay(setup.given.data), estimate.model.dt
    found = max((channel.dead_time.value for channel in estimate.channels), default=0)
    yield from setup.warnings
    if setup.settings.delay == AUTO and not setup.warnings and 0 < longest <= round(found / dt):
        remedy = "Record" if setup.given.structure else "Raise 'max_delay', and record"
        yield (
            f"The dead time, {found:.3g} s, is the longest that was tried, so the true one may be "
            f"longer. {remedy} for at least eight times as long as that."
        )


def on_bounding(setup: Setup, estimate: Estimate) -> Iterator[str]:
    """Say what was given up for the polytope."""
    if estimate.dropped > 0:
        yield "A larger model fits a little better, but the data cannot bound it."
    if isinstance(fit := estimate.selected.fit, ChannelFit):
        for dynamics, _, readings in map(fit.terms.motions.__getitem__, fit.terms.creeps):
            yield (
                f"{setup.given.outputs[min(readings)]} also creeps, over roughly "
                f"{dynamics.lags[0] * estimate.model.dt:.2g} s. The model has that, but the gain "
                "and the times leave it out, since the data does not show where it ends."
            )
    if len(estimate.reach) == (most := most_axes(setup)):
        yield f"The polytope spans only the {most} directions that matter most."


def or_lower_order(result: Result) -> str:
    """Return a further remedy, for a model that has an order to lower."""
    has_order = result.structure == "dense" and result.centroid.order > 1
    return ", or lower 'order'" if has_order else ""
