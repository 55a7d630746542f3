# What the identifier knows of a mobile base. docs/model-file.md lists the names.

std_msgs/Header header
uint32 revision         # of the centroid that belongs to it; 0 while there is none

string[] roles          # such as odometry.vx
string[] signals        # the topic:field that plays each role
string drive            # differential, holonomic, car, steering_angle or tricycle; empty if unknown
string witness          # what saw the body from outside its wheels, if anything did

Figure[] figures        # one that was not measured is absent
Figure[] shared_limits  # that speed and turn share, in the commands' units
Remark[] findings       # the worst first
Remark[] checks

float64 learnt          # the share, 0 to 1, that is known of what these signals can show
float64 evidence        # seconds of driving that are kept
string[] advice         # the driving that would teach the rest, the most useful first

string model            # all of it as the text of model.json; empty until something is learnt
