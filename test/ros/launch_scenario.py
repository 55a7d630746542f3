"""A launch_testing test of the scenario that MULTIRATE_ID_SCENARIO names."""

import os
import unittest

import launch_testing
from launch_ros.actions import Node

from launch import LaunchDescription
from test.ros.harness import probing
from test.ros.scenarios import SCENARIOS

NODES, SCENARIO = SCENARIOS[os.environ["MULTIRATE_ID_SCENARIO"]]


def generate_test_description():
    nodes = [
        Node(
            package="multirate_id",
            executable=spec.executable,
            namespace=spec.namespace,
            parameters=[spec.parameters],
            remappings=spec.remappings,
        )
        for spec in NODES
    ]
    return LaunchDescription([*nodes, launch_testing.actions.ReadyToTest()])


class TestRunning(unittest.TestCase):
    def test_scenario(self):
        with probing() as probe:
            SCENARIO(probe)


@launch_testing.post_shutdown_test()
class TestStopped(unittest.TestCase):
    def test_exit_codes(self, proc_info):
        launch_testing.asserts.assertExitCodes(proc_info)
