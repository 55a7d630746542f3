"""The quality-of-service profiles in use."""

from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

# A late subscriber still gets the last model.
LATCHED = QoSProfile(
    depth=1, reliability=ReliabilityPolicy.RELIABLE, durability=DurabilityPolicy.TRANSIENT_LOCAL
)
# Best effort matches every publisher, and the depth rides out a busy executor.
SENSOR = QoSProfile(depth=2_000, reliability=ReliabilityPolicy.BEST_EFFORT)
# For a look at the latest messages now and then.
GLIMPSE = QoSProfile(depth=200, reliability=ReliabilityPolicy.BEST_EFFORT)
