"""A bag's messages, given to the filter in the order in which they arrived."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

from multirate_id.base.data.bag_reading import NONE, is_tf, joints_in
from multirate_id.base.data.frames import Frames
from multirate_id.base.data.log import BETWEEN_RECORDINGS
from multirate_id.base.data.reading import Showing
from multirate_id.base.data.recorder import Recorder
from multirate_id.base.data.roles import ODOMETRY_TYPE, Roles, roles_of, sources_in, sources_of
from multirate_id.declaration import AUTO
from multirate_id.learning.learner import primary
from multirate_id.replay.choices import Choices
from multirate_id.replay.pipeline import Pipeline
from multirate_id.sensors.finding import Offer, chosen_roles, find_roles, live_roles, odom_child

if TYPE_CHECKING:  # it needs the packages for bags, and tables do not
    from multirate_id.recordings.bags.bag import Bag, Listener

STATIC_WITHIN = 5.0  # seconds; ROS 1 repeats its static transforms on /tf


def replay_bags(bags: Sequence[Bag], choices: Choices, showing: Showing) -> Pipeline:
    """Play one bag after the other."""
    offer = offer_of(bags[0])
    roles = choices.fused(_roles(offer, choices), list(offer.types), bags[0].name)
    pipeline, begins = Pipeline(choices), 0.0
    for bag in bags:
        playing = _Playing(bag, roles, pipeline, choices, begins)
        with showing(bag.name) as advance:
            bag.read(
                (), advance, playing.listeners([t for t, k in offer.types.items() if is_tf(k)])
            )
        playing.player.finish()
        begins = playing.last + BETWEEN_RECORDINGS
    return pipeline


def offer_of(bag: Bag) -> Offer:
    """Return a bag's topics, and what stands in for an odometry if it has none."""
    offer = Offer({topic: kind for topic, (kind, _) in bag.contents().items()})
    if offer.of(ODOMETRY_TYPE):
        return Offer(offer.types, joints_in(bag))
    frames = Frames()
    moving = [topic for topic, kind in offer.types.items() if is_tf(kind) and topic.endswith("tf")]
    bag.read((), lambda done, total: None, [(topic, frames.add) for topic in moving])
    return Offer(offer.types, joints_in(bag), odom_child(frames))


def _roles(offer: Offer, choices: Choices) -> Roles:
    """Return what the node would find, with the user's choices in place of their kinds."""
    recorded = {topic.lstrip("/") for topic in offer.types}
    calibrated = sources_in(live_roles(choices.calibrated))
    absent = [each.topic for each in calibrated if each.topic.lstrip("/") not in recorded]
    chosen = chosen_roles(
        offer, {k: [t for t in v if t != NONE] for k, v in choices.topics.items()}
    )
    chosen |= choices.stated
    replaced = sources_of(choices.stated) | choices.topics.keys()
    if replaced & {"odometry", "wheel"}:
        replaced |= {"odometry", "wheel"}
        others = offer.of(ODOMETRY_TYPE)
    else:
        others = []
    taken = [each.topic for each in sources_in(chosen)]
    found = find_roles(
        offer.except_for([*taken, *others]),
        choices.calibrated if len(absent) < len(calibrated) else {},
        choices.settings.sensors,
        absent,
    )
    return roles_of(each for each in sources_in(found) if each.kind not in replaced) | chosen


class _Playing:
    """One bag, whose first message is at `begins`."""

    def __init__(
        self, bag: Bag, roles: Roles, pipeline: Pipeline, choices: Choices, begins: float
    ) -> None:
        self._bag, self._begins, self.last, how = bag, begins, begins, choices.how
        self._frames = Frames()
        self._recorder = Recorder(primary(roles) if choices.learns else {}, self._frames)
        self.player = pipeline.begin(roles, self._recorder, bag.start - begins)
        self.player.feed.context.frames = self._frames
        self._start, self._end = how.start, math.inf if how.end == AUTO else float(how.end)

    def listeners(self, transforms: Sequence[str]) -> list[tuple[str, Listener]]:
        """Return what takes each topic's messages."""
        takers: list[tuple[str, Callable[[Any, float], object]]] = [
            (topic, partial(self._place, topic)) for topic in transforms
        ]
        return takers + [(topic, partial(self._add, topic)) for topic in self.player.feed.by_topic]

    def _place(self, topic: str, message: Any, received: float) -> None:
        if topic.endswith("static") or received < self._bag.start + STATIC_WITHIN:
            self._frames.add(message, received)

    def _add(self, topic: str, message: Any, received: float) -> None:
        if self._start <= (time := received - self._bag.start) <= self._end:
            self.last = max(self.last, self._begins + time)
            self.player.add(topic, message, self.last)
            self._recorder.add(topic, message, received)
