"""The live pipeline on a recording: its own clock, no ROS, and the same result every time."""
