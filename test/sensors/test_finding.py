import pytest

from multirate_id.base.data.roles import sources_in
from multirate_id.errors import SettingsError
from multirate_id.sensors.finding import Offer, chosen_roles, find_roles

ODOMETRY, IMU, SCAN = "nav_msgs/msg/Odometry", "sensor_msgs/msg/Imu", "sensor_msgs/msg/LaserScan"
POSE, FIX = "geometry_msgs/msg/PoseWithCovarianceStamped", "sensor_msgs/msg/NavSatFix"
TWIST, JOINTS = "geometry_msgs/msg/Twist", "sensor_msgs/msg/JointState"
WHEELS = {"/joint_states": ["caster_left_wheel", "left_wheel_joint", "right_wheel_joint", "arm"]}


def found(types, calibrated=(), named=(), without=(), **more):
    roles = find_roles(Offer(types, **more), dict(calibrated), named, without)
    return {source.role: source.topic for source in sources_in(roles)}


def test_every_sensor_is_found_and_no_output_of_a_filter():
    types = dict.fromkeys(["/odom", "/zed/odom", "/odometry/filtered", "/smooth"], ODOMETRY)
    types |= {"/estimator/odometry": ODOMETRY, "/estimator/fix": FIX, "/gps/filtered": FIX}
    types |= {"/imu": IMU, "/zed/imu": IMU, "/scan": SCAN, "/scan_rear": SCAN, "/fix": FIX}
    types |= {"/amcl_pose": POSE, "/initialpose": POSE, "/goal_pose": POSE, "/cmd_vel": TWIST}
    assert found(types, filtered=frozenset({"/smooth"})) == {
        **{"odometry": "/odom", "odometry2": "/zed/odom", "gyro": "/imu", "gyro2": "/zed/imu"},
        **{"scan": "/scan", "scan2": "/scan_rear", "gps": "/fix", "pose": "/amcl_pose"},
        "command": "/cmd_vel",
    }


@pytest.mark.parametrize(
    ("types", "more", "expected"),
    [
        ({"/joint_states": JOINTS}, {"joints": WHEELS}, {"wheel": "/joint_states"}),
        ({"/joint_states": JOINTS, "/odom": ODOMETRY}, {"joints": WHEELS}, {"odometry": "/odom"}),
        ({"/joint_states": JOINTS}, {"joints": {"/joint_states": ["elbow"]}}, {}),
        ({"/tf": "tf2_msgs/msg/TFMessage"}, {"odom_child": "base_link"}, {"odometry": "/tf"}),
        ({"/odometry/filtered": ODOMETRY}, {}, {"odometry": "/odometry/filtered"}),
        ({"/estimator/odometry": ODOMETRY}, {}, {}),
    ],
)
def test_what_stands_in_for_an_odometry(types, more, expected):
    assert found(types, **more) == expected


def test_two_bases_are_a_question():
    types = {"/a/odom": ODOMETRY, "/b/odom": ODOMETRY}
    with pytest.raises(SettingsError, match="Which base is meant"):
        found(types)
    assert found(types, named=["/b/odom"]) == {"odometry": "/b/odom"}


def test_a_calibrations_sensors_keep_their_roles():
    calibrated = {"odometry.vx": "/wheels:twist.twist.linear.x", "gyro.wz": "/b:angular_velocity.z"}
    types = {"/odom": ODOMETRY, "/a": IMU, "/b": IMU, "/fix": FIX}
    assert found(types, calibrated) == {"odometry": "/wheels", "gyro": "/b", "gps": "/fix"}
    assert found(types, calibrated, without=["b", "/fix"]) == {"odometry": "/wheels"}


def test_a_topic_of_another_type_is_refused():
    offer = Offer({"/imu": IMU, "/text": "std_msgs/msg/String"})
    with pytest.raises(SettingsError, match="cannot be fused"):
        find_roles(offer, {}, ["/text"], ())
    with pytest.raises(SettingsError, match="--imu /imo is no topic.*/imu"):
        chosen_roles(offer, {"gyro": ["/imo"]})
