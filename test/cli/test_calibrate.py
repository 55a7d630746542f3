"""The calibrate command: what it finds in a bag, what it writes, and what it refuses."""

import copy
import json

import pytest
import yaml

import multirate_id as mid
from multirate_id.planar import Pose
from multirate_id.recordings.bags.simulated import base_records, blank, write_bag
from multirate_id.simulation.base import BaseDesign, Response
from multirate_id.simulation.driving import drive_around
from multirate_id.simulation.sensors import LidarDesign, SensorDesign

DESIGN = BaseDesign(
    Response(0.6, 0.8, 1.2, 0.1, 0.06), Response(2.0, 3.0, 4.0, 0.1, 0.06), radius=0.9
)
SENSORS = SensorDesign(lidar=LidarDesign(delay=0.05, mount=Pose(0.1 + 0j)), pose_period=0.1)
CONTROLLER = "base:\n  ros__parameters:\n    wheel_separation: 0.3  # by tape\n"


@pytest.fixture(scope="module")
def records():
    return list(base_records(drive_around(DESIGN, SENSORS, 25.0, seed=2)))


@pytest.fixture
def calibrate(cli, records, tmp_path):
    """Run it on a bag of some of the topics, and of further records."""

    def run(topics, *flags, more=()):
        kept = [each for each in records if each[1] in topics.split()]
        bag = tmp_path / f"bag{len(list(tmp_path.iterdir()))}"
        write_bag(bag, sorted([*kept, *more], key=lambda record: record[0]))
        status, printed, said = cli("calibrate", bag, "--out", tmp_path / "out", *flags)
        model = tmp_path / "out/model.json"
        return status, printed + said, mid.load(model).base if status < 2 else None

    return run


def renamed(records, topic, name, change=lambda message: None):
    for time, own, message in records:
        if own == topic:
            change(message := copy.deepcopy(message))
            yield time, name, message


def in_tf(records, topic, parent, child):
    for time, _, message in renamed(records, topic, "/tf"):
        pose, stamped = (
            getattr(message.pose, "pose", message.pose),
            blank("geometry_msgs/msg/TransformStamped"),
        )
        stamped.header.stamp, stamped.header.frame_id, stamped.child_frame_id = (
            message.header.stamp,
            parent,
            child,
        )
        stamped.transform.translation.x, stamped.transform.translation.y = (
            pose.position.x,
            pose.position.y,
        )
        stamped.transform.rotation, tf = pose.orientation, blank("tf2_msgs/msg/TFMessage")
        tf.transforms = [stamped]
        yield time, "/tf", tf


def test_from_a_bag_to_the_folder_and_from_that_again(calibrate, cli, tmp_path):
    (own := tmp_path / "mine.yaml").write_text(CONTROLLER)
    status, printed, base = calibrate("/cmd_vel /odom /imu /scan /tf_static", "--params", own)
    out = tmp_path / "out"
    assert status == 0 and printed.startswith(
        "Fault: The odometry reads 11% too far. Multiply the wheel radius by 0.90."
    )
    assert printed.startswith((out / "summary.txt").read_text())
    assert {"nav2.yaml", "diff_drive.yaml", "pid.yaml", "model.mat"} < {
        p.name for p in out.iterdir()
    }
    assert all(
        words in (out / "report.html").read_text()
        for words in ("The path", "Two scans", "The fused odometry drifts")
    )
    assert "The fused odometry drifts" in cli("validate", out, tmp_path / "bag1")[1]
    content = json.loads((out / "model.json").read_text())["base"]
    assert (content["drive"], content["witness"]) == ("differential", "scan")
    assert content["figures"]["vx.gain"]["value"] == pytest.approx(0.9, rel=0.02)
    tuned = yaml.safe_load((out / "mine.yaml").read_text())["base"]["ros__parameters"]
    assert tuned["left_wheel_radius_multiplier"] == pytest.approx(0.9, abs=0.005)
    assert "# by tape" in (out / "mine.yaml").read_text() and own.read_text() == CONTROLLER

    recorded = (out / "recording.csv").read_bytes()
    assert cli("calibrate", out / "recording.csv", "--out", out)[0] == 0
    again = mid.load(out / "model.json").base
    assert (out / "recording.csv").read_bytes() == recorded
    assert [each.code for each in again.findings] == [each.code for each in base.findings]
    for name in ("odometry.vx_scale", "scan.x", "scan.delay", "vx.gain"):
        assert again.figures[name].value == pytest.approx(base.figures[name].value, abs=0.003)


def test_a_bag_without_commands_still_gets_its_check_up(calibrate, cli, tmp_path):
    status, printed, base = calibrate("/odom /mocap/pose")
    assert status == 1 and "There are no commands" in printed and base.witness == "pose"
    model = tmp_path / "out/model.json"
    assert "multiply yours by 0.90" in cli("tune", model, "--for", "diff_drive")[1]
    assert cli("tune", model, "--for", "pid")[0] == 2
    status, printed, _ = cli("validate", model, tmp_path / "bag0", "--json")
    drift = json.loads(printed)["odometry"]["drift"]
    assert status == 0 and drift["fused"]["distance"] < drift["stated"]["distance"] / 3


