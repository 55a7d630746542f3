"""A scheduled model over a range of its signals: the polytope and the channels that result."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np

from multirate_id.model.actuators import Schedule
from multirate_id.model.ranges import Range
from multirate_id.model.state_space import Polytope
from multirate_id.model.step_figures import Channel


class PerUnit(NamedTuple):
    """The model where every scheduling signal is 1."""

    polytope: Polytope
    channels: tuple[Channel, ...]

    def polytope_over(self, schedules: Sequence[Schedule], inputs: Sequence[str]) -> Polytope:
        """Return every vertex at every corner of the signals' ranges."""
        centroid = self.polytope.centroid
        ends = {each.signal: sorted({each.low, each.high}) for each in schedules}
        places, offset = (
            [inputs.index(each.input) for each in schedules],
            centroid.input_offset.copy(),
        )
        offset[places] /= [each.middle or np.inf for each in schedules]
        shared, vertices = centroid.replace(input_offset=offset), []
        for corner in product(*ends.values()):
            at, factors = (
                dict(zip(ends, corner, strict=True)),
                np.ones(centroid.order + len(inputs)),
            )
            factors[np.add(places, centroid.order)] = [at[each.signal] for each in schedules]
            vertices += [
                shared.with_system_matrix(v.system_matrix * factors) for v in self.polytope.vertices
            ]
        return Polytope(vertices)

    def channels_over(self, schedules: Sequence[Schedule]) -> Iterator[Channel]:
        """Yield the channels, with gains whose ranges cover those of the signals."""
        by_input = {each.input: each for each in schedules}
        for channel in self.channels:
            if each := by_input.get(channel.input):
                gain = channel.gain
                ends = np.outer([gain.low, gain.high], [each.low, each.high])
                gain = Range(gain.value * each.middle, float(ends.min()), float(ends.max()))
                yield replace(channel, gain=gain)
            else:
                yield channel
