"""What `colcon test` runs, so it has only what package.xml declares."""

import os
import re
import shlex
import signal
import subprocess
import sys
from importlib.util import find_spec

import pytest
import yaml
from geometry_msgs.msg import Twist

from rigs.ros.base import RosBase
from rigs.ros.drive import PATIENCE
from test.calibration.robots import CALIBRATED, SEEING
from test.ros.harness import SIGNALS, WARN, learn, started, wait_for
from test.ros.scenarios import SCENARIOS

# The repository's launch/ folder imports as an empty package, so probe for launch_ros.
pytestmark = pytest.mark.skipif(
    not find_spec("launch_ros"), reason="launch is not on PyPI; it needs a ROS 2 distribution"
)
LAUNCH = ["ros2", "launch", "multirate_id"]


class Plain(yaml.SafeDumper):
    def ignore_aliases(self, data):
        return True


@pytest.mark.parametrize("name", SCENARIOS)
def test_from_launch_testing(name, root):
    path = os.pathsep.join([str(root), os.environ.get("PYTHONPATH", "")])
    environment = os.environ | {"MULTIRATE_ID_SCENARIO": name, "PYTHONPATH": path}
    command = [
        sys.executable,
        "-m",
        "launch_testing.launch_test",
        root / "test/ros/launch_scenario.py",
    ]
    assert subprocess.run(command, env=environment, timeout=300).returncode == 0


def test_robot_launch_file(probe):
    switches = ["use_sim_time:=true", "estimator:=true", "excitation:=true"]
    with started([*LAUNCH, "robot.launch.py", "namespace:=robot", *switches]) as process:
        learn(probe.drive(namespace="/robot"), probe.polytopes("/robot"))
        wait_for(probe.says("model", "Estimating", node="robot/estimator"))
        wait_for(probe.says("experiment", "Waiting for ~/start", node="robot/excitation"))
        assert process.stop() == 0
        assert process.output.count("finished cleanly") == 3


@pytest.mark.parametrize(
    ("in_file", "argument", "moves"),
    [(True, "false", False), (False, "true", True), (True, "", True)],
)
@pytest.mark.parametrize("sections", [("/**", "/excitation"), ("excitation", "/**")])
def test_a_given_argument_wins_over_the_file(in_file, argument, moves, sections, probe, tmp_path):
    content = {name: {"ros__parameters": SIGNALS | {"autostart": in_file}} for name in sections}
    (path := tmp_path / "robot.yaml").write_text(yaml.dump(content, Dumper=Plain, sort_keys=False))
    commands = probe.collect(Twist, "/cmd_vel")
    words = [f"config:={path}", "excitation:=true"] + [f"autostart:={argument}"] * bool(argument)
    with started([*LAUNCH, "robot.launch.py", *words]) as process:
        wait_for(probe.says("experiment", "Running" if moves else "Waiting", node="excitation"))
        probe.next_report("/excitation")  # its first command follows that word by a tick
        assert bool(commands) == moves
        process.stop(signal.SIGTERM)
        wait_for(lambda: not probe.count_publishers("/cmd_vel"))
        assert not moves or commands[-1] == Twist()


def test_the_files_clock_stays_without_an_argument(probe, tmp_path):
    content = {"/**": {"ros__parameters": SIGNALS | {"use_sim_time": True}}}
    (path := tmp_path / "robot.yaml").write_text(yaml.dump(content))
    with started([*LAUNCH, "robot.launch.py", f"config:={path}", "controller:=true"]):
        wait_for(probe.says("clock", "/clock has not started", WARN))
        wait_for(probe.says("control", "no design yet", node="controller"))


@pytest.mark.parametrize("own_file", [False, True])
def test_a_calibrated_robot_drives_on_while_the_identifier_watches(own_file, probe, root, tmp_path):
    folder, reference = root / "test/samples/8a8d00b/calibration", Twist()
    words = [f"calibration:={folder}", "controller:=true", "use_sim_time:=true"]
    if own_file:
        values = SIGNALS | {"output_drift": 0.5, "nonlinear": True, "window": 30.0}
        (path := tmp_path / "robot.yaml").write_text(
            yaml.dump({"/**": {"ros__parameters": values}})
        )
        words.append(f"config:={path}")
    base = RosBase(probe, CALIBRATED, 0, topics={"odometry": "/odometry", "imu": "/imu"})
    publisher, polytopes = probe.create_publisher(Twist, "/reference", 1), probe.polytopes()
    base.each_step = lambda: publisher.publish(reference)
    with started([*LAUNCH, "robot.launch.py", *words]):
        base.run(probe.says("control", "Driving", node="controller"), PATIENCE)
        for speed, turn in [(0.2, 0.0), (0.1, 0.6), (0.15, -0.4)] * 4:
            reference.linear.x, reference.angular.z = speed, turn
            base.run_for(4)
            assert base.body.past[-1].wheels.vx == pytest.approx(speed, abs=0.03)
        assert int(probe.value("model", "runs")) > 1
    assert polytopes[0].centroid.restored
    assert not any("not known" in " ".join(each.centroid.warnings) for each in polytopes)


