"""The synchronizer, the demo and the C++ listing."""

import os
import re
import subprocess
import sys
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from std_msgs.msg import Bool

import multirate_id as mid
from multirate_id import MultirateIdError
from multirate_id.ros import LATCHED, MultirateSynchronizer
from multirate_id.ros.support.qos import SENSOR
from rigs.ros.drive import PATIENCE, RosDrive
from test.ros.harness import SIGNALS, Spec, started, wait_for

CPP = """
#include "read_model.hpp"
int main() {
  multirate_id::msg::PolytopeModel message;
  message.centroid.state_count = 2;
  message.centroid.input_count = message.centroid.output_count = 1;
  message.vertices.resize(1);
  message.vertices[0].set__a({1, 2, 3, 4}).set__b({5, 6}).set__c({7, 8}).set__d({9});
  return vertices(message)[0].A(0, 1) == 2 ? 0 : 1;
}
"""


def test_the_synchronizer_keeps_every_sample(probe):
    robot, ticks = RosDrive(probe, speed=None), []
    filters = [
        SimpleNamespace(
            registerCallback=partial(
                probe.create_subscription, p.msg_type, topic, qos_profile=SENSOR
            )
        )
        for topic, p in robot.publishers.items()
    ]
    synchronizer = MultirateSynchronizer(filters, *SIGNALS.values(), 100, slack=0.5)
    synchronizer.registerCallback(lambda u, y, V, tag: ticks.append((*y, *V, tag)), 7)
    wait_for(lambda: all(p.get_subscription_count() for p in robot.publishers.values()))
    assert robot.run(60, until=lambda: len(ticks) >= 250)
    rows = np.array(ticks[50:250])
    assert rows[:, 2:].sum(axis=0) == pytest.approx([40, 100, 1400], abs=2)
    assert np.array_equal(np.isnan(rows[:, :2]), rows[:, 2:4] == 0)
    with pytest.raises(MultirateIdError, match="one filter for each of cmd_vel, odom, imu"):
        MultirateSynchronizer(filters[:2], *SIGNALS.values(), 100)


def test_the_message_filters_example(probe, root):
    pytest.importorskip("message_filters", reason="message_filters needs a ROS 2 distribution")
    with started([sys.executable, root / "examples/synchronizer.py"]) as process:
        robot = probe.drive(speed=None)
        assert robot.run(60, until=lambda: process.output.count("diag") > 150)
        assert process.stop() == 0
        assert {"[0 0]", "[0 1]", "[1 0]", "[1 1]"} == set(re.findall(r"diag(.*)", process.output))


def test_a_demo_that_tracks_no_better_fails(probe, drive_result, tmp_path):
    drive_result.save(path := tmp_path / "model.json")
    active, ready = (
        probe.create_publisher(Bool, t, LATCHED)
        for t in ("/excitation/active", "/controller/ready")
    )
    active.publish(Bool(data=True))
    ready.publish(Bool(data=True))
    with (
        started(Spec("sim_robot")),
        started(Spec("identifier", SIGNALS | {"model_file": str(path)})),
        started(Spec("demo", {"tracking_time": 2, "plot": str(tmp_path / "plot.png")})) as demo,
    ):
        wait_for(lambda: "1. Exciting" in demo.output)
        active.publish(Bool(data=False))
        assert demo.wait(PATIENCE) == 1 and "The demo failed" in demo.output


@pytest.mark.alone
def test_the_demo_closes_the_loop(root, tmp_path, declared_only):
    printed = subprocess.run(
        [root / "scripts/demo", "--control", tmp_path],
        capture_output=True,
        text=True,
        timeout=400,
        env=declared_only,
    )
    print(printed.stdout, printed.stderr, *map(Path.read_text, tmp_path.glob("*/*.log")))
    assert printed.returncode == 0
    fits = re.search(r"true plant: ([\d.]+)% \(speed\), ([\d.]+)%", printed.stdout).groups()
    assert min(map(float, fits)) >= 90
    assert float(re.search(r"([\d.]+)x smaller", printed.stdout)[1]) >= 3
    assert (tmp_path / "tracking.png").read_bytes().startswith(b"\x89PNG")


def test_the_demo_learns_a_base_with_no_configuration(root, tmp_path, declared_only):
    command = [root / "scripts/demo", tmp_path]
    printed = subprocess.run(
        command, capture_output=True, text=True, timeout=400, env=declared_only
    )
    print(printed.stdout, printed.stderr, *map(Path.read_text, tmp_path.glob("*/*.log")))
    assert printed.returncode == 0 and "The response" in (tmp_path / "learnt.html").read_text()
    figures = mid.load(tmp_path / "learnt.json").base.figures
    assert figures["vx.speed_up"].value == pytest.approx(1.0, abs=0.1)
    assert "Fault" not in printed.stdout


def test_the_cpp_listing_reads_row_major(root, tmp_path):
    if not Path("/usr/include/eigen3").is_dir():
        pytest.skip("needs Eigen: apt install libeigen3-dev")
    prefixes = os.environ["AMENT_PREFIX_PATH"].split(os.pathsep)
    folders = [folder for prefix in prefixes for folder in Path(prefix).glob("include/*/")]
    includes = [f"-I{folder}" for folder in (*folders, root / "examples", "/usr/include/eigen3")]
    (tmp_path / "main.cpp").write_text(CPP)
    subprocess.run(["c++", "-std=c++17", *includes, "main.cpp"], cwd=tmp_path, check=True)
    assert subprocess.run([tmp_path / "a.out"]).returncode == 0
