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
BEYOND = {True: 1.15, False: 1.5}  # by whether it is a top speed, or a rate, which a lag blurs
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
        refuted = _passed(own, gain, output) if gain and not scheduled else set()
        scale = abs(gain * output.scale.value)
        if axes[k] != "wz" and any(own.found.get(name, 0) * scale > GRIP for name in RATES):
            refuted |= set(RATES)
        limits.append(structure.limits[k] - refuted)
    return replace(structure, limits=tuple(limits))


def _passed(limits: Limits, gain: float, output: Output) -> set[str]:
    travel = Travel.of_rates(output.samples).scaled(1 / gain)  # in the command's units
    middles = np.arange(travel.times[0], travel.times[-1], STEP)
    before, after = (travel.mean(middles + side * SPAN / 2, SPAN) for side in (-1, 1))
    noise = 4 * white_noise(output.samples.values).value / abs(gain)
    noise *= min(np.sqrt(travel.period / SPAN), 1)
    growth = (np.abs(after) - np.abs(before)) * (before * after >= 0)
    reached = {"upper": after - noise, "lower": -after - noise}
    for name, sign in (("speed_up", 1), ("slow_down", -1)):
        rate, below = (sign * growth - 2 * noise) / SPAN, before + after < 0
        reached[name] = rate * ~(below & (f"{name}_negative" in limits.found))
        reached[f"{name}_negative"] = rate * below
    longest = max(BRIEF, RARE * STEP * len(middles))
    return {
        name
        for name, value in limits.found.items()
        if name in reached
        and STEP * np.sum(reached[name] > BEYOND[name in SIGNED] * abs(value)) > longest
    }
