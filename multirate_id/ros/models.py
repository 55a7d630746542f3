"""Following the identifier's models."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from rclpy.node import Node

from multirate_id.live.continuity import Revision
from multirate_id.model.loading import load
from multirate_id.msg import LimitedModel, PolytopeModel, StateSpaceModel
from multirate_id.ros.messages.models import limits_to_msg
from multirate_id.ros.support.inbox import check_topics
from multirate_id.ros.support.qos import LATCHED


def follow_models(
    node: Node,
    callback: Callable[[LimitedModel], None],
    identifier: str = "multirate_id",
    model_file: str = "",
    *,
    vertices: bool = True,
) -> None:
    """Call back with the file's model as revision 0, and then with each one that is published.

    A source without `~/limits` serves too, by its polytope, or its centroid if no `vertices` are
    needed.
    """
    plain = f"{identifier}/{'polytope' if vertices else 'centroid'}"
    limits = f"{identifier}/limits"
    check_topics(node, [limits, plain])
    if model_file and Path(model_file).expanduser().exists():
        if (saved := load(model_file)).has_live_dynamics:
            callback(limits_to_msg(Revision(saved, 0, 0, restored=True), 0.0))
        else:
            node.get_logger().info(f"{model_file} has no model of any topic's response.")
    elif model_file:
        node.get_logger().info(f"{model_file} does not exist yet; waiting for {identifier}.")
    whole = node.create_subscription(LimitedModel, limits, callback, LATCHED)

    def on_plain(message: Any) -> None:
        if not node.count_publishers(whole.topic_name):
            dynamics = message if vertices else PolytopeModel(centroid=message)
            callback(LimitedModel(revision=message.revision, dynamics=dynamics))

    node.create_subscription(
        PolytopeModel if vertices else StateSpaceModel, plain, on_plain, LATCHED
    )
