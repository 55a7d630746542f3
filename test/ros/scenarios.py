"""Integration scenarios, each written once and run from subprocesses and from launch_testing."""

import math

import numpy as np
from geometry_msgs.msg import Twist, TwistStamped
from multirate_id.msg import StateEstimate, StateSpaceModel
from sensor_msgs.msg import JointState
from std_msgs.msg import String

from multirate_id.ros import LATCHED, model_from_msg, polytope_from_msg
from multirate_id.signals.names import header_stamp
from rigs.ros.drive import SIM_START
from test.ros.harness import (
    ERROR,
    OK,
    SIGNALS,
    WARN,
    Spec,
    fit,
    identifier,
    learn,
    probing,
    wait_for,
)

SCENARIOS = {}


def scenario(*nodes):
    def register(function):
        SCENARIOS[function.__name__] = nodes, function
        return function

    return register


@scenario(Spec("identifier", {**SIGNALS, "control_rate": 100.0}))
def a_late_subscriber_gets_the_model_of_45_real_seconds(probe):
    robot = probe.drive(speed=None)
    robot.run(45)
    polytopes = probe.polytopes()
    centroids = probe.collect(StateSpaceModel, "/multirate_id/centroid", LATCHED)
    wait_for(lambda: polytopes and centroids and polytopes[-1].revision == centroids[-1].revision)
    message = polytopes[-1]
    assert fit(message, robot.plant) >= 90
    assert message.centroid == centroids[-1]
    mean = polytope_from_msg(message).centroid.system_matrix
    assert np.allclose(model_from_msg(centroids[-1]).system_matrix, mean)
    assert (list(message.centroid.periods), message.centroid.pattern_length) == ([5, 2], 10)
    assert message.centroid.method == "refined"


@scenario(identifier(refine=False, order=4, window=60, identify_period=20))
def without_refinement_the_polytope_is_the_papers(probe):
    robot, polytopes = probe.drive(), probe.polytopes()
    learn(robot, polytopes, least=80, seconds=150)
    assert polytopes[-1].centroid.method == "cyclic"
    assert len(polytopes[-1].vertices) == 10


@scenario(identifier())
def bad_stamps_and_values_still_give_a_model(probe):
    robot, polytopes = probe.drive(), probe.polytopes()

    def distort(topic, sample):
        (stamp, value), chance = sample, robot.rng.random()
        if chance < 0.005:
            value = robot.rng.choice([math.nan, math.inf, 50.0, -3.0])
        return [(stamp + 3, value)] * (0 if chance > 0.9 else 2 if chance > 0.88 else 1)

    robot.distort = distort
    learn(robot, polytopes)
    for words in ("ahead of the receive clock", "duplicated stamp", "NaN or infinite", "spike"):
        assert robot.run(60, until=probe.says("imu", words, WARN)), words


@scenario(identifier())
def zero_swapped_and_drifting_stamps_are_named(probe):
    robot, polytopes, held = probe.drive(), probe.polytopes(), []

    def distort(topic, sample):
        stamp, value = sample
        if topic == "odom":
            return [(stamp + 0.01 * (stamp - SIM_START), value)]
        if robot.rng.random() < 0.05:
            held.append(sample)
            return []
        return [sample, *(held.pop() for _ in range(len(held)))]

    robot.distort = distort
    learn(robot, polytopes)
    assert robot.run(20, until=probe.says("imu", "out of order", WARN))
    assert robot.run(20, until=probe.says("odom", "drift", WARN))
    robot.distort = lambda topic, sample: [(0.0, sample[1])]
    assert robot.run(30, until=probe.says("imu", "zero or stand still", WARN))


@scenario(identifier())
def topics_may_be_late_mistyped_and_silent(probe):
    wait_for(probe.says("clock", "/clock has not started", WARN))
    wait_for(probe.says("odom", "no publisher", WARN))
    with probing() as other:  # a participant keeps one type per topic for life
        other.create_publisher(String, "/odom", 1)
        other.create_publisher(TwistStamped, "/cmd_vel", 1)
        wait_for(probe.says("odom", "unexpected type std_msgs/msg/String", ERROR))
        wait_for(probe.says("cmd_vel", "Did you mean 'twist.linear.x'", ERROR))
    robot, polytopes = probe.drive(), probe.polytopes()
    robot.silent = {"odom"}
    assert robot.run(30, until=probe.says("model", "Waiting for data on odom", WARN))
    robot.silent = set()
    learn(robot, polytopes)
    robot.silent = {"imu"}
    assert robot.run(20, until=probe.says("imu", "silent", ERROR))
    robot.silent = set()
    assert robot.run(20, until=probe.says("imu", "arrives", OK))


