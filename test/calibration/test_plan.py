import pytest

from multirate_id.calibration.plan import plan_for
from multirate_id.errors import SettingsError
from multirate_id.settings import CalibrationSettings

TWIST, STAMPED = {"geometry_msgs/msg/Twist"}, {"geometry_msgs/msg/TwistStamped"}
ODOMETRY, IMU = {"nav_msgs/msg/Odometry"}, {"sensor_msgs/msg/Imu"}
SENSORS = {"/odom": ODOMETRY, "/imu": IMU}


@pytest.mark.parametrize(
    ("topic", "kinds", "turn", "drive"),
    [
        ("/cmd_vel", TWIST, "angular.z", "differential"),
        ("/diff_drive_controller/cmd_vel", STAMPED, "twist.angular.z", "differential"),
        ("/bicycle_steering_controller/reference", STAMPED, "twist.angular.z", "car"),
        ("/drive", {"ackermann_msgs/msg/AckermannDrive"}, "steering_angle", "steering_angle"),
    ],
)
def test_a_base_is_found(topic, kinds, turn, drive):
    plan = plan_for({topic: kinds, "/odom": ODOMETRY}, SENSORS, CalibrationSettings())
    assert (plan.inputs[1], plan.drive, plan.imu) == (f"{topic}:{turn}", drive, "/imu")


def test_it_asks_about_every_choice_and_takes_the_answers():
    obeyed = {"/cmd_vel": TWIST, "/cmd_vel_nav": TWIST}
    published = SENSORS | {"/odometry/filtered": ODOMETRY, "/camera/imu": IMU}
    with pytest.raises(SettingsError, match="/cmd_vel or /cmd_vel_nav.*odometry:=.*imu:="):
        plan_for(obeyed, published, CalibrationSettings())
    answers = CalibrationSettings(command="/cmd_vel", odometry="/odom", imu="none")
    plan = plan_for(obeyed, published, answers)
    assert (plan.command, plan.odometry, plan.imu) == ("/cmd_vel", "/odom", "")


def test_a_lidar_is_found_and_a_pose_must_be_named():
    scans, poses = {"sensor_msgs/msg/LaserScan"}, {"geometry_msgs/msg/PoseStamped"}
    published = SENSORS | {"/scan": scans, "/scan_filtered": scans, "/mocap": poses}
    plans = (
        plan_for({"/cmd_vel": TWIST}, published, CalibrationSettings(pose=p))
        for p in ("", "/mocap")
    )
    assert [(plan.scan, plan.roles.get("pose.x")) for plan in plans] == [
        ("/scan", None),
        ("/scan", "/mocap:pose.position.x"),
    ]


@pytest.mark.parametrize(
    ("obeyed", "given", "words"),
    [
        ({}, {}, "No node subscribes to Twist"),
        ({"/cmd_vel": TWIST}, {"imu": "/gyro"}, "No node publishes /gyro as Imu. Check 'imu'"),
        ({"/cmd_vel": TWIST | STAMPED}, {}, "several types"),
    ],
)
def test_what_is_wrong_is_named(obeyed, given, words):
    with pytest.raises(SettingsError, match=words):
        plan_for(obeyed, SENSORS, CalibrationSettings(**given))
