"""Time and memory follow the samples and the text, whatever a clock or an alias says."""

import copy
import json
import resource
import subprocess
import sys

import numpy as np
import pytest

import multirate_id as mid
from multirate_id.base.calibration import calibrate
from multirate_id.base.data.log import Log, Recorded
from multirate_id.recordings.bags.simulated import base_records, write_bag
from multirate_id.signals.buffers import Stream
from multirate_id.simulation.driving import EPOCH, drive_around
from test.calibration.robots import SEEING
from test.folders.test_replacing import RELEASED

YEAR = 31_557_600
PAIR = "-i", "/cmd_vel:angular.z", "-o", "/imu:angular_velocity.z"


def bounded(*arguments):
    """Run the command within 2.5 GB; the timeout only ends a run that hangs."""

    def limit():
        resource.setrlimit(resource.RLIMIT_AS, (2_500_000_000,) * 2)

    command = [sys.executable, "-m", "multirate_id.cli", *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=300, preexec_fn=limit)
    assert "Traceback" not in done.stderr
    return done.returncode, done.stdout + done.stderr


@pytest.fixture(scope="module")
def records():
    robot = SEEING.changed(radius=0.9)
    return list(base_records(drive_around(robot.base, robot.sensors, 26.0, seed=2)))


def with_clock_set(records, at, by, stamps=True):
    moved = []
    for time, topic, message in records:
        if time > 1e9 * (EPOCH + at):
            time, message = time + by * 10**9, copy.deepcopy(message)
            if stamps and hasattr(message, "header"):
                message.header.stamp.sec += by
        moved.append((time, topic, message))
    return sorted(moved, key=lambda record: record[0])


def test_every_command_uses_both_parts_of_a_bag_whose_clock_was_set(records, tmp_path):
    early = with_clock_set(with_clock_set(records, -1, -50 * YEAR), 13 - 50 * YEAR, 50 * YEAR)
    bag, out = write_bag(tmp_path / "bag", early), tmp_path / "out"
    status, said = bounded("calibrate", bag, "--out", out)
    assert status == 0 and "2 parts, up to 50 years apart" in said
    assert mid.load(out).checks.samples[1] > 0.95 * 26 * 50
    assert bounded("validate", out, bag)[0] == 0
    status, said = bounded("inspect", bag)
    assert "are certain" in said and "50 years" in said
    assert bounded("identify", bag, *PAIR, "--nonlinear", "--out", tmp_path / "model")[0] == 0
    assert mid.load(tmp_path / "model").checks.samples[0] > 0.95 * 26 * 50


@pytest.mark.parametrize(
    ("at", "by", "stamps"),
    [(13, 4, True), (9, 11, True), (0.05, YEAR, True), (20, -3_600, True), (6, 86_400, False)],
)
def test_a_jump_of_any_size_and_sign_gives_the_same_figures(at, by, stamps, records, cli, tmp_path):
    bag = write_bag(tmp_path / "bag", with_clock_set(records, at, by, stamps))
    assert cli("calibrate", bag, "--out", tmp_path / "out")[0] == 0
    base = mid.load(tmp_path / "out").base
    codes = {"odometry_scale"} if stamps else {"odometry_scale", "clock_offset"}
    assert {each.code for each in base.findings} == codes
    for name in ("odometry.vx_scale", "odometry.wz_scale", "vx.gain", "wz.gain"):
        assert base.figures[name].value == pytest.approx(0.9, abs=0.015)


def test_a_table_in_the_wrong_unit_is_refused():
    times = 2e7 * np.arange(500.0)
    streams = [Stream(n, (n,), times, np.nan * times, np.sin(times)[:, None]) for n in "uy"]
    with pytest.raises(mid.MultirateIdError, match="--time-unit"):
        calibrate(Log.of([Recorded(streams, 0.0)], {"command.vx": "u", "odometry.vx": "y"}))


def nested_aliases(levels, kind="{%s}"):
    lines = ["a0: &a0 {x: 1}"]
    for k in range(1, levels):
        items = (f"k{j}: *a{k - 1}" if "{" in kind else f"*a{k - 1}" for j in range(9))
        lines.append(f"a{k}: &a{k} " + kind % ", ".join(items))
    return "\n".join(lines)


TOO_LARGE = {
    "mappings": nested_aliases(10),
    "just beyond": nested_aliases(6),
    "lists": nested_aliases(12, "[%s]"),
    "merges": nested_aliases(12, "{<<: [%s]}"),
    "circle": "a: &a {b: *a}",
    "deep": "a: " + "[" * 900 + "]" * 900,
    "deep by aliases": "\n".join(
        ["a0: &a0 1", *(f"a{k + 1}: &a{k + 1} [*a{k}]" for k in range(99))]
    ),
    "long text": f"a: &a {'x' * 10**6}\nb: [{'*a, ' * 5_000}]",
    "long name": f"? {'x' * 10**6}\n: {dict.fromkeys(range(5_000), 1)}",
    "long file": "# nothing\n" * 300_000,
}


@pytest.mark.parametrize("name", TOO_LARGE)
def test_yaml_that_is_too_large_written_out_is_refused(name, table, cli, tmp_path):
    (path := tmp_path / "large.yaml").write_text(TOO_LARGE[name])
    for flags in (
        ("identify", table, "--config", path),
        ("tune", RELEASED, "--for", "nav2", "--params", path),
    ):
        status, _, said = cli(*flags, "--out", tmp_path / "out")
        assert status == 2 and "2,000,000" in said and not (tmp_path / "out").exists()


def test_a_bags_metadata_cannot_stop_its_messages_from_being_read(records, tmp_path):
    bag = write_bag(tmp_path / "bag", records[:500])
    (bag / "metadata.yaml").write_text(nested_aliases(12, "{<<: [%s]}"))
    assert "/odom" in bounded("inspect", bag)[1]


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("input_delay", [10**9, 1]),
        ("output_delay", [0, 10_001]),
        ("dt", 1e-9),
        ("periods", [10**9, 1]),
    ],
)
def test_a_model_file_with_impossible_timing_is_refused(key, value, cli, tmp_path):
    content = json.loads((RELEASED / "model.json").read_text())
    for part in (content["centroid"], content["pattern"], *content["vertices"]):
        if key in part:
            part[key] = value
    (path := tmp_path / "model.json").write_text(json.dumps(content))
    status, _, said = cli("tune", path, "--for", "pid")
    assert status == 2 and "is not a usable model file" in said
