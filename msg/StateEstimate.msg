# The multirate Kalman filter's estimate at one tick.

std_msgs/Header header       # stamp: the tick's time
uint32 revision              # of the model in use; 0 for the estimator's own model file
uint32 basis_revision        # a gain applies if it was designed for the same basis_revision

# The model's n states, then a delay line for each delayed output, then one for each delayed
# input. Lines run from the newest value to the oldest. All are deviations from the offsets.
uint32 state_count           # n
float64[] state              # n + sum(output_delay) + sum(input_delay)
float64[] state_covariance   # n x n, row-major

string[] output_names        # l
float64[] outputs            # l, in the sensors' units and without their noise; angles unwrapped
float64[] output_covariance  # l x l, row-major
