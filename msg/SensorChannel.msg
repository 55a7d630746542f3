# One quantity that a sensor measures. NaN is a figure that it does not have.

string quantity              # vx, vy, wz, pose, place or yaw
float64 innovation           # the last sample less its prediction, in SI units
float64 innovation_variance
float64 test_ratio           # the recent mean of the innovation squared, over the gate's
float64 fused_share          # of the recent samples
float64 scale                # the truth over the reading, as learnt since the calibration
float64 scale_std
float64 bias                 # rad/s, likewise
float64 bias_std
float64 slip                 # the share by which a second's travel is off, as a deviation
