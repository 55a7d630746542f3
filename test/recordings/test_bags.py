import json
import re
import shutil
import sqlite3
from contextlib import closing

import numpy as np
import pytest
from rosbags.rosbag2 import CompressionMode, StoragePlugin

from multirate_id import MultirateIdError
from multirate_id.recordings import open_recordings
from multirate_id.recordings.bags import sqlite_pages
from multirate_id.recordings.bags.storage import open_storage
from multirate_id.settings import RecordingSettings
from rigs.bags import write_drive_bag

IMU = "/imu:angular_velocity.z"
COUNTS = {
    "mcap_split": 6_074,
    "mcap_split_no_metadata": 3_177,
    "mcap_v4_talker": 20,
    "mcap_v8_services": 10,
    "ros1_bz2.bag": 8_647,
    "ros1_lz4.bag": 8_647,
    "sqlite3_split": 6_074,
    "sqlite3_v4_talker": 20,
    "sqlite3_v5": 150,
    "sqlite3_v7": 7,
    "sqlite3_zstd_file": 3_144,
    "sqlite3_zstd_message": 1_127,
}


def read(path, signal=IMU, **options):
    (recording,) = open_recordings([str(path)], RecordingSettings(**options))
    return recording.read((signal,), lambda done, total: None)[0].values, " ".join(recording.notes)


@pytest.fixture
def sqlite_bag(tmp_path):
    return next(
        write_drive_bag(tmp_path / "bag", seconds=20, storage=StoragePlugin.SQLITE3).glob("*.db3")
    ).rename(tmp_path / "a#b?.db3")


def execute(path, script):
    with closing(sqlite3.connect(path)) as database:
        database.executescript(script)


@pytest.mark.parametrize("name", COUNTS)
def test_every_format_gives_its_true_count(name, data, cli):
    (recording,) = open_recordings([str(data / "formats" / name)], RecordingSettings())
    assert (
        sum(len(topic.stream.received) for topic in recording.survey(lambda *_: None))
        == COUNTS[name]
    )
    assert (
        json.loads(cli("inspect", data / "formats" / name, "--json")[1])["messages"] == COUNTS[name]
    )


@pytest.mark.parametrize("name", ["empty", "ros1_empty.bag", "sqlite3_zstd_file_empty"])
def test_an_empty_bag_is_refused(name, data, cli):
    status, _, error = cli("inspect", data / "formats" / name)
    assert status == 2 and "holds no messages" in error


@pytest.mark.parametrize("storage", StoragePlugin)
@pytest.mark.parametrize("compression", [CompressionMode.FILE, CompressionMode.MESSAGE])
def test_compressed_bags_without_metadata(storage, compression, bag, tmp_path):
    packed = write_drive_bag(tmp_path / "bag", seconds=20, storage=storage, compression=compression)
    (packed / "metadata.yaml").unlink()
    assert np.array_equal(read(packed)[0], read(next(bag.glob("*.mcap")))[0])


