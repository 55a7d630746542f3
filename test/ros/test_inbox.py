"""The inbox on real DDS, with its executor turned by the test."""

import time

import pytest
import rclpy
from rclpy.executors import SingleThreadedExecutor
from std_msgs.msg import Float64

from multirate_id.ros.support import inbox as module
from multirate_id.ros.support.inbox import Inbox
from test.ros.harness import wait_for


@pytest.mark.parametrize("knows_arrival", [module.KNOWS_ARRIVAL, False], ids=["own", "as_humble"])
def test_one_wake_up_takes_a_whole_backlog_in_order(knows_arrival, probe, monkeypatch):
    monkeypatch.setattr(module, "KNOWS_ARRIVAL", knows_arrival)
    publisher = probe.create_publisher(Float64, "/backlog", 200)
    node = rclpy.create_node("listener", context=probe.context)
    executor, inbox = SingleThreadedExecutor(context=probe.context), Inbox(node, {"/backlog": ()})
    executor.add_node(node)
    wait_for(lambda: inbox.discover() or publisher.get_subscription_count())
    wait_for(lambda: publisher.publish(Float64()) or inbox.fetch() or list(inbox.take()))

    began = time.time()
    for value in range(200):
        publisher.publish(Float64(data=float(value)))
    woken = time.time()
    taken = wait_for(lambda: executor.spin_once(0.1) or list(inbox.take()))
    node.destroy_node()

    assert [message.data for _, message, _ in taken] == list(range(200))
    times = [received for *_, received in taken]
    assert times == sorted(times)
    assert began <= times[0]
    assert (times[-1] < woken) == knows_arrival
