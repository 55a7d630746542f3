"""Finding a base, its sensors and its frames in the ROS graph."""
