"""Bags as other writers and older releases leave them, and arrays whose elements have names."""

import json
import sqlite3
from contextlib import closing

import numpy as np
import pytest
from mcap.writer import IndexType, Writer
from rosbags.typesys import Stores, get_typestore

from multirate_id import MultirateIdError
from multirate_id.recordings.bags.simulated import blank, write_bag
from test.recordings.test_bags import read

STORE = get_typestore(Stores.LATEST)
JOINTS = "sensor_msgs/msg/JointState"


def joints(k):
    message = blank(JOINTS)
    message.name, message.velocity = ["1", "2"], np.array([k, -k], dtype=float)
    return message


def mcap(path, padding=b"", **options):
    with path.open("wb") as file:
        writer = Writer(file, **options)
        writer.start("ros2")
        definition = STORE.generate_msgdef(JOINTS, ros_version=2)[0].encode()
        channel = writer.register_channel(
            "/j", "cdr", writer.register_schema(JOINTS, "ros2msg", definition)
        )
        for k in range(20):
            writer.add_message(
                channel, k, bytes(STORE.serialize_cdr(joints(k), JOINTS)) + padding, k
            )
        writer.finish()
    return path


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"padding": bytes(4)},
        {"padding": b"\7" * 11},
        {"repeat_schemas": False},
        {"repeat_channels": False},
        {"index_types": IndexType.CHUNK},
        {"index_types": IndexType.NONE},
        {"use_statistics": False},
        {"use_chunking": False},
    ],
)
def test_any_mcap_gives_the_joint_of_that_name(options, tmp_path):
    values, notes = read(mcap(tmp_path / "run.mcap", **options), "/j:velocity[1]")
    assert values[:, 0].tolist() == list(range(20)) and not notes


def test_a_humble_bag_with_a_type_that_has_grown_since(tmp_path):
    kind, store = "sensor_msgs/msg/Range", get_typestore(Stores.ROS2_HUMBLE)
    message = store.types[kind](blank(JOINTS).header, 0, 0.5, 0.0, 4.0, 1.5)
    with closing(sqlite3.connect(path := tmp_path / "run.db3")) as database, database:
        database.execute("CREATE TABLE topics(id, name, type, serialization_format)")
        database.execute("CREATE TABLE messages(topic_id, timestamp, data)")
        database.execute("INSERT INTO topics VALUES (1, '/sonar', ?, 'cdr')", [kind])
        data = bytes(store.serialize_cdr(message, kind))
        database.execute("INSERT INTO messages VALUES (1, 5, ?)", [data])
    assert read(path, "/sonar:range")[0].tolist() == [[1.5]]


def test_frames_in_tf_are_taken_by_name(tmp_path, cli):
    def records():
        for k in range(40):
            transform, message = (
                blank("geometry_msgs/msg/TransformStamped"),
                blank("tf2_msgs/msg/TFMessage"),
            )
            transform.child_frame_id = "wheel" if k % 2 else "/base_footprint"
            transform.transform.translation.x, message.transforms = float(k), [transform]
            yield 10**11 + k * 10**8, "/tf", message

    write_bag(bag := tmp_path / "bag", records())
    name = "/tf:transforms[{}].transform.translation.x".format
    values, notes = read(bag, name("base_footprint"))
    assert values[:, 0].tolist() == list(range(0, 40, 2)) and not notes
    with pytest.raises(MultirateIdError, match=r"'base_footprint'.*'wheel'.*transforms\[base_foot"):
        read(bag, name(0))
    with pytest.raises(MultirateIdError, match="no element is named 'whel'"):
        read(bag, name("whel"))
    (topic,) = json.loads(cli("inspect", bag, "--json")[1])["topics"]
    assert topic["varying"] == {name("base_footprint"): [0, 38], name("wheel"): [1, 39]}
