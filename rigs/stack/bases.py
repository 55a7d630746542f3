"""Simulated bases, and the models that a calibration finds of them."""

from dataclasses import replace

from multirate_id.result import Result
from multirate_id.simulation.base import BaseDesign, Response
from multirate_id.simulation.robots import Robot
from multirate_id.simulation.sensors import SensorDesign
from rigs.calibration import Rig

MEDIUM = BaseDesign(Response(0.6, 0.8, 1.2, 0.15, 0.08), Response(2.0, 3.0, 4.0, 0.15, 0.08))
# The rules for Nav2 were chosen on these.
BASES = {
    "quick": BaseDesign(Response(0.7, 1.0, 1.5, 0.05, 0.04), Response(2.8, 5.0, 6.0, 0.05, 0.04)),
    "medium": MEDIUM,
    "heavy": BaseDesign(Response(0.6, 0.35, 0.5, 0.3, 0.12), Response(1.5, 1.2, 1.6, 0.3, 0.12)),
    "late odometry": replace(MEDIUM, odometry_window=0.2),
    "dead band": BaseDesign(
        replace(MEDIUM.speed, dead_band=0.06), replace(MEDIUM.turn, dead_band=0.2)
    ),
    "skid-steer": BaseDesign(
        Response(1.0, 1.5, 2.0, 0.12, 0.06),
        Response(3.5, 4.0, 6.0, 0.2, 0.06),
        grip=0.7,
        shares_wheels=True,
    ),
    "small and slow": BaseDesign(
        Response(0.3, 0.9, 0.9, 0.08, 0.06), Response(1.9, 4.0, 4.0, 0.08, 0.06), shares_wheels=True
    ),
    "short of torque": BaseDesign(
        Response(0.9, 0.6, 0.9, 0.1, 0.04, short_of_torque=True),
        Response(2.5, 2.5, 3.5, 0.1, 0.04, short_of_torque=True),
    ),
    "fast, on a slow link": BaseDesign(
        Response(1.5, 1.2, 1.2, 0.1, 0.2),
        Response(2.2, 2.5, 2.5, 0.1, 0.2),
        odometry_window=0.1,
    ),
    "0.3 s late": BaseDesign(
        replace(MEDIUM.speed, dead_time=0.3), replace(MEDIUM.turn, dead_time=0.3)
    ),
    "0.45 s late": BaseDesign(
        Response(0.7, 1.5, 2.0, 0.08, 0.45), Response(2.4, 5.0, 6.0, 0.08, 0.45)
    ),
    "0.6 s late": BaseDesign(
        Response(0.6, 1.0, 1.5, 0.12, 0.6), Response(2.0, 4.0, 4.0, 0.12, 0.6)
    ),
    "very heavy": BaseDesign(
        Response(1.0, 0.6, 0.8, 0.3, 0.1, jerk=1.5),
        Response(1.2, 1.5, 1.5, 0.25, 0.1, jerk=5.0),
        odometry_window=0.2,
    ),
}
# These were first driven after the rules were fixed.
UNSEEN = {
    "vacuum cleaner": BaseDesign(
        Response(0.35, 0.7, 0.7, 0.07, 0.05),
        Response(2.4, 6.0, 6.0, 0.07, 0.05),
        shares_wheels=True,
    ),
    "pallet mover": BaseDesign(
        Response(1.1, 0.5, 0.7, 0.2, 0.08, jerk=2.0),
        Response(1.0, 1.0, 1.3, 0.2, 0.08, jerk=4.0),
        odometry_window=0.1,
    ),
    "racer": BaseDesign(Response(2.0, 2.5, 3.0, 0.09, 0.03), Response(4.0, 8.0, 9.0, 0.09, 0.03)),
    "hobby kit": BaseDesign(
        Response(0.45, 1.2, 1.8, 0.18, 0.1, friction=0.04),
        Response(2.2, 5.0, 7.0, 0.18, 0.1, friction=0.15),
        odometry_window=0.15,
        noise=0.015,
    ),
    "tracked": BaseDesign(
        Response(0.8, 0.9, 1.3, 0.15, 0.07, short_of_torque=True),
        Response(2.6, 2.0, 3.0, 0.22, 0.07, short_of_torque=True),
        grip=0.8,
    ),
    "over Wi-Fi": BaseDesign(
        Response(0.65, 1.1, 1.4, 0.1, 0.38), Response(1.8, 3.5, 4.5, 0.1, 0.38)
    ),
}


def calibrated(design: BaseDesign, seed: int = 0) -> Result:
    """Run the calibration's own experiment on a base, without ROS."""
    return Rig(Robot(design, SensorDesign()), seed, radius=3.0, driving_time=150.0).calibrated()
