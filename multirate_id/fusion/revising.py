"""A newly learnt model, taken into a running filter without a jump."""

import math
from dataclasses import replace

from multirate_id.base.data.roles import Roles, of_source, sources_in
from multirate_id.base.sensor_checks.wheel_sizes import WheelSizes
from multirate_id.fusion.feed import Feed
from multirate_id.model.result import Result
from multirate_id.sensors.kinds import sensors_for
from multirate_id.sensors.sensor import Context

SAME_SIZE = 0.02  # the share within which two sizes of the wheels are one


def for_roles(result: Result, roles: Roles) -> Result:
    """Return it without the figures of a sensor whose role another topic has here."""
    assert result.base
    own, figures = {each.role: each.topic for each in sources_in(roles)}, dict(result.base.figures)
    for source in sources_in(result.base.signals):
        if own.get(source.role, source.topic) != source.topic:
            for name in of_source(figures, source.role):
                del figures[name]
    return replace(result, base=replace(result.base, figures=figures))


def revised(feed: Feed, result: Result) -> Feed:
    """Return the same feed with the new figures, or another that goes on from its pose.

    It takes another only if a sensor must be read differently, as a gyro in degrees must.
    """
    result = for_roles(result, feed.roles)
    assert result.base
    fresh = sensors_for(feed.roles, Context(result.base), feed.settings)
    sizes = zip(_sizes(feed.result), _sizes(result), strict=True)
    pairs = list(zip(feed.sensors, fresh, strict=True))
    is_read_alike = all(own.is_read_like(other) for own, other in pairs)
    if is_read_alike and all(math.isclose(a, b, rel_tol=SAME_SIZE) for a, b in sizes):
        feed.context.base = result.base  # `feed.result` stays what its sensors are corrected by
        feed.filter.response.adopt(result)
        for own, other in pairs:
            own.note_revision()
            feed.filter.kalman.learn(own, other)
        return feed
    settings = replace(feed.settings, control_rate=1 / feed.period)
    successor = Feed(feed.roles, result, settings, feed.context.frames, feed)
    successor.context.placements = feed.context.placements
    return successor


def _sizes(result: Result | None) -> WheelSizes:
    return WheelSizes.of(result.base) if result and result.base else WheelSizes()
