"""One pass over a bag for all that may be a base's: its signals, its scans and its frames."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from multirate_id.base.data.choosing import COMMANDS, FLAGS, OUTSIDE, nearest
from multirate_id.base.data.frames import Frames, Header, header_of
from multirate_id.base.data.log import FEWEST_SAMPLES, ON_ARRIVAL, SCAN, Recorded
from multirate_id.base.data.roles import (
    FIELDS,
    ODOMETRY_TYPE,
    POSE,
    SCAN_TYPE,
    Roles,
    of_source,
    of_topic,
    plain_type,
    sources_of,
)
from multirate_id.base.data.scans import ScanBuffer
from multirate_id.base.data.wheels import JOINTS_TYPE, of_joints
from multirate_id.errors import SettingsError, suggest
from multirate_id.numerics import Array
from multirate_id.recordings.recording import Advance
from multirate_id.signals.buffers import Stream
from multirate_id.signals.clocks import timing
from multirate_id.signals.grid import usable

if TYPE_CHECKING:  # it needs the packages for bags, and tables do not
    from multirate_id.recordings.bags.bag import Bag, Listener

FIXED_FRAMES = "map", "world"
NONE, TF = "none", "/tf"


def is_tf(kind: str) -> bool:
    """Tell whether a type is that of /tf, in ROS 1 or 2."""
    return kind.lower().endswith("/tfmessage")


def joints_in(bag: Bag) -> dict[str, list[str]]:
    """Return the names of the joints on each topic of joint states."""
    kinds = bag.contents().items()
    names = {topic: set[str]() for topic, (kind, _) in kinds if plain_type(kind) == JOINTS_TYPE}

    def keeper(topic: str) -> Listener:
        return lambda message, received: names[topic].update(message.name)

    if names:
        bag.read((), lambda done, total: None, [(topic, keeper(topic)) for topic in names])
    return {topic: sorted(each) for topic, each in names.items()}


class BagReader:
    """Reads a base's bags, and keeps every topic that may be one of its sources.

    `options` has the topics that may play each source's roles, once a bag has been read.

    `topics` are those that the user chose, by source. `stated` roles need no topic.
    """

    def __init__(self, first: Bag, topics: Mapping[str, str], stated: Roles) -> None:
        self._contents, self._topics, self._stated = first.contents(), topics, stated
        self._frames = Frames()
        self._headers: dict[str, Header] = {}
        self.options = {source: self._options(source) for source in FIELDS}
        self.wheels: Roles = {}  # for a base without an odometry
        if not (self.options["odometry"] or sources_of(stated) & {"odometry", "wheel"}):
            joints = (of_joints(*each) for each in joints_in(first).items())
            self.wheels = {} if "odometry" in topics else next(filter(None, joints), {})
        scans = self._candidates(SCAN, {SCAN_TYPE})
        beside = topics.get("odometry") or topics.get("command", "")
        self.scan = nearest(scans, beside) if scans else ""

    def read(self, bag: Bag, advance: Advance) -> Recorded:
        """Return all that the options name."""
        self._frames, scans = Frames(), ScanBuffer()
        listeners: list[tuple[str, Listener]] = [(self.scan, scans.add)] if self.scan else []
        for topic, (kind, _) in self._contents.items():
            if is_tf(kind) and topic.endswith(("tf", "tf_static")):
                listeners.append((topic, self._frames.add))
            if topic == self.scan or any(topic in self.options[s] for s in ("odometry", "gyro")):
                listeners.append((topic, self._header_keeper(topic)))
        streams = bag.read(self._signal_names(), advance, listeners)
        self._sort_odometries()
        return Recorded(
            [*streams, *self._poses_in_tf()], bag.start, scans.scans() if self.scan else None
        )

    def placements(self, roles: Roles) -> dict[str, Array]:
        """Return where the last bag's tf puts the gyro and the lidar."""
        return self._frames.placements(roles, self._headers)

    def _signal_names(self) -> tuple[str, ...]:
        """Return each signal that is stated or on offer, except those that tf gives."""
        names = [*self._stated.values(), *self.wheels.values()]
        for options in self.options.values():
            names += [name for roles in options.values() for name in roles.values()]
        return tuple(name for name in dict.fromkeys(names) if not name.startswith("/tf:"))

    def _options(self, source: str) -> dict[str, Roles]:
        if of_source(self._stated, source) or (
            source == "odometry" and "wheel.left" in self._stated
        ):
            return {}
        topics = self._candidates(source, set(FIELDS[source]))
        if source == "command":  # a twist may just as well be a measured one
            topics = [topic for topic in topics if COMMANDS.search(topic)] or topics
        if source == "odometry" and source not in self._topics:
            kinds = {topic: plain_type(self._contents[topic][0]) for topic in topics}
            topics = [topic for topic in topics if kinds[topic] not in FIELDS["command"]]
            topics = [topic for topic in topics if kinds[topic] == ODOMETRY_TYPE] or topics
        return {topic: of_topic(source, topic, self._contents[topic][0]) for topic in topics}

    def _candidates(self, source: str, kinds: set[str]) -> list[str]:
        fewest = 1 if source == "command" else FEWEST_SAMPLES
        fitting = [
            topic
            for topic, (kind, count) in self._contents.items()
            if plain_type(kind) in kinds and count >= fewest
        ]
        if not (given := self._topics.get(source, "").lstrip("/")):
            return fitting
        named = [topic for topic in fitting if topic.lstrip("/") == given]
        if named or given == NONE or source == "pose":  # a pose may be a frame's
            return named
        raise SettingsError(
            f"{FLAGS[source]} {self._topics[source]} is no topic with messages of "
            f"{' or '.join(sorted(kinds))}. {suggest(self._topics[source], fitting)} For another "
            "type, name its fields with --signal."
        )

    def _header_keeper(self, topic: str) -> Listener:
        def keep(message: Any, received: float) -> None:
            if topic not in self._headers:
                self._headers[topic] = header_of(message)

        return keep

    def _sort_odometries(self) -> None:
        """Class each Odometry topic as an odometry or as a pose.

        An Odometry message in a fixed frame, or from outside the robot, is a witness's pose.
        """
        odometries, poses = self.options["odometry"], self.options["pose"]
        for topic in odometries.keys() & poses.keys():
            frame = self._headers.get(topic, Header()).frame.rpartition("/")[2]
            is_outside = bool(OUTSIDE.search(topic)) or (
                frame in FIXED_FRAMES and len(odometries) > 1
            )
            if "pose" in self._topics or (is_outside and "odometry" not in self._topics):
                del odometries[topic]
            else:
                del poses[topic]

    def _poses_in_tf(self) -> Iterator[Stream]:
        """Offer the base's frame: in "odom" as odometry, and in a frame above that as a pose."""
        frames, given = self._frames, self._topics.get("pose", "")
        children = [self._headers[t].child for t in self.options["odometry"] if t in self._headers]
        line = frames.lineage(frames.base(children[0] if children else ""))
        moving = [k for k, frame in enumerate(line[:-1]) if frames.moves(frame)]
        if moving and "odom" in line[moving[0] + 1]:
            if self._lacks("odometry") and "odometry" not in self._topics:
                yield self._offered("odometry", line[: moving[0] + 2])
            moving = moving[1:]
        if given not in ("", NONE) and self._lacks("pose"):
            yield self._offered("pose", self._line_of(given))
        elif moving and not (given or of_source(self._stated, "pose")):
            yield self._offered("pose", line)

    def _lacks(self, source: str) -> bool:
        return not (self.options[source].keys() - {TF} or of_source(self._stated, source))

    def _line_of(self, frame: str) -> list[str]:
        frames, line = self._frames, self._frames.lineage(frame)
        if any(map(frames.moves, line)):
            return line
        topics = [
            t for t, (kind, _) in self._contents.items() if plain_type(kind) in FIELDS["pose"]
        ]
        raise SettingsError(
            f"--pose {frame} is neither a topic of poses nor a frame that moves in tf. "
            f"{suggest(frame, [*topics, *filter(frames.moves, frames.parents)])}"
        )

    def _offered(self, source: str, line: list[str]) -> Stream:
        """Return the pose of the line's first frame in its last, at the lowest mover's times."""
        name = f"/tf:{line[-1]}→{line[0]}"
        edges = [self._frames.stream(frame) for frame in line[:-1]]
        pacing = next(e for frame, e in zip(line, edges, strict=False) if self._frames.moves(frame))
        times = timing(pacing, ON_ARRIVAL).times
        places, headings = np.zeros(len(times), dtype=complex), np.zeros(len(times))
        for edge in edges:
            own = timing(edge, ON_ARRIVAL).times
            x, y, yaw = (usable(own, column) for column in edge.values.T)
            # A localiser corrects in steps, so each transform holds until the next.
            turned = yaw.held_at(times)
            places = x.held_at(times) + 1j * y.held_at(times) + places * np.exp(1j * turned)
            headings += turned
        names = tuple(f"{name}.{part}" for part in POSE)
        self.options[source][TF] = dict(zip((f"{source}.{p}" for p in POSE), names, strict=True))
        values = np.column_stack([places.real, places.imag, headings])
        return Stream(name, names, pacing.received, pacing.stamps, values)
