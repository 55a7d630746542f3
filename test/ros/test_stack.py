"""Our parameters in their real consumers, wherever those are sourced. All run in real time."""

import subprocess
from dataclasses import replace

import numpy as np
import pytest
import rclpy
from geometry_msgs.msg import Twist, TwistStamped
from rclpy.parameter import Parameter

from multirate_id.ros.finding.static_frames import static_frames
from multirate_id.ros.support.qos import LATCHED
from multirate_id.tuning.request import Request, distribution
from multirate_id.tuning.user_file import UserFile
from rigs.stack.bases import BASES, MEDIUM, calibrated
from rigs.stack.courses import COURSES
from rigs.stack.processes import missing, running, spinning, tuned, wait_for
from test.ros.harness import started
from test.tuning import models

NAV2 = "nav2_bringup", "nav2_controller", "nav2_velocity_smoother", "nav2_mppi_controller"
MANAGER = "controller_manager", "joint_state_topic_hardware_interface"
SOURCED = Request(distribution()[0])


def needs(*packages):
    """Their modules can only be imported inside such a test."""

    def mark(test):
        reason = missing(*packages)
        return pytest.mark.skip(reason)(test) if reason else pytest.mark.alone(test)

    return mark


@needs(*NAV2, *MANAGER, "diff_drive_controller", "ros2launch")
def test_from_a_calibration_behind_ros2_control_to_a_better_drive_with_nav2():
    from benchmarks.stack.walkthrough import walk_through

    ((stock, _),), ((ours, _),) = walk_through(seeds=1).values()
    assert ours.arrived and ours.clearance > 0.05
    assert ours.seconds < stock.seconds and ours.error < stock.error + 0.01


@needs(*NAV2, "nav2_regulated_pure_pursuit_controller", "dwb_critics", "dwb_plugins")
@pytest.mark.parametrize("controller", ["pursuit", "dwb"])
def test_a_lifted_controller_is_quicker_and_keeps_to_its_path(controller):
    from benchmarks.stack.nav2 import owners_file
    from rigs.stack.live_base import TwistBase
    from rigs.stack.navigator import navigating, tuned_file

    own, scores = owners_file(controller), []
    for file in (own, tuned_file(calibrated(MEDIUM), own, raised=True)):
        with spinning() as node, navigating(TwistBase(node, MEDIUM), file) as navigator:
            scores.append(navigator.drive(COURSES["bends"], seed=0))
    stock, ours = scores
    assert ours.arrived and ours.seconds < 0.9 * stock.seconds and ours.error < stock.error + 0.01


@needs(*MANAGER, "diff_drive_controller")
def test_a_tuned_diff_drive_stops_and_knows_its_heading():
    from benchmarks.stack.ros2_control import PLACEHOLDERS, SLIPPING, manoeuvres
    from rigs.stack.manager import diff_drive_file

    file = tuned(calibrated(SLIPPING), "diff_drive", diff_drive_file(**PLACEHOLDERS), SOURCED)
    done = manoeuvres(SLIPPING, file)
    assert done.top_speed == pytest.approx(0.6, rel=0.02)
    assert done.odometry_scale == pytest.approx(1, abs=0.02)
    assert done.stopping_distance < 0.33 and done.turn_after_timeout < 1.7  # as without limits


@pytest.mark.parametrize("name", ["differential", "mecanum", "bicycle", "Ackermann"])
@needs(
    *MANAGER,
    "diff_drive_controller",
    "mecanum_drive_controller",
    "bicycle_steering_controller",
    "ackermann_steering_controller",
)
def test_with_its_tuned_dimensions_a_base_does_as_it_is_told(name):
    from benchmarks.stack.dimensions import DRIVES, TRIED, before_and_after

    before, after = before_and_after(DRIVES[name])
    assert before.twist.vx < 0.92 * TRIED.vx and before.twist.wz < 0.85 * TRIED.wz
    assert after.twist == pytest.approx(TRIED, rel=0.02, abs=0.002)
    error = before.result.base.figures["odometry.vx_error"].value
    assert after.odometry.twist.covariance[0] >= error**2


@needs(*NAV2, "dwb_critics", "dwb_plugins")
@pytest.mark.parametrize("controller", ["mppi", "dwb"])
def test_a_holonomic_base_is_driven_sideways_within_its_limits(controller):
    from benchmarks.stack.kinds import HOLONOMIC, commands_of, omni_file

    sent, score = commands_of(HOLONOMIC, omni_file(controller), "corner")
    assert score.arrived and 0.05 < np.abs(sent[:, 1]).max() < 1.03 * HOLONOMIC.sideways.top


@needs(*NAV2)
def test_a_car_is_asked_for_no_tighter_turn_than_it_can_make():
    from benchmarks.stack.kinds import CAR, ackermann_file, commands_of

    sent, _ = commands_of(CAR, ackermann_file(), "bends")
    speed, _, turn = np.abs(sent[np.abs(sent[:, 2]) > 0.1]).T
    smallest = CAR.wheelbase / np.tan(CAR.turn.top)
    assert np.quantile(speed / turn, 0.1) == pytest.approx(smallest, rel=0.1)


@needs(*MANAGER, "pid_controller")
def test_tuned_pids_settle_at_a_low_update_rate():
    from benchmarks.stack.ros2_control import pid_file, step_response, wheel_model

    overshoot, settling = step_response(
        MEDIUM, tuned(wheel_model(MEDIUM), "pid", pid_file(10), SOURCED)
    )
    assert overshoot < 0.1 and settling < 1.5


