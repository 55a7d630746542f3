"""A real recording, played over DDS."""

import json
from dataclasses import replace

from rosgraph_msgs.msg import Clock

import multirate_id as mid
from multirate_id.recordings.bags.storage import open_storage
from multirate_id.ros import noise_from_msg, polytope_from_msg
from multirate_id.ros.messages.models import time_msg
from multirate_id.ros.support.inbox import message_class
from rigs.ros.drive import hold
from test.ros.harness import Spec, started, wait_for

INPUT, OUTPUT = "/cmd_vel:twist.angular.z", "/imu:angular_velocity.z"


def test_live_and_offline_agree_on_the_turtlebot(probe, data, cli, capsys, tmp_path):
    bag, polytopes = data / "turtlebot3/run1", probe.polytopes()
    assert cli("identify", bag, "-i", INPUT, "-o", OUTPUT, "--out", tmp_path)[0] == 0
    with open_storage(next(bag.glob("*.mcap"))) as storage:
        messages = list(storage.messages({"/cmd_vel", "/imu"}))
    channels = {channel for channel, _, _ in messages}
    publishers = {c: probe.create_publisher(message_class(c.type), c.topic, 100) for c in channels}
    clock = probe.create_publisher(Clock, "/clock", 10)

    with started(
        Spec("identifier", {"inputs": [INPUT], "outputs": [OUTPUT], "use_sim_time": True})
    ):
        wait_for(lambda: all(p.get_subscription_count() for p in (clock, *publishers.values())))
        for channel, received, raw in messages:
            clock.publish(Clock(clock=time_msg(received / 1e9)))
            publishers[channel].publish(bytes(raw))
            clock.publish(Clock(clock=time_msg(received / 1e9)))
            hold(clock, received / 1e9, [probe.identifiers_follow])
        wait_for(lambda: polytopes and probe.value("model", "running") == "False")

    offline, live = mid.load(tmp_path / "model.json"), polytope_from_msg(polytopes[-1])
    noise = noise_from_msg(polytopes[-1].centroid)
    replace(offline, polytope=live, noise=noise).save(tmp_path / "live.json")
    capsys.readouterr()
    offline_fit, live_fit = (
        json.loads(cli("validate", tmp_path / name, bag, "--json")[1])["fit"][0]
        for name in ("model.json", "live.json")
    )
    assert offline_fit >= 70
    assert abs(live_fit - offline_fit) <= 3
