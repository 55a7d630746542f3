"""Limits that the recording itself refutes. A poor model may use one to mend something else."""

from dataclasses import replace

import numpy as np

from multirate_id.base.motion import Travel
from multirate_id.base.noise import white_noise
from multirate_id.base.outputs import Output
from multirate_id.identification import Structure
from multirate_id.model.actuators import RATES, SIGNED, Limits
from multirate_id.model.result import Result

SPAN, STEP = 0.25, 0.05  # seconds: of the means that are judged, and between them
BEYOND_TOP, BEYOND_RATE = 1.15, 1.5  # factors that refute a limit; a lag blurs a rate
BRIEF, RARE = 0.3, 0.002  # seconds, and a share of the recording; a bump may last so long
GRIP = 12.0  # m/s²; no tyre gives more, so a higher limit is that of spinning wheels


def without_contradicted(
    structure: Structure, result: Result, outputs: list[Output], axes: tuple[str, ...]
) -> Structure:
    """Return the structure without the kinds of limit that the motion goes beyond."""
    limits = []
    for k, (own, output) in enumerate(zip(result.limits, outputs, strict=True)):
        pair = result.inputs[k], result.outputs[k]
        gain = next((c.gain.value for c in result.channels if (c.input, c.output) == pair), 0.0)
        scheduled = any(each.input == pair[0] for each in result.schedules)
        refuted = _exceeded(own, gain, output) if gain and not scheduled else set()
        scale = abs(gain * output.scale.value)
        if axes[k] != "wz" and any(own.found.get(name, 0) * scale > GRIP for name in RATES):
            refuted |= set(RATES)
        limits.append(structure.limits[k] - refuted)
    return replace(structure, limits=tuple(limits))


def _exceeded(limits: Limits, gain: float, output: Output) -> set[str]:
    """Return the limits that the motion, less its noise, passes for longer than a bump would."""
    travel = Travel.of_rates(output.samples).scaled(1 / gain)  # in the command's units
    middles = np.arange(travel.times[0], travel.times[-1], STEP)
    before, after = (travel.mean(middles + side * SPAN / 2, SPAN) for side in (-1, 1))
    noise = 4 * white_noise(output.samples.values).value / abs(gain)
    noise *= min(np.sqrt(travel.period / SPAN), 1)
    growth = np.where(before * after < 0, 0.0, np.abs(after) - np.abs(before))
    is_reversing = before + after < 0
    reached = {"upper": after - noise, "lower": -after - noise}
    for name, sign in (("speed_up", 1), ("slow_down", -1)):
        rate = (sign * growth - 2 * noise) / SPAN
        reached[name] = rate
        if f"{name}_negative" in limits.found:
            reached[name] = np.where(is_reversing, 0.0, rate)
            reached[f"{name}_negative"] = np.where(is_reversing, rate, 0.0)
    exceeded = set()
    for name in reached.keys() & limits.found.keys():
        margin = BEYOND_TOP if name in SIGNED else BEYOND_RATE
        seconds = STEP * np.sum(reached[name] > margin * abs(limits.found[name]))
        if seconds > max(BRIEF, RARE * STEP * len(middles)):
            exceeded.add(name)
    return exceeded
