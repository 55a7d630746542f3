"""The nodes keep the executables, topics, services and parameters that were released."""

import json
import os
from pathlib import Path

import pytest
from rcl_interfaces.srv import ListParameters

from test.ros.harness import SIGNALS, Spec, started, wait_for

SAMPLES = Path(__file__).parents[1].glob("samples/*/nodes.json")
RELEASES = [json.loads(path.read_text()) for path in SAMPLES]


def graph(probe, node):
    """Return the node's topics and services, each as 'role name type'."""
    roles = {
        "publishes": probe.get_publisher_names_and_types_by_node,
        "subscribes": probe.get_subscriber_names_and_types_by_node,
        "serves": probe.get_service_names_and_types_by_node,
    }
    return {
        f"{role} {name} {kinds[0]}"
        for role, ask in roles.items()
        for name, kinds in ask(node, "/")
        if kinds[0].split("/")[0] not in ("rcl_interfaces", "type_description_interfaces")
    }


@pytest.mark.parametrize("executable", sorted(set().union(*RELEASES)))
def test_a_node_keeps_its_interface(executable, probe):
    released = [nodes[executable] for nodes in RELEASES if executable in nodes]
    prefixes = map(Path, os.environ["AMENT_PREFIX_PATH"].split(os.pathsep))
    (program,) = (p for prefix in prefixes for p in prefix.glob(f"lib/multirate_id/{executable}"))
    (node,) = {each["name"] for each in released}
    with started([program, *Spec(executable, SIGNALS).arguments()]):
        parameters = probe.call(f"/{node}/list_parameters", ListParameters).result.names
        assert all(set(each["parameters"]) <= set(parameters) for each in released)
        wait_for(lambda: node in probe.get_node_names())
        wait_for(lambda: all(set(each["graph"]) <= graph(probe, node) for each in released))