@needs("robot_localization")
def test_a_tuned_control_input_keeps_the_whole_turn():
    from benchmarks.stack.localization import errors, fusing, switched_on
    from rigs.stack.live_base import TwistBase

    design = BASES["late odometry"]
    filters = {"off": fusing(), "ours": switched_on(calibrated(design))}
    with spinning() as node:
        off, ours = errors(TwistBase(node, design, with_gyro=True), filters).values()
    assert ours[0] < off[0] and ours[2] == pytest.approx(1, abs=0.01)


@needs("tf2_msgs")
def test_the_sensors_places_come_from_every_publisher_of_tf_static(probe):
    from geometry_msgs.msg import TransformStamped
    from tf2_msgs.msg import TFMessage

    for frame in ("imu_link", "laser"):
        transform = TransformStamped(child_frame_id=frame)
        transform.header.frame_id = "base_link"
        probe.create_publisher(TFMessage, "/tf_static", LATCHED).publish(
            TFMessage(transforms=[transform])
        )
    frames = static_frames(probe)
    wait_for(lambda: len(frames.parents) == 2)
    assert frames.parents == {"imu_link": "base_link", "laser": "base_link"}


@needs(*MANAGER, "diff_drive_controller", "twist_mux", "ros2launch")
def test_a_calibration_behind_twist_mux_and_the_controller(probe, tmp_path):
    from rigs.stack.live_base import WheelBase
    from rigs.stack.manager import DIFF_DRIVE, diff_drive_file, managing

    inputs = {"cmd_vel_nav": 10, "cmd_vel_joy": 100}
    topics = {name: {"topic": name, "timeout": 0.5, "priority": inputs[name]} for name in inputs}
    mux = {"twist_mux": {"ros__parameters": {"topics": topics, "use_stamped": False}}}
    # Not every release of twist_mux can stamp, and the controller takes nothing else.
    stamped = probe.create_publisher(TwistStamped, f"/{DIFF_DRIVE}/cmd_vel", 1)
    probe.create_subscription(
        Twist, "/cmd_vel_out", lambda m: stamped.publish(TwistStamped(twist=m)), 1
    )
    joystick, is_idling = probe.create_publisher(Twist, "/cmd_vel_joy", 1), [True]
    probe.create_timer(0.05, lambda: is_idling and joystick.publish(Twist()))
    base = WheelBase(probe, replace(MEDIUM, grip=0.6))
    words = "command:=cmd_vel_nav", "max_speed:=0.75", "max_turn:=1.6", "radius:=1.5", "scan:=none"
    send = ["ros2", "action", "send_goal", "/calibrate", "multirate_id/action/Calibrate", "{}"]
    with (
        managing(probe, diff_drive_file(wheel_separation_multiplier=1.25)),
        running("twist_mux", "twist_mux", mux),
        started(
            ["ros2", "launch", "multirate_id", "calibrate.launch.py", *words, f"out:={tmp_path}"]
        ),
    ):
        wait_for(probe.says("calibration", f"driver    /{DIFF_DRIVE}", node="calibration"))
        assert "twist_mux" in subprocess.check_output(send, text=True, timeout=60)
        is_idling.clear()
        assert "SUCCEEDED" in subprocess.check_output(send, text=True, timeout=300)
    assert np.abs(base.positions).max() < 1.5
    folder = tmp_path.with_name(f"{tmp_path.name}-2")
    (tuned_file,) = UserFile(folder / "diff_drive.yaml").nodes
    assert tuned_file.name == DIFF_DRIVE
    assert tuned_file.get("wheel_separation_multiplier") == pytest.approx(1 / 0.6, rel=0.02)


def test_rcl_reads_a_copy_as_we_do(cli, tmp_path):
    text = """\
/**:
  ros__parameters:
    max_accel: [9, 0, 9]
velocity_smoother:
  ros__parameters:
    max_velocity: [0.1, 0.0, 0.1]
    max_velocity: [1, 0, 3]
    min_velocity:\t[-1e-1, 0.0, -3.0]
    scale_velocities: On
"""
    (own := tmp_path / "own.yaml").write_bytes(text.replace("\n", "\r\n").encode())
    models.base().save(model := tmp_path / "model.json")
    copy = tmp_path / "copy.yaml"
    assert cli("tune", model, "--for", "nav2", "--params", own, "--out", copy)[0] == 0
    context = rclpy.Context()
    rclpy.init(context=context, args=["--ros-args", "--params-file", str(copy)])
    node = rclpy.create_node(
        "velocity_smoother", context=context, automatically_declare_parameters_from_overrides=True
    )
    ours = UserFile(copy).nodes[-1]
    theirs = {name: node.get_parameter(name) for name in ours.entries}
    node.destroy_node()
    context.shutdown()
    assert {name: each.value for name, each in theirs.items()} == {n: ours.get(n) for n in theirs}
    assert theirs["max_velocity"].value == [0.6, 0, 2] and theirs["max_accel"].value == [0.8, 0, 3]
    assert theirs["max_accel"].type_ == Parameter.Type.DOUBLE_ARRAY


@needs(*NAV2, "nav2_regulated_pure_pursuit_controller", "ros2launch")
def test_nav2_obeys_the_speed_limit_of_a_stopping_distance():
    from benchmarks.stack.controlled import stopping

    free, limited = stopping(5.0), stopping(0.15)
    assert free.limit == 0.5 and free.distance > 0.15
    assert limited.speed == pytest.approx(limited.limit, rel=0.1) and limited.distance <= 0.15
