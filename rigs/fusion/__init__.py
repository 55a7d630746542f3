"""Simulated drives for the fused odometry, and their faults."""