def test_a_model_from_a_pose_alone_can_be_validated(calibrate, cli, tmp_path):
    assert calibrate("/cmd_vel /mocap/pose")[0] == 0
    assert not (tmp_path / "out/pid.yaml").exists()
    status, printed, _ = cli("validate", tmp_path / "out/model.json", tmp_path / "bag0", "--json")
    assert status == 0 and min(json.loads(printed)["fit"]) > 90


def test_odometry_and_a_pose_in_tf(calibrate, records):
    more = [
        *in_tf(records, "/odom", "odom", "base_link"),
        *in_tf(records, "/mocap/pose", "world", "marker"),
    ]
    *_, base = calibrate("/tf_static", "--pose", "marker", more=more)
    assert base.signals["odometry.x"] == "/tf:odom→base_link.x"
    assert base.figures["odometry.vx_scale"].value == pytest.approx(0.9, abs=0.005)


def test_of_several_topics_it_takes_those_that_follow_each_other(calibrate, records):
    def swap(twist):
        twist.linear.x, twist.angular.z = twist.angular.z, twist.linear.x

    more = [
        *renamed(records, "/cmd_vel", "/cmd_vel", swap),
        *renamed(records, "/cmd_vel", "/base/cmd_vel_out"),
        *renamed(records, "/odom", "/odometry/filtered"),
    ]
    status, _, base = calibrate("/odom", more=more)
    assert status == 0 and base.signals["command.vx"] == "/base/cmd_vel_out:linear.x"
    assert base.signals["odometry.vx"].startswith("/odom:")


def test_it_asks_which_of_two_robots(calibrate):
    other = base_records(drive_around(DESIGN, SensorDesign(imu=None), 25.0, seed=3))
    more = list(renamed(other, "/odom", "/other/odom"))
    status, said, _ = calibrate("/odom /imu", more=more)
    assert status == 2 and "/odom or /other/odom? Say so with --odometry" in said
    assert calibrate("/odom /imu", "--odometry", "odom", more=more)[0] == 1


@pytest.mark.parametrize(
    ("topics", "flags", "words"),
    [
        ("/cmd_vel /imu", [], "no mobile base"),
        ("/odom", [], "no mobile base"),
        ("/cmd_vel /odom", ["--end", 1.5], "No sensor shows the robot moving"),
        ("/cmd_vel /odom", ["--scan", "/odom"], "no topic with messages of sensor_msgs/LaserScan"),
        ("/cmd_vel /odom", ["--pose", "/mocap"], "neither a topic of poses nor a frame"),
        ("/cmd_vel /odom", ["--signal", "gyro.z=/imu:x"], "Did you mean"),
        ("/cmd_vel /odom", ["--signal", "pose.x=/odom:pose.pose.position.x"], "needs x, y and yaw"),
    ],
)
def test_unusable_input_is_refused_and_nothing_is_written(
    topics, flags, words, calibrate, tmp_path
):
    status, said, _ = calibrate(topics, *flags)
    assert status == 2 and words in said and not (tmp_path / "out").exists()


def test_a_base_that_drives_backwards_gets_no_parameters(calibrate, cli, records, tmp_path):
    def reverse(twist):
        twist.linear.x *= -1

    calibrate("/cmd_vel /odom")
    status, printed, _ = calibrate(
        "/odom", more=list(renamed(records, "/cmd_vel", "/cmd_vel", reverse))
    )
    assert status == 1 and "[drives_backwards]" in printed and not list(tmp_path.glob("out/*.yaml"))
    assert cli("tune", tmp_path / "out/model.json", "--for", "nav2")[0] == 2


def test_a_released_recording_is_calibrated_again(cli, root, tmp_path):
    released = root / "test/samples/0fe22c3"
    assert cli("calibrate", released / "recording.csv", "--out", tmp_path)[0] == 0
    now, before = (mid.load(folder / "model.json") for folder in (tmp_path, released))
    assert now.limits[0].found == pytest.approx(before.limits[0].found, rel=0.05)


def test_a_stated_timeout_and_lifted_limits_reach_the_files(calibrate, tmp_path):
    own = tmp_path / "mine.yaml"
    mppi = {"plugin": "nav2_mppi_controller::MPPIController", "vx_max": 0.3}
    server = {"controller_plugins": ["FollowPath"], "FollowPath": mppi}
    own.write_text(yaml.safe_dump({"controller_server": {"ros__parameters": server}}))
    flags = "--params", own, "--command-timeout", 0.7, "--raise-limits"
    hard = list(base_records(drive_around(DESIGN, SensorDesign(), 50.0, seed=3)))
    assert calibrate("", *flags, more=hard)[0] == 0
    assert mid.load(tmp_path / "out").alignment["command_timeout"] == 0.7
    tuned = yaml.safe_load(next((tmp_path / "out").rglob("mine*.yaml")).read_text())
    assert tuned["controller_server"]["ros__parameters"]["FollowPath"]["vx_max"] > 0.5
