"""The fused odometry, beside the raw one and robot_localization."""
