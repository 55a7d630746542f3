"""A bag of a simulation is read on the simulation's time, whatever clock its recorder had."""

import numpy as np
import pytest
from rosbags.rosbag2 import CompressionMode, StoragePlugin

from multirate_id.recordings.bags.simulated import EPOCH, blank, write_bag
from multirate_id.recordings.opening import open_recordings
from multirate_id.settings import RecordingSettings, TimingSettings
from multirate_id.signals.clocks import timing
from multirate_id.signals.silences import parts_of

SIGNALS = "/cmd_vel:linear.x", "/odom:twist.twist.linear.x", "/teleop:twist.linear.x"
TIMES = 3 + 0.02 * np.arange(500)


def set_to(stamp, seconds):
    stamp.sec, stamp.nanosec = divmod(round(seconds * 1e9), 10**9)


def records(times, received, clock_every=1):
    """Each message's value is the simulation's time. /teleop is stamped by the recorder's clock."""
    for k, (time, arrival) in enumerate(zip(times, received, strict=True)):
        nanoseconds = round(arrival * 1e9)
        if clock_every and k % clock_every == 0:
            set_to((clock := blank("rosgraph_msgs/msg/Clock")).clock, time)
            yield nanoseconds, "/clock", clock
        command, odometry = blank("geometry_msgs/msg/Twist"), blank("nav_msgs/msg/Odometry")
        teleop = blank("geometry_msgs/msg/TwistStamped")
        command.linear.x = odometry.twist.twist.linear.x = teleop.twist.linear.x = time
        set_to(odometry.header.stamp, time)
        set_to(teleop.header.stamp, arrival)
        yield nanoseconds, "/cmd_vel", command
        yield nanoseconds, "/odom", odometry
        yield nanoseconds, "/teleop", teleop


def on_the_wall(steps):
    return EPOCH / 1e9 + np.cumsum(steps)


def read(path):
    (bag,) = open_recordings([str(path)], RecordingSettings())
    return bag, bag.read(SIGNALS, lambda done, total: None)


def assert_on_its_time(streams, within):
    for stream in streams:
        clock = timing(stream, TimingSettings())
        assert not clock.notes
        assert clock.times == pytest.approx(stream.values[:, 0], abs=within), stream.topic


@pytest.mark.parametrize("clock_every", [0, 1, 5])
@pytest.mark.parametrize("factor", [0.02, 0.27, 0.9, 0.99, 1.02, 8])
def test_any_real_time_factor(factor, clock_every, tmp_path):
    steps = 0.02 / factor * np.random.default_rng(0).uniform(0.9, 1.1, len(TIMES))
    bag, streams = read(write_bag(tmp_path / "b", records(TIMES, on_the_wall(steps), clock_every)))
    assert_on_its_time(streams, 0.005)
    assert bag.start == pytest.approx(TIMES[0], abs=0.11)
    (remark,) = bag.guesses
    assert float(remark.split("ran at ")[1].split()[0]) == pytest.approx(factor, rel=0.01)


@pytest.mark.parametrize("clock_every", [0, 1])
@pytest.mark.parametrize("pause", [0.5, 30, 3_000])
def test_a_pause_leaves_no_gap(pause, clock_every, tmp_path):
    steps = np.full(len(TIMES), 0.04)
    steps[200] = pause
    path = write_bag(tmp_path / "b", records(TIMES, on_the_wall(steps), clock_every))
    assert_on_its_time(read(path)[1], 0.001)


@pytest.mark.parametrize("storage", [StoragePlugin.MCAP, StoragePlugin.SQLITE3])
@pytest.mark.parametrize(
    ("recorder", "clock_every"), [("wall", 0), ("wall", 1), ("own", 0), ("own", 1)]
)
def test_a_reset_splits_the_recording(recorder, clock_every, storage, tmp_path):
    times = np.concatenate([TIMES, TIMES[:300] - 2.9])
    received = times if recorder == "own" else on_the_wall(np.full(len(times), 0.05))
    bag, streams = read(write_bag(tmp_path / "b", records(times, received, clock_every), storage))
    assert "reset once" in bag.guesses[0]
    for stream in streams:
        clock = timing(stream, TimingSettings())
        assert not clock.notes
        first, second = parts_of([clock.times])
        assert (first.messages, second.messages) == pytest.approx((500, 300), abs=1)
        assert stream.values[:, 0] == pytest.approx(times)
        assert np.median(np.diff(clock.times)) == pytest.approx(0.02)


def test_compressed_messages_and_a_survey(tmp_path):
    given = records(TIMES, on_the_wall(np.full(len(TIMES), 0.1)))
    bag, streams = read(write_bag(tmp_path / "b", given, compression=CompressionMode.MESSAGE))
    assert_on_its_time(streams, 0.001)
    for topic in bag.survey(lambda done, total: None):
        assert topic.stream.received == pytest.approx(TIMES, abs=0.001)


@pytest.mark.parametrize("rate", [1.0, 1.002, 1_000.0])
def test_a_controller_that_counts_from_its_start_is_no_simulation(rate, tmp_path):
    """The last rate is of milliseconds that were written as seconds."""
    received = on_the_wall(np.full(len(TIMES), 0.02))
    bag, streams = read(write_bag(tmp_path / "b", records(rate * TIMES, received, 0)))
    assert not bag.guesses and streams[0].received == pytest.approx(received, abs=1e-5, rel=0)
