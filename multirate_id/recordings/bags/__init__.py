"""ROS 1 and ROS 2 bags. Importing any of these modules needs packages from PyPI."""
