"""The replay command, and the sensors that `calibrate` shares with it."""

import csv
import json

import numpy as np
import pytest

import multirate_id as mid
from multirate_id.geodesy import LocalPlane
from multirate_id.recordings.bags.simulated import base_records, blank, write_bag
from multirate_id.simulation.driving import drive_around
from test.cli.test_calibrate import DESIGN, SENSORS, in_tf, renamed
from test.fusion.test_sensors import outdoors

RADIUS, SEPARATION = 0.05, 0.32  # as the driver takes them; the true radius is 0.9 of that
HEADER = "time,x,y,yaw,vx,vy,wz,x_std,y_std,yaw_std,warnings"


@pytest.fixture(scope="module")
def records():
    return list(base_records(drive_around(DESIGN, SENSORS, 20.0, seed=2)))


@pytest.fixture
def bag_of(records, tmp_path):
    def write(topics, more=()):
        kept = [each for each in records if each[1] in topics.split()]
        path = tmp_path / f"bag{len(list(tmp_path.iterdir()))}"
        return write_bag(path, sorted([*kept, *more], key=lambda record: record[0]))

    return write


def rows_in(folder):
    with open(folder / "odometry.csv") as file:
        return list(csv.DictReader(file))


def end_error(folder, records):
    true = [message.pose.position for _, topic, message in records if topic == "/mocap/pose"][-1]
    last = rows_in(folder)[-1]
    return abs(complex(float(last["x"]) - true.x, float(last["y"]) - true.y))


def as_joints(records):
    angles, before = np.zeros(2), None
    for time, _, odometry in renamed(records, "/odom", ""):
        pose, joints = odometry.pose.pose, blank("sensor_msgs/msg/JointState")
        place = complex(pose.position.x, pose.position.y)
        facing = complex(pose.orientation.w, pose.orientation.z) ** 2
        if before:
            way, turn = ((place - before[0]) / facing).real, np.angle(facing / before[1])
            angles = angles + (way + np.array([-1, 1]) * turn * SEPARATION / 2) / RADIUS
        before, joints.header = (place, facing), odometry.header
        joints.name, joints.position = ["wheel_left_joint", "wheel_right_joint"], angles
        yield time, "/joint_states", joints


def test_a_held_out_witness_judges_it_and_what_it_learnt_helps(cli, bag_of, records, tmp_path):
    bag, cold, warm = bag_of("/cmd_vel /odom /imu /mocap/pose"), tmp_path / "a", tmp_path / "b"
    status, printed, _ = cli("replay", bag, "--out", cold)
    assert status == 0 and "with no warning" in printed and "was itself fused" in printed
    assert ",".join(rows_in(cold)[0]) == f"{HEADER},map_x,map_y,map_yaw,map_std"
    assert np.loadtxt(cold / "odometry.tum").shape == (len(rows_in(cold)), 8)
    revisions = list(map(json.loads, (cold / "revisions.jsonl").read_text().splitlines()))
    assert revisions[-1].pop("time") == pytest.approx(20, abs=0.1) and revisions[0]["time"] >= 10
    assert revisions[-1]["base"] == json.loads((cold / "model.json").read_text())["base"]
    assert revisions[-1]["bounded"] and revisions[-1]["cyclic"]
    assert all(w in (cold / "report.html").read_text() for w in ("The sensors", "The model"))

    flags = "--calibration", cold, "--without", "/mocap/pose", "--out", warm
    status, printed, _ = cli("replay", bag, *flags)
    assert status == 0 and "which was not fused" in printed
    assert ",".join(rows_in(warm)[0]) == HEADER and end_error(warm, records) < 0.05
    assert not mid.load(warm).base.witness


def test_an_odometry_is_enough_and_gives_the_same_every_time(cli, bag_of, tmp_path):
    bag, folders = bag_of("/odom"), [tmp_path / name for name in "abc"]
    for folder, flags in zip(folders, ([], [], ["--end", 10]), strict=True):
        status, printed, _ = cli("replay", bag, "--out", folder, *flags)
        assert status == 0 and "Nothing was calibrated" in printed
    first, second, early = map(rows_in, folders)
    assert first == second and float(first[0]["time"]) < 1
    assert early[:-1] == first[: len(early) - 1]  # nothing is known before it arrived
    assert (folders[0] / "report.html").exists() and not (folders[0] / "model.json").exists()


def test_an_odometry_in_tf_and_a_config(cli, bag_of, records, tmp_path):
    config = tmp_path / "nodes.yaml"
    config.write_text("estimator:\n  ros__parameters:\n    control_rate: 10\n    without: [/imu]\n")
    bag = bag_of("/imu", in_tf(records, "/odom", "odom", "base_link"))
    status, printed, _ = cli("replay", bag, "--config", config, "--out", tmp_path / "a")
    assert status == 0 and "/tf " in printed and "/imu " not in printed
    assert len(rows_in(tmp_path / "a")) == pytest.approx(200, abs=3)


