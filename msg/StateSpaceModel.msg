# A discrete-time linear model with n states, m inputs and l outputs:
#
#   v[k]   = u[k - input_delay] - input_offset
#   x[k+1] = A x[k] + B v[k] + process noise
#   y[k]   = (C x + D v)[k - output_delay] + output_offset + measurement noise
#
# Matrices are row-major: A(i, j) is a[i * n + j].

std_msgs/Header header       # stamp: when it was published

uint32 revision              # counts from 1 at each start of the node; pairs centroid and polytope
uint32 basis_revision        # the first revision with this order, dead time and state basis
bool order_changed           # since the revision before
bool basis_changed           # the same: earlier gains and states no longer apply
bool restored                # read from the model file at start-up, not identified now

uint32 state_count           # n
uint32 input_count           # m
uint32 output_count          # l
string[] input_names         # m signals, each topic:field
string[] output_names        # l signals
float64 dt                   # seconds per tick

float64[] a                  # n x n
float64[] b                  # n x m
float64[] c                  # l x n
float64[] d                  # l x m
float64[] input_offset       # m
float64[] output_offset      # l
uint32[] input_delay         # m, in ticks
uint32[] output_delay        # l, in ticks
float64[] output_turn        # l: 2 pi or 360 for an angle that the model sees unwrapped, else 0

float64[] process_noise      # n x n covariance, per tick
float64[] measurement_noise  # l x l covariance, per sample

# The periodic pattern nearest to the sensors' timing.
uint32 pattern_length        # M
uint32[] periods             # l: output i is sampled where k mod periods[i] = phases[i]
uint32[] phases              # l
bool[] pattern               # M x l: row k is the diagonal of V_k
float64 pattern_mismatch     # the share of samples that do not follow it, 0 to 1

string method                # "refined" or "cyclic"
float64[] fit                # l: FIT on held-out data, in percent; NaN if none was held out
bool accepted                # the identifier publishes only models that passed their checks
string[] warnings
builtin_interfaces/Time window_start  # the data that the model is from; zero if restored
builtin_interfaces/Time window_end
