"""Finding a base in the graph."""

import time
from dataclasses import replace
from typing import Any

from multirate_id.base.data.roles import plain_type
from multirate_id.calibration.deadman import DeadMan
from multirate_id.calibration.drive_controller import DriveController
from multirate_id.calibration.plan import TYPES, Plan, plan_for
from multirate_id.errors import SettingsError
from multirate_id.ros.driving.commands import only_listens
from multirate_id.ros.finding.inquiry import Inquiry
from multirate_id.ros.support.inbox import check_topics
from multirate_id.ros.support.node import SettingsNode
from multirate_id.settings import CalibrationSettings

UNKNOWN = "_NODE_NAME_UNKNOWN_"  # the graph's name for a node that is not fully discovered
STEADY = 2.0  # seconds; until the answer has stood so long, discovery may be incomplete


def resolved(node: SettingsNode[Any], settings: CalibrationSettings) -> CalibrationSettings:
    """Return the settings with the full names of the given topics."""
    given = {
        role: topic for role in TYPES if (topic := getattr(settings, role)) not in ("", "none")
    }
    deadman = DeadMan.of(settings)
    check_topics(node, [*given.values(), *([deadman.topic] if deadman else [])])
    return replace(settings, **{role: node.resolve_topic_name(t) for role, t in given.items()})


class Survey:
    """Looks for a base to calibrate.

    After `look`, either there is a `plan`, or a `question`, or it is too soon to tell.
    """

    def __init__(self, node: SettingsNode[CalibrationSettings]) -> None:
        self._node, self._since = node, time.monotonic()
        self._inquiry = Inquiry(node)
        self._answer: Plan | str = ""
        self.plan: Plan | None = None
        self.question = ""

    def restart(self) -> None:
        """Forget the answer, as when the settings have changed."""
        self._answer, self.plan, self.question = "", None, ""

    def look(self) -> None:
        """Read the graph. In a namespace, only its own topics count, and those that were given."""
        node, obeyed, published = self._node, {}, {}
        settings, inside = resolved(node, node.settings), node.get_namespace().rstrip("/") + "/"
        given, wanted = {getattr(settings, role) for role in TYPES}, set().union(*TYPES.values())
        sources: dict[str, set[str]] = {}  # of each odometry
        for topic, kinds in node.get_topic_names_and_types():
            if wanted & set(map(plain_type, kinds)) and (
                topic.startswith(inside) or topic in given
            ):
                takers = node.get_subscriptions_info_by_topic(topic)
                obeyed[topic] = {i.topic_type for i in takers if not only_listens(node, i)}
                senders = node.get_publishers_info_by_topic(topic)
                published[topic] = {i.topic_type for i in senders}
                sources[topic] = {
                    f"{i.node_namespace.rstrip('/')}/{i.node_name}"
                    for i in senders
                    if plain_type(i.topic_type) in TYPES["odometry"] and UNKNOWN not in i.node_name
                }
        self._inquiry.ask(set().union(*sources.values()))
        try:
            answer: Plan | str = plan_for(obeyed, published, settings)
        except SettingsError as error:
            answer = str(error)
        if answer != self._answer:
            self._answer, self._since = answer, time.monotonic()
        steady = time.monotonic() > self._since + STEADY
        self.plan = None
        if steady and isinstance(answer, Plan):
            controller = self._controller(sources.get(answer.odometry, set()))
            self.plan = answer.with_controller(controller, settings)
        self.question = answer if steady and isinstance(answer, str) else ""

    def _controller(self, own: set[str]) -> DriveController | None:
        """Return the one that publishes the odometry; or behind a filter, the only one."""
        known = self._inquiry.controllers
        found = [known[name] for name in own & known.keys()] or list(known.values())
        return found[0] if len(found) == 1 else None