@pytest.mark.parametrize("name", ["robot", "replay", "demo"])
def test_a_wrong_config_is_named(name, tmp_path):
    with started(
        [*LAUNCH, f"{name}.launch.py", "config:=absent.yaml", f"bag:={tmp_path}"]
    ) as process:
        assert process.wait(PATIENCE) == 1
        assert "absent.yaml does not exist" in process.output


def test_a_replay_plays_only_its_signals_and_under_other_names(tmp_path):
    """An empty folder fails the player, and the launch then logs its command."""
    with started(
        [*LAUNCH, "replay.launch.py", f"bag:={tmp_path}", "excitation:=true", "autostart:=true"]
    ) as process:
        assert process.wait(PATIENCE) == 1
        output = process.output
    played = re.search(r"cmd 'ros2 bag play.*--topics(.*)--remap(.*?)'", output)
    topics, remaps = map(str.split, played.groups())
    assert topics == ["/cmd_vel", "/odom", "/imu"] and "excitation-" not in output
    assert remaps == [f"{topic}:=/multirate_id_replay{topic}" for topic in topics]


@pytest.mark.skipif(not find_spec("rosbag2_py"), reason="rosbag2 needs a ROS 2 distribution")
def test_a_replay_ends_with_a_model_and_its_report(probe, request, tmp_path):
    pytest.importorskip("rosbags", reason="rosbags writes the bag, and only pip has it")
    bag = request.getfixturevalue("bag")
    commands = probe.collect(Twist, "/cmd_vel")
    with started([*LAUNCH, "replay.launch.py", f"bag:={bag}", f"out:={tmp_path}"]) as process:
        assert process.wait(PATIENCE) == 0
    assert not commands and {"model.json", "report.html"} <= {p.name for p in tmp_path.iterdir()}


def test_a_failed_demo_fails_its_launch(root, tmp_path):
    (path := tmp_path / "demo.yaml").write_text(
        (root / "config/demo.yaml").read_text() + "    window: -1\n"
    )
    with started([*LAUNCH, "demo.launch.py", f"config:={path}"]) as process:
        assert process.wait(PATIENCE) == 1


@pytest.mark.alone
def test_demo_launch_file(tmp_path):
    with started([*LAUNCH, "demo.launch.py", f"plot:={tmp_path}/plot.png"]) as process:
        assert process.wait(240) == 0
        assert float(re.search(r"([\d.]+)x smaller", process.output)[1]) >= 3
        assert "process has died" not in process.output


def test_calibrate_launch_file(probe, tmp_path):
    base = RosBase(probe, SEEING, 0)
    words = "use_sim_time:=true", f"out:={tmp_path}", "max_speed:=0.5", "max_turn:=2", "radius:=1"
    with started([*LAUNCH, "calibrate.launch.py", *words]) as process:
        base.run(probe.says("calibration", "Waiting", node="calibration"), PATIENCE)
        assert not base.commands
        command = shlex.split(re.search(r"ros2 action send_goal .*", process.output)[0])
        with started(command) as client:
            base.run(lambda: client.poll() is not None)
            assert "SUCCEEDED" in client.output
        assert process.stop() == 0
    assert base.farthest < 1 and (tmp_path / "nav2.yaml").exists()


@pytest.mark.parametrize(
    ("name", "released"),
    [
        ("robot", "config namespace use_sim_time estimator excitation autostart"),
        ("replay", "bag rate config namespace use_sim_time estimator excitation autostart"),
        ("demo", "plot"),
    ],
)
def test_released_launch_arguments_stay(name, released):
    shown = subprocess.check_output([*LAUNCH, f"{name}.launch.py", "--show-args"], text=True)
    assert set(released.split()) <= set(re.findall(r"^    '(\w+)':$", shown, re.M))
    assert "no description" not in shown


def test_the_manual_gives_only_arguments_that_exist(root):
    text = "".join(path.read_text() for path in (root / "README.md", *root.glob("docs/*.md")))
    commands = re.findall(r"ros2 launch multirate_id (\S+)(.*)", text)
    assert len(commands) > 3
    for name, arguments in commands:
        shown = subprocess.check_output([*LAUNCH, name, "--show-args"], text=True)
        assert all(f"'{each}':" in shown for each in re.findall(r"(\w+):=", arguments))
