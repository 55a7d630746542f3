"""A model carried over to a base whose gains, delay or lag have changed."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from multirate_id.base.sensor_checks.odometry import NAMES
from multirate_id.identification import Variation, covering_variations, spectrum, width
from multirate_id.model import Model, Polytope
from multirate_id.model.actuators import RATES, Limits
from multirate_id.model.base_figures import WARNING, BaseFigures, Finding
from multirate_id.model.ranges import around, at_least, plus, scaled, shifted, times
from multirate_id.model.result import Result
from multirate_id.model.step_figures import Channel
from multirate_id.numerics import Array

CHANGED = "robot_changed"
LEAST_WIDTH = 0.08  # of a gain, after a change
TIMED_TO, LAG_WITHIN = 0.06, 0.4  # seconds; and the share of the new lag that it may be off by
NOTICEABLE = 0.1  # a share of a gain, or rad per metre
OF_A_LIMIT = "top", "top_negative", "dead_band", "veer", *RATES


class Change(NamedTuple):
    """The outputs are `gains` (l, l) times what they were. Each own gain has a half-width."""

    gains: Array
    widths: Array
    delay: float  # seconds that were added
    lag: float  # a factor
    seconds: float  # of driving since


def lag_of(result: Result, input: int) -> float:
    """Return an axis's lag in seconds, with that of its ramp on a step of the usual size."""
    ramp = result.limits[input].speed_up or (result.shared and result.shared.speed_up) or np.inf
    size = max(map(abs, result.checks.command_range[input])) / 2
    return result.own_channels[input].time_constant.value + size / ramp / 2


def slowed(result: Result, factor: float) -> Result:
    """Return the model with its lags and ramps so many times as long, at the same gains."""
    if factor == 1:
        return result
    plain = result.unscheduled
    vertices = [_slowed_model(each, factor) for each in plain.polytope.vertices]
    shared = result.shared and _with_slower_rates(
        result.shared, ("speed_up", "turn_speed_up"), factor
    )
    limits = tuple(_with_slower_rates(each, RATES, factor) for each in result.limits)
    plain = replace(plain, polytope=Polytope(vertices), limits=limits, shared=shared)
    return plain.with_schedules(result.schedules)


def adapted(result: Result, change: Change) -> Result:
    """Return the model after a change, with ranges wide enough for so little data."""
    assert result.base
    gains, axes = change.gains.copy(), result.axes
    if result.schedules:  # a car's turn already follows its speed
        gains[-1, -1] /= gains[0, 0]
    change, plain = change._replace(gains=gains), slowed(result, change.lag).unscheduled
    ticks = round(change.delay / result.centroid.dt)
    vertices = [_changed_model(each, gains, ticks) for each in plain.polytope.vertices]
    channels = tuple(_changed_channel(each, result, change) for each in plain.channels)
    plain = replace(plain, polytope=Polytope(vertices), channels=channels, cyclic=None)
    base, words = _changed_base(result, change), describe(result, change)
    findings = [each for each in base.findings if each.code not in (CHANGED, "weak_motor")]
    base = replace(base, findings=(Finding(CHANGED, WARNING, words), *findings))
    shown = tuple(base.command_limits.get(axis, Limits()) for axis in axes)
    plain = replace(plain, base=base, shown_limits=shown)
    variations = [
        Variation(max(each, LEAST_WIDTH), _timed_to(result, k, change) / result.centroid.dt)
        for k, each in enumerate(change.widths.tolist())
    ]
    return widened(plain.with_schedules(result.schedules), variations)


def widened(result: Result, variations: Sequence[Variation]) -> Result:
    """Return the model with a polytope that also covers a variation of each output."""
    plain = result.unscheduled
    further, channels = covering_variations(
        plain.centroid, plain.channels, plain.outputs, variations
    )
    if not further:
        return result
    commands = plain.centroid.input_offset + spectrum.commands_like(result.checks.spectrum)
    spread = float(width.distances(further, plain.centroid, commands).max())
    plain = replace(
        plain,
        polytope=Polytope([*plain.polytope.vertices, *further]),
        channels=channels,
        checks=replace(result.checks, spread=max(result.checks.spread, spread)),
    )
    return plain.with_schedules(result.schedules)


def describe(result: Result, change: Change) -> str:
    """Name a change, as in "The left side is 30% weaker"."""
    parts = [*_of_the_gains(result, change)]
    if change.delay:
        when = "later" if change.delay > 0 else "sooner"
        parts.append(f"it answers {abs(change.delay):.2f} s {when}")
    if change.lag != 1:
        how = "sluggish" if change.lag > 1 else "brisk"
        parts.append(f"it is about {max(change.lag, 1 / change.lag):.2g} times as {how}")
    return (
        f"The robot has changed: {', and '.join(parts) or 'its gains differ a little'}. The model "
        "has followed. If neither the load nor the floor has changed, check the drive and its link."
    )


