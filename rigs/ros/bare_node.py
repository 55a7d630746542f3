"""What any rclpy node with the estimator's traffic costs: it takes all, and publishes at a rate."""

import sys

import rclpy
from geometry_msgs.msg import Twist
from nav_msgs.msg import Odometry
from sensor_msgs.msg import Imu

from multirate_id.ros.support.qos import SENSOR

TYPES = {"/cmd_vel": Twist, "/odometry": Odometry, "/imu": Imu}

if __name__ == "__main__":
    rclpy.init()
    node, message = rclpy.create_node("estimator"), Odometry()
    for topic, kind in TYPES.items():
        node.create_subscription(kind, topic, lambda message: None, SENSOR)
    publisher = node.create_publisher(Odometry, "~/odometry", 10)
    node.create_timer(1 / float(sys.argv[1]), lambda: publisher.publish(message))
    rclpy.spin(node)
