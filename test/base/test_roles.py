import pytest

from multirate_id.base.data.roles import of_columns


@pytest.mark.parametrize(
    "roles",
    [
        {
            "command.vx": "cmd_v",
            "command.wz": "cmd_w",
            "odometry.vx": "odom_speed",
            "gyro.wz": "gyro_z",
        },
        {"command.vx": "cmd_x", "command.vy": "cmd_y", "odometry.vy": "odom/linear/y"},
        {
            "command.vx": "v_cmd",
            "command.steering": "steer",
            "witness.vx": "lidarSpeed",
            "pose.yaw": "mocap_heading",
        },
        {"command.vx": "linear_x", "command.wz": "angular_z", "pose.x": "x", "pose.y": "y"}
        | {"pose.yaw": "th"},
        {"odometry.vx": "forward velocity [m/s]", "odometry.wz": "angular velocity[rad/s]"},
        {
            "command.vx": "cmd linear (m/s)",
            "command.wz": "cmd_angular",
            "odometry.wz": "odom_w_rad_s",
        },
        {"command.vx": "/c:twist.linear.x", "odometry.vx": "/o:twist.twist.linear.x"},
        {"pose.x": "/amcl:pose.pose.position.x", "gyro.wz": "/i:angular_velocity.z"},
    ],
)
def test_columns_get_their_roles_by_name(roles):
    assert of_columns([*roles.values(), "battery", "speed"]) == roles


def test_a_role_that_two_columns_could_play_is_left_open():
    assert of_columns(["cmd_v", "odom_speed", "filtered_odom_speed"]) == {"command.vx": "cmd_v"}
