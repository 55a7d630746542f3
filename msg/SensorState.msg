# How one sensor is doing.

string topic
string role                  # such as odometry, gyro, gyro2, scan, pose or gps
uint8 level                  # as in diagnostic_msgs: 0 is OK, 1 a warning, 2 an error
string message
float64 rate                 # Hz
float64 delay                # seconds by which its stamps are older than the freshest sensor's
SensorChannel[] channels
