# All the sensors that the estimator fuses.

std_msgs/Header header
SensorState[] sensors
