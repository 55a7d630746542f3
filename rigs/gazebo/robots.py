"""The robots of Gazebo's example worlds, as far as their owner would know them."""

from typing import NamedTuple

from multirate_id.planar import Twist

NONE = float("inf")
WHEEL_RADIUS, TRACK = 0.3, 1.25  # of all four


class Design(NamedTuple):
    """A robot, and what its drive plugin is set to.

    `centre` is the x in its model about which it turns, where `base_link` is. `span` is the
    plugin's length that turns wheel speeds into a yaw rate. `radius_error` and `span_error` are
    the plugin's dimensions over the true ones.
    """

    world: str
    drive: str
    centre: float
    size: float  # the radius of its body, in m
    span: dict[str, float]
    tops: Twist
    rates: Twist
    max_speed: float
    max_turn: float
    radius: float
    radius_error: float = 1.0
    span_error: float = 1.0

    def bounds(self) -> dict[str, float]:
        """Return the calibration's settings."""
        names = "max_speed", "max_turn", "radius"
        return {name: getattr(self, name) for name in names} | {"robot_radius": self.size}


_DIFF_DRIVE = Twist(0.5, 0.0, 1.0), Twist(1.0, 0.0, 2.0), 0.65, 1.3, 2.0
_TRACK, _WHEELBASE = {"wheel_separation": TRACK}, 1.511
DESIGNS = {
    "differential": Design("diff_drive", "differential", 0.554, 1.8, _TRACK, *_DIFF_DRIVE),
    "skid-steer": Design("diff_drive_skid", "differential", -0.201, 1.3, _TRACK, *_DIFF_DRIVE),
    "mecanum": Design(
        "mecanum_drive",
        "holonomic",
        -0.201,
        1.3,
        _TRACK | {"wheelbase": _WHEELBASE},
        Twist(NONE, NONE, NONE),
        Twist(5.0, 5.0, 5.0),
        *(1.0, 1.0, 2.5),
    ),
    # The example states a wheelbase of 1 m, which its model does not have.
    "ackermann": Design(
        "ackermann_steering",
        "car",
        -0.957,
        2.0,
        {"wheel_base": _WHEELBASE},
        Twist(1.0, 0.0, NONE),
        Twist(3.0, 0.0, NONE),
        *(1.25, 0.5, 6.0),
    ),
}
