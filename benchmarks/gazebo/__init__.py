"""The real Gazebo in lock-step, with its own example robots."""