def _of_the_gains(result: Result, change: Change) -> Iterator[str]:
    gains, axes = change.gains, result.axes
    loss = 1 - gains[0, 0]
    if axes == ["vx", "wz"] and abs(gains[1, 0]) > NOTICEABLE and abs(loss) > NOTICEABLE / 2:
        veers_left = gains[1, 0] * result.own_channels[1].gain.value > 0  # a gyro may be negated
        side = "left" if veers_left == (loss > 0) else "right"
        yield f"the {side} side is {2 * abs(loss):.0%} {'weaker' if loss > 0 else 'stronger'}"
        return
    for axis, gain in zip(axes, gains.diagonal().tolist(), strict=True):
        if abs(gain - 1) > NOTICEABLE:
            yield f"the {NAMES[axis]} is {abs(gain - 1):.0%} {'lower' if gain < 1 else 'higher'}"
    if len(axes) == 2 and abs(gains[1, 0]) > NOTICEABLE:
        yield f"it veers by {abs(gains[1, 0]):.2f} rad a metre more than before"


def _slowed_model(model: Model, factor: float) -> Model:
    """Map each pole z to z / (q - (q - 1) z), which keeps 0 and 1, and has the slope q at 1."""
    q = 1 / factor
    inverse = np.linalg.inv(q * np.eye(model.order) - (q - 1) * model.A)
    return model.replace(A=inverse @ model.A, B=q * inverse @ model.B)


def _with_slower_rates(limits: Any, names: Sequence[str], factor: float) -> Any:
    rates = {name: limits.found[name] / factor for name in names if name in limits.found}
    ranges = {
        n: scaled(each, 1 / factor) if n in rates else each for n, each in limits.ranges.items()
    }
    return replace(limits, **rates, ranges=ranges)


def _changed_model(model: Model, gains: Array, ticks: int) -> Model:
    shortest = int(model.input_delay.min())
    of_inputs = max(ticks, -shortest)
    return model.replace(
        C=gains @ model.C,
        D=gains @ model.D,
        output_offset=gains @ model.output_offset,
        input_delay=model.input_delay + of_inputs,
        output_delay=(model.output_delay + ticks - of_inputs).clip(0),
    )


def _changed_channel(channel: Channel, result: Result, change: Change) -> Channel:
    i, j = result.outputs.index(channel.output), result.inputs.index(channel.input)
    gain = scaled(channel.gain, change.gains[i, i])
    if i != j:
        gain = shifted(gain, change.gains[i, j] * result.own_channels[j].gain.value)
    later = change.delay + (change.lag - 1) * channel.time_constant.value
    return replace(
        channel,
        gain=gain,
        time_constant=scaled(channel.time_constant, change.lag),
        dead_time=at_least(shifted(channel.dead_time, change.delay), 0.0),
        rise_time=at_least(shifted(channel.rise_time, later), 0.0),
    )


def _timed_to(result: Result, input: int, change: Change) -> float:
    """Return the half-width of the new times. So little data hardly tells a delay from a lag."""
    lag = lag_of(result, input) * change.lag
    if change.lag == 1 and not change.delay:  # a quick robot's times stay known
        return min(TIMED_TO, LAG_WITHIN * result.own_channels[input].rise_time.value)
    return TIMED_TO + LAG_WITHIN * lag * (change.lag != 1) + LAG_WITHIN * abs(change.delay) / 2


def _changed_base(result: Result, change: Change) -> BaseFigures:
    """Return the figures that still hold. Limits stay only if nothing but the delay has changed."""
    assert result.base
    figures, limits = dict(result.base.figures), dict(result.base.command_limits)
    for k, axis in enumerate(result.axes):
        gain = around(change.gains[k, k], max(change.widths[k], LEAST_WIDTH))
        timed_to = _timed_to(result, k, change)
        slower = (change.lag - 1) * result.own_channels[k].time_constant.value
        if f"{axis}.gain" in figures:
            figures[f"{axis}.gain"] = times(figures[f"{axis}.gain"], gain)
        rises = f"{axis}.rise_time", f"odometry.{axis}_rise_time"
        for name in figures.keys() & {f"{axis}.dead_time", *rises}:
            later = around(change.delay + slower * (name in rises), timed_to)
            figures[name] = at_least(plus(figures[name], later), 0.0)
        if change.lag != 1 or (change.gains != np.eye(len(change.gains))).any():
            gone = {"wheel.top", *(f"{axis}.{name}" for name in OF_A_LIMIT)}
            figures = {name: each for name, each in figures.items() if name not in gone}
            limits.pop(axis, None)
    return replace(result.base, figures=figures, command_limits=limits)
