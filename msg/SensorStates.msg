# All the sensors that the estimator fuses.

std_msgs/Header header
SensorState[] sensors
string[] warnings  # the codes of what is wrong now, such as slipping or sensors_disagree
