"""The real Nav2 and ros2_control around a simulated base, wherever they are sourced."""
