"""From a model to commands: a state estimate, gains, a controller, and excitation."""

from multirate_id.control.controller import Controller
from multirate_id.control.design import Design, Plant, design_controller
from multirate_id.control.designer import Designer
from multirate_id.control.kalman import Estimate, MultirateKalmanFilter
from multirate_id.control.loop import check_loop, delay_margin
from multirate_id.control.predictive.mpc import RobustMPC
from multirate_id.control.predictive.path_follower import PathFollower
from multirate_id.control.robust import RobustGain, centroid_gain, robust_gain
from multirate_id.control.waveforms import Excitation
from multirate_id.planar import Pose

__all__ = [
    "Controller",
    "Design",
    "Designer",
    "Estimate",
    "Excitation",
    "MultirateKalmanFilter",
    "PathFollower",
    "Plant",
    "Pose",
    "RobustGain",
    "RobustMPC",
    "centroid_gain",
    "check_loop",
    "delay_margin",
    "design_controller",
    "robust_gain",
]
