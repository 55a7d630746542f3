"""What `inspect` takes for commands and sensors."""

import json
import re

import numpy as np
import pytest

from multirate_id import Model
from multirate_id.simulation import held_commands

RNG = np.random.default_rng(0)
U = held_commands(RNG, 2_000, 2, 40)
CLEAN = Model(0.9 * np.eye(2), 0.1 * np.eye(2), np.eye(2), input_delay=2).simulate(U)
T = np.arange(len(U)) / 50
Y = CLEAN + 0.01 * RNG.normal(size=U.shape)
NOISE = RNG.normal(size=len(U))


def suggested(cli, path):
    content = json.loads(cli("inspect", path, "--json")[1])
    return content["inputs"], content["outputs"], content["certainty"]


def table(path, **columns):
    rows = np.column_stack([T, *columns.values()])
    np.savetxt(path, rows, "%.6g", ",", header=",".join(["time", *columns]), comments="")
    return path


@pytest.mark.parametrize(
    ("columns", "expected"),
    [
        ({"a": U[:, 0], "b": Y[:, 0]}, (["a"], ["b"], "guess")),
        ({"b": Y[:, 0], "a": U[:, 0]}, (["a"], ["b"], "guess")),
        ({"left": Y[:, 0], "right": CLEAN[:, 0] + 0.2 * Y[:, 1]}, ([], [], None)),
        ({"wheel_speed": Y[:, 0], "distance": np.cumsum(Y[:, 0])}, ([], [], None)),
        ({"u": U[:, 0], "y": np.cumsum(np.cumsum(U[:, 0]))}, (["u"], ["y"], "likely")),
        (
            {"des_q": U[:, 0], "motor_torque": U[:, 0] - Y[:, 0], "q": Y[:, 0]},
            (["des_q"], ["q"], "likely"),
        ),
        (
            {
                "v_cmd": U[:, 0],
                "window_low": np.roll(U[:, 0], 1) - 0.1,
                "v": Y[:, 0] + 0.2 * Y[:, 1],
            },
            (["v_cmd"], ["v"], "likely"),
        ),
        ({"pwm": U[:, 0], "controller_thrust": np.roll(U[:, 0], 1) ** 3}, ([], [], None)),
        ({"u": U[:, 0], "speed": Y[:, 0], "armed": 0 * U[:, 0]}, ([], [], None)),
        ({"u": U[:, 0], "speed": Y[:, 0], "armed": 1 + 0 * U[:, 0]}, (["u"], ["speed"], "likely")),
        ({"u": U[:, 0], "x_error": Y[:, 0]}, ([], [], None)),
        (  # a controller's own variable resembles its command, which tells nothing new of it
            {"u": np.sin(T), "x_sigma": np.sin(T - 0.1) + 0.7 * Y[:, 1]},
            (["u"], ["x_sigma"], "guess"),
        ),
        ({"accel_x": np.gradient(CLEAN[:, 0]), "speed": Y[:, 0]}, ([], [], None)),
        ({"cmd": U[:, 0], "speed": Y[:, 1]}, ([], [], None)),
        ({"tau_x": U[:, 0], "u": Y[:, 0]}, (["tau_x"], ["u"], "likely")),
        (
            {
                "/mavros/setpoint_attitude/attitude:pose.orientation.roll": U[:, 0],
                "/mavros/vfr_hud:throttle": U[:, 1],
                "/mavros/imu/data:orientation.roll": Y[:, 0],
            },
            (
                ["/mavros/setpoint_attitude/attitude:pose.orientation.roll"],
                ["/mavros/imu/data:orientation.roll"],
                "likely",
            ),
        ),
        (
            {"cmd": U[:, 0], "odom": np.roll(U[:, 0], 1), "gyro": Y[:, 0]},
            (["cmd"], ["gyro"], "likely"),
        ),
        (
            {
                "cmd_left": U[:, 0],
                "cmd_right": -U[:, 0],
                "enable": U[:, 1] > 0,
                "l": Y[:, 0],
                "r": -CLEAN[:, 0],
            },
            (1, 1, "likely"),
        ),
    ],
)
def test_tables(columns, expected, cli, tmp_path):
    inputs, outputs, certainty = suggested(cli, table(tmp_path / "run.csv", **columns))
    found = (len(inputs), len(outputs)) if expected[0] == 1 else (inputs, outputs)
    assert (*found, certainty) == expected


@pytest.mark.parametrize(
    ("path", "inputs", "outputs"),
    [
        (
            "turtlebot3/run1",
            ["/cmd_vel:twist.linear.x", "/cmd_vel:twist.angular.z"],
            ["/odom:twist.twist.linear.x", "/imu:angular_velocity.z"],
        ),
        ("car/run2.csv", ["throttle", "steering"], ["vel encoder", "W (IMU)"]),
        ("wheelchair/run2.csv", ["v_cmd", "w_cmd"], ["v_real", "w_real"]),
        ("f1tenth/run1", ["V", "delta"], ["vx", "imuData:wz"]),
        ("go2/run1.csv", ["cmd_wz"], ["pose_yaw"]),
        ("frc/drivetrain.json", ["left_voltage"], ["left_velocity"]),
        ("car/run1.csv", ["throttle", "steering"], ["vel encoder", "W (IMU)"]),
    ],
)
def test_real_robots(path, inputs, outputs, data, cli):
    assert suggested(cli, data / path)[:2] == (inputs, outputs)


@pytest.mark.parametrize(
    ("path", "is_base"),
    [("raspimouse/run1.bag", True), ("go2/run1.csv", True), ("crazyflie/run1.bag", False)],
)
def test_a_mobile_base_is_sent_to_calibrate(path, is_base, data, cli):
    assert (f"multirate-id calibrate {data / path}" in cli("inspect", data / path)[1]) == is_base


def test_when_it_is_unsure_it_lists_the_candidates(cli, tmp_path):
    printed = cli("inspect", table(tmp_path / "run.csv", a=U[:, 0], b=Y[:, 0], c=CLEAN[:, 0]))[1]
    assert "not sure" in printed and re.search(r"^a +b +0.9", printed, re.M)


def test_copies_are_neither_commands_nor_sensors(data, cli):
    inputs, outputs, _ = suggested(cli, data / "car/slow.bag")
    assert "/steering_1:data" in inputs and "/arduino_data_1:data[2]" in outputs
    assert not any("sensors_and_input" in name or "safety" in name for name in inputs + outputs)


def test_the_listing_is_short_unless_all_is_asked_for(cli, tmp_path):
    many = {f"s{k}": RNG.normal(size=len(U)) for k in range(60)}
    path = table(tmp_path / "run.csv", **many, cmd=U[:, 0], speed=Y[:, 0])
    short, whole = cli("inspect", path)[1], cli("inspect", path, "--all")[1]
    assert short.count("\n") < 50 and "47 more" in short and "\nspeed " in short
    assert "s59" in whole and "more;" not in whole


@pytest.mark.parametrize(("noise", "certainty"), [(0.5, "sure"), (30, "guess")])
def test_px4s_rate_loop_is_taken_before_what_fits_by_chance(noise, certainty, cli, tmp_path):
    columns = {
        "vehicle_rates_setpoint:pitch": U[:, 0],
        "vehicle_angular_velocity:xyz[1]": Y[:, 0] + noise * NOISE,
        "actuator_motors:control[0]": U[:, 1],
        "vehicle_global_position:terrain_alt": Y[:, 1],
    }
    command, sensor, *_ = columns
    path = table(tmp_path / "run.csv", **columns)
    assert suggested(cli, path) == ([command], [sensor], certainty)
