"""Identification on a running robot, apart from ROS: when to run, and what to publish."""