def test_a_truncated_mcap_is_read_as_far_as_it_goes(tmp_path):
    whole = write_drive_bag(tmp_path / "bag", seconds=20, image_bytes=15_000)
    expected, file = read(whole)[0], next(whole.glob("*.mcap"))
    file.write_bytes(file.read_bytes()[: file.stat().st_size * 3 // 4])
    values, notes = read(whole)
    assert 0.5 * len(expected) < len(values) < len(expected)
    assert np.array_equal(values, expected[: len(values)])
    assert "truncated" in notes and "its metadata counts" in notes


def stored(path):
    with open_storage(path) as storage:
        messages = list(storage.messages({channel.topic for channel in storage.counts}))
        assert len(messages) == storage.counts.total()
        return messages


@pytest.mark.parametrize("compression", [None, CompressionMode.FILE])
def test_a_truncated_sqlite_bag_is_read_as_far_as_it_goes(compression, tmp_path):
    whole = write_drive_bag(
        tmp_path / "bag", seconds=20, storage=StoragePlugin.SQLITE3, compression=compression
    )
    expected, file = read(whole)[0], next(whole.glob("*.db3*"))
    file.write_bytes(left := file.read_bytes()[: file.stat().st_size * 6 // 10])
    files = set(whole.iterdir())
    values, notes = read(whole)
    assert 0.4 * len(expected) < len(values) < len(expected)
    assert np.array_equal(values, expected[: len(values)])
    assert "truncated" in notes and "its metadata counts" in notes
    assert file.read_bytes() == left and set(whole.iterdir()) == files


@pytest.mark.parametrize(("seconds", "image_bytes"), [(5, 0), (5, 15_000), (75, 0)])
def test_wherever_sqlite_is_cut_the_messages_before_are_read(seconds, image_bytes, tmp_path):
    """Images span several pages. 75 s need a deeper tree, whose upper pages come late."""
    options = {"seconds": seconds, "image_bytes": image_bytes, "storage": StoragePlugin.SQLITE3}
    file = next(write_drive_bag(tmp_path / "bag", **options).glob("*.db3"))
    expected, content = stored(file), file.read_bytes()
    first, page = 60_000, 4_096  # the tables' definitions come first
    places = np.linspace(first, len(content) - 1, 15, dtype=int)
    for place in [*places, *(places // page * page)]:
        file.write_bytes(content[:place])
        messages = stored(file)
        assert messages == expected[: len(messages)]
        assert len(messages) / len(expected) > (place - first) / len(content) - 0.03


@pytest.mark.parametrize("name", [name for name in COUNTS if re.match("sqlite3_[sv]", name)])
def test_rosbag2s_own_files_are_read_without_their_last_page(name, data, tmp_path):
    for file in (data / "formats" / name).glob("*.db3"):
        longer = shutil.copyfile(file, tmp_path / file.name)
        execute(longer, "CREATE TABLE last (page)")
        longer.write_bytes(longer.read_bytes()[:-1])
        assert sqlite_pages.is_cut(longer) and stored(longer) == stored(file)


@pytest.mark.parametrize("place", [20, 100, 4_096, 10_000, 20_000])
def test_sqlite_that_is_cut_before_any_message_says_so(place, sqlite_bag):
    sqlite_bag.write_bytes(sqlite_bag.read_bytes()[:place])
    with pytest.raises(MultirateIdError, match="truncated, and no whole message.*Copy it again"):
        read(sqlite_bag)


def test_what_a_crash_left_in_sqlites_log_completes_the_file(sqlite_bag, tmp_path):
    expected, crashed = read(sqlite_bag)[0], tmp_path / "crashed.db3"
    with closing(sqlite3.connect(sqlite_bag)) as database:
        database.executescript("PRAGMA journal_mode = WAL; VACUUM")  # every page is in the log
        shutil.copyfile(f"{sqlite_bag}-wal", f"{crashed}-wal")
    crashed.write_bytes(sqlite_bag.read_bytes()[:40_960])
    values, notes = read(crashed)
    assert np.array_equal(values, expected) and not notes


def test_a_missing_part_is_never_silent(data, tmp_path, cli):
    copy = shutil.copytree(
        data / "formats/mcap_split", tmp_path / "bag", ignore=shutil.ignore_patterns("*_2.mcap")
    )
    assert "metadata counts 6,074" in cli("inspect", copy)[1]


def test_standard_types_need_no_definition_and_others_do_no_harm(sqlite_bag, bag):
    execute(
        sqlite_bag,
        "DROP TABLE message_definitions; UPDATE topics SET type = 'x/msg/Y' WHERE name = '/odom'",
    )
    assert np.array_equal(read(sqlite_bag)[0], read(bag)[0])


def test_msg_path_defines_other_types(sqlite_bag, tmp_path):
    expected = read(sqlite_bag, "/cmd_vel:angular.z")[0]
    execute(sqlite_bag, "UPDATE topics SET type = 'own/msg/Drive' WHERE name = '/cmd_vel'")
    with pytest.raises(MultirateIdError, match="--msg-path"):
        read(sqlite_bag, "/cmd_vel:turn.z")
    (tmp_path / "own/msg").mkdir(parents=True)
    (tmp_path / "own/msg/Drive.msg").write_text("float64[3] speed\ngeometry_msgs/Vector3 turn\n")
    assert np.array_equal(
        read(sqlite_bag, "/cmd_vel:turn.z", msg_path=[str(tmp_path)])[0], expected
    )


def test_a_damaged_message_is_skipped_and_counted(sqlite_bag):
    execute(
        sqlite_bag,
        "UPDATE messages SET data = x'0001' WHERE id = (SELECT max(id) FROM messages)",
    )
    values, notes = read(sqlite_bag)
    assert len(values) == 999 and "skipped 1 damaged" in notes


@pytest.mark.parametrize("name", ["x.mcap", "x.db3", "x.bag", "x.db3.zstd"])
def test_a_file_that_is_no_bag_is_refused(name, tmp_path):
    (tmp_path / name).write_bytes(b"something else" * 100)
    with pytest.raises(MultirateIdError, match="Cannot read"):
        read(tmp_path / name)
