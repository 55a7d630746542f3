"""Fused odometry from a calibrated base: its wheels, its gyro, and its response to commands."""
