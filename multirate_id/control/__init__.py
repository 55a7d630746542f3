"""What a controller needs besides the model: a state estimate, a gain, and excitation."""

from multirate_id.control.kalman import Estimate, MultirateKalmanFilter
from multirate_id.control.loop import check_loop
from multirate_id.control.robust import RobustGain, robust_gain
from multirate_id.control.waveforms import Excitation

__all__ = [
    "Estimate",
    "Excitation",
    "MultirateKalmanFilter",
    "RobustGain",
    "check_loop",
    "robust_gain",
]
