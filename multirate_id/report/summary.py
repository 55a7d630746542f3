"""A model in an engineer's terms: gain, time constant and dead time, and a verdict."""

from typing import NamedTuple

import numpy as np

from multirate_id.model import Model
from multirate_id.result import Result


class Channel(NamedTuple):
    """One input's effect on one output, as text."""

    input: str
    output: str
    gain: str
    time_constant: str
    dead_time: str


def settling_ticks(model: Model) -> int:
    """Return how long to watch a step response."""
    rates = np.abs(np.log(np.abs(model.poles()).clip(1e-9)))
    slowest = rates[rates > 1e-6].min(initial=1.0)
    return int(np.clip(6 / slowest, 20, 20_000) + model.dead_time.max())


def channels(result: Result) -> list[Channel]:
    """Describe each channel. Its time constant is the time to 63% of the final value."""
    model = result.centroid
    steps = model.replace(input_delay=0, output_delay=0).step_response(2 * settling_ticks(model))
    settles = model.is_stable()
    integrates = not settles and np.abs(model.poles()).max() < 1 + 1e-9
    final = model.frequency_response(0.0)[0].real if settles else steps[-1]
    found = []
    for (i, j), ticks in np.ndenumerate(model.dead_time):
        step, gain, lag = steps[:, i, j], final[i, j], "-"
        slope = (step[-1] - step[-2]) / model.dt
        if integrates and abs(slope) * model.dt * len(step) > 0.3 * abs(gain):
            text, step, gain = f"{slope:.3g} per s", np.diff(step, prepend=0) / model.dt, slope
        else:
            text = f"{gain:.3g}" if settles or integrates else "unstable"
        # A response that returns to about zero has no time constant.
        if (settles or integrates) and abs(gain) > 0.2 * np.abs(step).max():
            reached = np.maximum.accumulate(step / gain)
            lag = f"{np.interp(0.632, reached, np.arange(len(step))) * model.dt:.3g} s"
        found.append(
            Channel(result.inputs[j], result.outputs[i], text, lag, f"{ticks * model.dt:.3g} s")
        )
    return found


def fits(result: Result) -> list[str]:
    """Return each output's held-out FIT, or its training FIT where nothing was held out."""
    return [
        f"{max(held, -999):.1f}%" if held == held else f"{training or 0:.1f}% (not held out)"
        for held, training in zip(result.fit, result.checks.training_fit, strict=True)
    ]


def headline(result: Result) -> str:
    """Return the model's size and score in one line."""
    model = result.centroid
    return (
        f"{result.method} model, order {model.order}, {1 / model.dt:g} Hz, "
        f"{len(result.polytope.vertices)} vertices, FIT {', '.join(fits(result))}"
    )


def describe(result: Result) -> str:
    """Return the result for a terminal."""
    lines = [f"{'Accepted' if result.accepted else 'NOT ACCEPTED'}: {headline(result)}"]
    for output, fit in zip(result.outputs, fits(result), strict=True):
        lines.append(f"\n{output}: FIT {fit}")
        lines += [
            f"  from {c.input}: gain {c.gain}, time constant {c.time_constant}, "
            f"dead time {c.dead_time}"
            for c in channels(result)
            if c.output == output
        ]
    return "\n".join(
        lines + [""] * bool(result.warnings) + [f"Warning: {w}" for w in result.warnings]
    )
