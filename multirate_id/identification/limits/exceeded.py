"""Rate limits that the robot exceeded in the stretches that their fit left out."""

from collections.abc import Iterator

import numpy as np

from multirate_id.identification.samples.data import Data
from multirate_id.identification.samples.preparation import Prepared
from multirate_id.model.result import Result
from multirate_id.model.step_figures import Channel
from multirate_id.signals.cleaning import local_median

WINDOW = 0.3  # seconds over which a change is taken
OVERSHOOT = 2.0  # the factor by which stable dynamics may outrun the ramp that drives them
ERRORS = 3.0  # times the model's usual error
WORDS = {"speed_up": "speeding up", "slow_down": "slowing down"}


def exceeded_limits(result: Result, given: Prepared) -> Iterator[tuple[str, str]]:
    """Yield each output that followed its command faster than a limit allows, and what to do.

    A blocked robot stops quickly too, but against its command, so that does not count.
    """
    scheduled = {each.input for each in given.actuators.schedules}
    for channel in result.channels if result.checks.left_out else ():
        limits = result.limits[result.inputs.index(channel.input)]
        is_alone = sum(other.output == channel.output for other in result.channels) == 1
        if not is_alone or channel.integrators or channel.input in scheduled:
            continue
        for name, words in WORDS.items():
            rates = [rate for key, rate in limits.found.items() if key.startswith(name)]
            reach = max(rates, default=np.inf) * (WINDOW + (limits.lead or 0.0))
            if _largest_change(result, channel, given.as_sent, name) > OVERSHOOT * reach:
                yield (
                    channel.output,
                    f"{channel.output} exceeds the limit of {channel.input} on {words}, in the "
                    "stretches that were left out. The robot may have two modes, such as coasting "
                    "and braking; record each on its own.",
                )


def _largest_change(result: Result, channel: Channel, sent: Data, name: str) -> float:
    """Return the largest commanded change within a window, in the command's unit, less noise."""
    i, j = result.outputs.index(channel.output), result.inputs.index(channel.input)
    model, gain, largest = result.centroid, channel.gain.value, 0.0
    for start, stop in result.checks.left_out:
        ticks = start + np.flatnonzero(~np.isnan(sent.y[start:stop, i]))
        if len(ticks) < 2 or not gain:
            continue
        level = local_median(sent.y[ticks, i] - model.output_offset[i]) / gain
        level += model.input_offset[j]
        first = np.searchsorted(ticks, ticks - WINDOW / sent.dt)
        change = level - level[first]
        is_commanded = (sent.u[ticks[first], j] - (level + level[first]) / 2) * change > 0
        is_of_kind = (np.abs(level) > np.abs(level[first])) == (name == "speed_up")
        counts = is_commanded & is_of_kind & (level * level[first] >= 0)
        largest = max(largest, np.abs(change[counts]).max(initial=0.0))
    return largest - ERRORS * result.checks.error[i] / (abs(gain) or 1.0)