@scenario(identifier(outputs=["joints:velocity[left]"], inputs=["cmd_vel:linear.x"]))
def joints_may_change_order_or_be_missing(probe):
    joints, polytopes = probe.create_publisher(JointState, "/joints", 100), probe.polytopes()
    robot, complete = probe.drive(found=False), True
    wait_for(lambda: joints.get_subscription_count())

    def as_joints(topic, sample):
        if topic == "odom":
            pairs = [("left", float(sample[1])), ("right", 9.0)][:: robot.rng.choice([1, -1])]
            names, values = map(list, zip(*pairs, strict=True))
            joints.publish(JointState(name=names, velocity=values if complete else []))
        return []

    robot.distort = as_joints
    assert robot.run(90, until=lambda: polytopes)
    gain = polytope_from_msg(polytopes[0]).centroid.frequency_response(0.0).real.item()
    assert 0.75 < gain < 1.15
    complete = False
    assert robot.run(20, until=probe.says("joints", "the array has only 0 elements"))


@scenario(identifier(window=10))
def the_clock_may_pause_and_loop_and_the_robot_idle(probe):
    robot, polytopes = probe.drive(), probe.polytopes()
    learn(robot, polytopes)
    wait_for(probe.says("clock", "paused", WARN))
    robot.time = SIM_START
    assert robot.run(5, until=probe.says("clock", "jumped back", WARN))
    assert int(probe.value("imu", "buffered")) < 260
    runs = int(probe.value("model", "runs"))
    assert robot.run(90, until=lambda: int(probe.value("model", "runs")) > runs + 1)

    robot.amplitude = 0.0
    assert robot.run(60, until=probe.says("model", "No excitation", OK))
    count = len(polytopes)
    robot.run(15)
    assert not probe.call("/multirate_id/identify").success
    assert len(polytopes) == count
    assert fit(polytopes[-1], robot.plant) >= 90


@scenario(identifier(order=14, identify_period=1000))
def a_jump_back_discards_the_running_job(probe):
    robot, polytopes = probe.drive(speed=8), probe.polytopes()
    robot.run(20)
    assert probe.call("/multirate_id/identify").success
    robot.time = SIM_START
    assert robot.run(10, until=probe.says("clock", "jumped back", WARN))
    assert robot.run(60, until=lambda: probe.value("model", "running") == "False")
    assert (probe.value("model", "runs"), polytopes) == ("0", [])


@scenario(identifier(order=4, delay=0))
def a_payload_is_noticed_and_followed(probe):
    robot, polytopes = probe.drive(), probe.polytopes()
    learn(robot, polytopes)
    assert not robot.run(20, until=probe.says("model", "plant has changed"))
    first, last = (model_from_msg(message.centroid) for message in (polytopes[-2], polytopes[-1]))
    assert np.allclose(first.C, last.C, atol=0.1 * np.abs(first.C).max())
    assert not any(message.centroid.basis_changed for message in polytopes[1:])

    robot.gain, changed = 0.5, robot.time
    assert robot.run(5, until=probe.says("model", "plant has changed", WARN))
    learn(robot, polytopes, seconds=20 - (robot.time - changed))
    assert robot.run(10, until=probe.says("model", "", OK))


@scenario(
    identifier("/a", window=15),
    identifier(
        "/b",
        (("odom", "/a/odom"), ("imu", "/a/imu"), ("cmd_vel", "/a/cmd_vel")),
        order=4,
        control_rate=50,
    ),
)
def two_identifiers_share_a_graph(probe):
    robot = probe.drive(namespace="/a")
    a, b = probe.polytopes("/a"), probe.polytopes("/b")
    assert robot.run(90, until=lambda: a and b)
    assert (a[-1].centroid.dt, b[-1].centroid.dt) == (0.01, 0.02)
    assert {"a/multirate_id: model", "b/multirate_id: odom"} <= probe.diagnostics.keys()