@pytest.mark.parametrize(
    ("topics", "flags", "words"),
    [
        ("/odom /imu", ["--without", "/imo"], "names nothing"),
        ("/odom /imu", ["--without", "/odom"], "Hold fewer"),
        ("/imu /cmd_vel", [], "gives no odometry"),
        ("/odom", ["--start", 100], "--start"),
        ("/odom", ["--imu", "/odom"], "is no topic with messages of"),
        ("/odom", ["--calibration", "missing"], "Cannot read"),
        ("/odom", ["--signal", "odometry.vx=/odom:twist.wrong"], "wrong"),
    ],
)
def test_bad_input_is_explained(cli, bag_of, tmp_path, topics, flags, words):
    status, _, said = cli("replay", bag_of(topics), "--out", tmp_path / "a", *flags)
    assert status == 2 and words in said and not (tmp_path / "a").exists()


def test_joint_states_give_the_wheels_sizes_and_then_an_odometry(cli, bag_of, records, tmp_path):
    joints, folder = list(as_joints(records)), tmp_path / "calibration"
    seen, blind = bag_of("/cmd_vel /imu /mocap/pose", joints), bag_of("/cmd_vel /imu", joints)
    assert "--wheel-radius" in cli("calibrate", blind, "--out", folder)[2]
    assert cli("calibrate", seen, "--out", folder)[0] == 0
    figures = mid.load(folder).base.figures
    assert figures["wheel.radius"].value == pytest.approx(0.9 * RADIUS, rel=0.01)
    assert figures["wheel.separation"].value == pytest.approx(SEPARATION, rel=0.02)
    assert cli("validate", folder, seen)[0] == 0
    assert cli("replay", blind, "--calibration", folder, "--out", tmp_path / "a")[0] == 0
    assert end_error(tmp_path / "a", records) < 0.08
    printed = cli("calibrate", folder / "recording.csv", "--wheel-radius", RADIUS, "--out", folder)[
        1
    ]
    assert "Multiply the wheel radius by 0.90" in printed


def test_a_second_imu_gets_figures_of_its_own_and_is_fused(cli, bag_of, records, tmp_path):
    def spoil(imu):
        imu.header.frame_id, imu.angular_velocity.z = "rear", 1.1 * imu.angular_velocity.z

    bag, folder = (
        bag_of("/odom /imu /mocap/pose", renamed(records, "/imu", "/rear", spoil)),
        tmp_path / "c",
    )
    printed = cli("calibrate", bag, "--imu", "/imu", "--imu", "/rear", "--out", folder)[1]
    figures = mid.load(folder).base.figures
    assert figures["gyro.scale"].value / figures["gyro2.scale"].value == pytest.approx(
        1.1, abs=0.01
    )
    assert "With /rear: The gyro reads 10% too much" in printed
    printed = cli("replay", bag, "--calibration", folder, "--out", tmp_path / "a")[1]
    assert "/rear " in printed and "with no warning" in printed


@pytest.mark.parametrize("scale", [0.9, 1.04])
def test_a_gps_gives_the_wheel_radius_and_the_place_on_earth(cli, tmp_path, scale):
    trip, plane = outdoors(seconds=120.0, scale=scale), LocalPlane(-33.9, 151.2)
    table = np.full((len(trip.speed.times), 6), np.nan)
    table[:, :4] = np.transpose([*trip.speed, trip.wheel_turn.values, trip.gyro.values])
    table[::5, 4:] = np.transpose(plane.degrees(trip.fixes.values))
    header = "time,odom_vx,odom_wz,gyro_z,latitude,longitude"
    np.savetxt(path := tmp_path / "run.csv", table, "%.9f", ",", header=header, comments="")
    assert cli("replay", path, "--out", tmp_path / "a")[0] == 0
    last, base = rows_in(tmp_path / "a")[-1], mid.load(tmp_path / "a").base
    place = plane.place(float(last["latitude"]), float(last["longitude"]))
    assert abs(place - trip.truth.values[-1]) < float(last["map_std"]) < 3
    figure = base.figures["odometry.vx_scale"]
    assert base.witness == "gps" and figure.low < scale < figure.high < figure.low + 0.04


def test_the_public_husky_outdoors(cli, data, tmp_path):
    flags = "--end", 150, "--out", tmp_path / "a"
    assert cli("replay", data / "clearpath/husky_gps.bag", *flags)[0] == 0
    rows = rows_in(tmp_path / "a")
    assert np.mean([bool(row["warnings"]) for row in rows]) < 0.01 and rows[-1]["map_yaw"]
