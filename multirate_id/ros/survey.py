"""Finding a base in the graph."""

import time
from dataclasses import replace
from typing import Any

from multirate_id.base.roles import plain_type
from multirate_id.calibration.plan import TYPES, Plan, plan_for
from multirate_id.errors import SettingsError
from multirate_id.ros.commands import only_listens
from multirate_id.ros.inbox import check_topics
from multirate_id.ros.node import SettingsNode
from multirate_id.settings import CalibrationSettings

STEADY = 2.0  # seconds; until the answer has stood so long, discovery may be incomplete


def resolved(node: SettingsNode[Any], settings: CalibrationSettings) -> CalibrationSettings:
    """Return the settings with the full names of the given topics."""
    given = {
        role: topic for role in TYPES if (topic := getattr(settings, role)) not in ("", "none")
    }
    check_topics(node, given.values())
    return replace(settings, **{role: node.resolve_topic_name(t) for role, t in given.items()})


class Survey:
    """After `look`, either there is a `plan`, or a `question`, or it is too soon to tell."""

    def __init__(self, node: SettingsNode[CalibrationSettings]) -> None:
        self._node, self._since = node, time.monotonic()
        self._answer: Plan | str = ""
        self.plan: Plan | None = None
        self.question = ""

    def look(self) -> None:
        """Read the graph. In a namespace, only its own topics count, and those that were given."""
        node, obeyed, published = self._node, {}, {}
        settings, inside = resolved(node, node.settings), node.get_namespace().rstrip("/") + "/"
        given, wanted = {getattr(settings, role) for role in TYPES}, set().union(*TYPES.values())
        for topic, kinds in node.get_topic_names_and_types():
            if wanted & set(map(plain_type, kinds)) and (
                topic.startswith(inside) or topic in given
            ):
                takers = node.get_subscriptions_info_by_topic(topic)
                obeyed[topic] = {i.topic_type for i in takers if not only_listens(node, i)}
                published[topic] = {i.topic_type for i in node.get_publishers_info_by_topic(topic)}
        try:
            answer: Plan | str = plan_for(obeyed, published, settings)
        except SettingsError as error:
            answer = str(error)
        if answer != self._answer:
            self._answer, self._since = answer, time.monotonic()
        steady = time.monotonic() > self._since + STEADY
        self.plan = answer if steady and isinstance(answer, Plan) else None
        self.question = answer if steady and isinstance(answer, str) else ""
