"""Calibrations of Gazebo's example robots."""
