"""The conditions that a robot keeps coming back to, such as loaded and empty."""

from dataclasses import replace

from multirate_id.learning.adapting import widened
from multirate_id.learning.comparing import (
    OF_THE_RESPONSE,
    contradictions,
    figures_of,
    is_usable,
    variations_of,
)
from multirate_id.model.ranges import Range
from multirate_id.model.result import Result

Condition = dict[str, Range]  # the figures of the response
REMEMBERED = 8


def after_leaving(conditions: list[Condition], result: Result) -> list[Condition]:
    """Return the conditions that the robot has left, with that of this model as the last."""
    return [*conditions, figures_of(result, OF_THE_RESPONSE)][-REMEMBERED:]


def spanning(result: Result, conditions: list[Condition]) -> Result:
    """Return the model with a polytope that also covers the conditions that keep coming back.

    Those are all since the robot was first as it is now. The centroid stays that of the present.
    A polytope that would be too wide to design on covers only the present.
    """
    own = figures_of(result, OF_THE_RESPONSE)
    is_alike = [not contradictions(own, each) for each in conditions]
    if not (is_usable(result) and any(is_alike)):
        return result
    since = zip(conditions, is_alike, strict=True)
    others = [each for each, alike in list(since)[is_alike.index(True) :] if not alike]
    if not others:
        return result
    apart = {
        name: max(
            (abs(each[name].value - now.value) for each in others if name in each), default=0.0
        )
        for name, now in own.items()
    }
    wider = widened(result, variations_of(result, apart))
    note = "The polytope also covers the other conditions that the robot keeps coming back to."
    return replace(wider, notes=[*result.notes, note]) if wider.bounded else result
