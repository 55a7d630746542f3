"""The real Gazebo in lock-step. Start at `simulator`."""
