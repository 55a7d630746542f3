"""The excitation refuses, yields and stops."""

import subprocess
import sys

import rclpy
from geometry_msgs.msg import Twist

from multirate_id.ros.support.qos import LATCHED
from test.ros.harness import ERROR, SIGNALS, WARN, Spec, started, wait_for

EAGER = Spec("excitation", {"inputs": SIGNALS["inputs"], "autostart": True})
PARENT = "import subprocess, sys; subprocess.run(sys.argv[1:])"


def says(probe, words, level=None):
    return probe.says("experiment", words, level, node="excitation")


def test_our_own_identifier_is_no_base(probe):
    with started(Spec("identifier", SIGNALS)), started(EAGER):
        wait_for(says(probe, "but for multirate_id, which only listen", WARN))
        assert not probe.call("/excitation/start").success
        commands = probe.collect(Twist, "/cmd_vel")
        wait_for(lambda: commands)


def test_it_refuses_and_yields_to_another_publisher(probe):
    commands, other = probe.collect(Twist, "/cmd_vel"), probe.create_publisher(Twist, "/cmd_vel", 1)
    timer = probe.create_timer(0.3, lambda: other.publish(Twist()))
    with started(EAGER):
        wait_for(says(probe, "Another node publishes cmd_vel (probe)", ERROR))
        assert "Another node" in probe.call("/excitation/start").message
        assert all(command == Twist() for command in commands)
        timer.cancel()
        wait_for(lambda: probe.call("/excitation/start").success)
        wait_for(lambda: sum(command != Twist() for command in commands) > 50)
        other.publish(Twist())
        wait_for(says(probe, "Stopped. Another node", ERROR))
        wait_for(lambda: commands[-1] == Twist())


def test_it_stops_when_what_started_it_is_killed(probe):
    commands = probe.collect(Twist, "/cmd_vel")
    node = [sys.executable, "-m", "multirate_id.ros.excitation", *EAGER.arguments()]
    with subprocess.Popen([sys.executable, "-c", PARENT, *node]) as parent:
        try:
            wait_for(lambda: len(commands) > 5)
        finally:
            parent.kill()
    wait_for(lambda: not probe.count_publishers("/cmd_vel"))
    assert commands[-1] == Twist()


def test_unmatched_listeners_do_not_stop_it_but_the_bases_leaving_does(probe):
    commands = []
    base = probe.create_subscription(Twist, "/cmd_vel", commands.append, 10)
    with started(EAGER):
        wait_for(lambda: commands)
        # A listener that asks for durability stays in the graph, unmatched.
        listener = rclpy.create_node("rqt_gui", context=probe.context)
        for _ in range(3):
            listener.create_subscription(Twist, "/cmd_vel", print, LATCHED)
        probe.next_report("/excitation")
        assert says(probe, "Running")()
        probe.destroy_subscription(base)
        wait_for(says(probe, "Stopped. Nothing subscribes", ERROR))
        listener.destroy_node()