@scenario(identifier(identify_period=1000))
def services_and_parameters_answer_with_reasons(probe):
    node, polytopes = "/multirate_id", probe.polytopes()
    assert "no model" in probe.call(f"{node}/save").message
    assert "must be a number from 1" in probe.set(node, "window", -3.0).reason
    assert "restart" in probe.set(node, "control_rate", 50.0).reason
    assert probe.set(node, "window", 30).successful
    robot = probe.drive()
    robot.run(12)
    assert not polytopes
    assert probe.call(f"{node}/identify").success
    wait_for(lambda: polytopes)
    assert probe.call(f"{node}/reset").success
    wait_for(lambda: probe.value("imu", "buffered") == "0")
    assert "Waiting for data" in probe.call(f"{node}/identify").message


@scenario(identifier(order=4, delay=0), Spec("estimator", {"use_sim_time": True}))
def the_estimator_fuses_slow_odometry_across_models(probe):
    robot, polytopes = probe.drive(), probe.polytopes()
    states, held = probe.collect(StateEstimate, "/estimator/state"), {}
    robot.odom_period = 20
    robot.followers.append(lambda now: not states or header_stamp(states[-1]) > now - 0.005)
    robot.distort = lambda topic, s: (
        held.update({round(100 * s[0]): s[1]} if topic == "odom" else {}) or [s]
    )
    assert robot.run(120, until=lambda: len({state.revision for state in states[::50]}) > 1)
    robot.run(3)
    ticks, outputs = np.array(
        [(round(100 * header_stamp(s)), s.outputs[0]) for s in states[150:]]
    ).T
    truth = np.array([robot.truth[tick][0] for tick in ticks])
    last = np.array([*held.values()])[np.searchsorted([*held], ticks, "right") - 1]
    assert np.linalg.norm(outputs - truth) <= np.linalg.norm(last - truth) / 3
    assert np.median(np.diff(ticks)) == 1
    assert states[-1].revision in {message.revision for message in polytopes}
    assert (len(states[-1].state), len(states[-1].output_covariance)) == (4, 4)


@scenario(
    Spec(
        "excitation",
        {
            "inputs": ["cmd_vel:twist.linear.x"],
            "amplitude": [0.2],
            "rate_limit": [2.0],
            "duration": 2,
        },
    )
)
def excitation_waits_keeps_its_limits_and_ends_neutral(probe):
    commands = probe.collect(TwistStamped, "/cmd_vel")
    wait_for(lambda: probe.count_publishers("/cmd_vel"))
    probe.next_report("/excitation")
    assert not commands
    assert probe.call("/excitation/start").success
    assert not probe.set("/excitation", "amplitude", [5.0]).successful
    wait_for(probe.says("experiment", "Finished", node="excitation"))
    values = np.array([0.0] + [command.twist.linear.x for command in commands])
    assert np.abs(values).max() == 0.2
    assert np.abs(np.diff(values)).max() <= 2.0 / 50 + 1e-12
    assert values[-1] == 0
    assert header_stamp(commands[0]) > 0

    assert probe.set("/excitation", "duration", 60).successful
    assert probe.call("/excitation/start").success
    wait_for(lambda: commands[-1].twist.linear.x)
    assert probe.call("/excitation/stop").success
    wait_for(probe.says("experiment", "Stopped on request", node="excitation"))
    wait_for(lambda: not commands[-1].twist.linear.x)
    probe.next_report("/excitation")
    count = len(commands)
    probe.next_report("/excitation")
    assert (len(commands), commands[-1].twist.linear.x) == (count, 0)


@scenario(Spec("excitation", {"inputs": SIGNALS["inputs"], "watch": ["imu"], "autostart": True}))
def excitation_stops_when_a_sensor_falls_silent(probe):
    commands = probe.collect(Twist, "/cmd_vel")
    wait_for(probe.says("experiment", "sensor imu is silent", WARN, "excitation"))
    assert not commands
    robot = probe.drive(found=False, speed=None)
    robot.silent = {"cmd_vel"}
    assert robot.run(20, until=lambda: len(commands) > 20)
    wait_for(probe.says("experiment", "Stopped. The watched sensor imu", ERROR, "excitation"))
    wait_for(lambda: commands[-1] == Twist())


@scenario(
    Spec("sim_robot"),
    Spec("identifier", {**SIGNALS, "identify_period": 6}),
    Spec(
        "excitation",
        {
            **SIGNALS,
            "amplitude": [1.0],
            "autostart": True,
            "stop_when_accepted": True,
            "duration": 600,
        },
    ),
)
def excitation_stops_once_a_model_is_accepted(probe):
    polytopes = probe.polytopes()
    wait_for(probe.says("experiment", "a model was accepted", OK, "excitation"))
    assert polytopes[0].centroid.accepted
