"""A running calibration for RViz: its circle, its path, and what last held it back."""

import numpy as np
from geometry_msgs.msg import Point
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker, MarkerArray

from multirate_id.calibration.experiment import Experiment
from multirate_id.planar import Pose

GREY, BLUE, GREEN, RED = (0.6, 0.6, 0.6), (0.1, 0.4, 0.9), (0.1, 0.7, 0.3), (0.9, 0.2, 0.1)
RING = np.exp(1j * np.linspace(0, 2 * np.pi, 73))
LINE, DOT, TEXT = 0.02, 0.1, 0.12  # m


def markers(experiment: Experiment, text: str) -> MarkerArray:
    """Return the markers in the odometry's frame. They move there as a witness corrects that."""
    around, settings = experiment.surroundings, experiment.settings
    pose, readings = around.navigation.pose, around.readings
    start = (readings.stated or Pose()).then(pose.inverse())

    def marker(name: str, kind: int, places: list[complex], colour: tuple[float, ...]) -> Marker:
        red, green, blue = colour
        made = Marker(ns=name, type=kind, color=ColorRGBA(r=red, g=green, b=blue, a=1.0))
        made.header.frame_id = readings.frame
        moved = (start.place + start.facing * complex(each) for each in places)
        made.points = [Point(x=each.real, y=each.imag) for each in moved]
        made.scale.x = LINE if kind == Marker.LINE_STRIP else DOT
        made.action = Marker.ADD if places else Marker.DELETE
        return made

    floor, objection = around.floor, experiment.driver.objection
    kept = list(pose.place + (floor.size + floor.clearance) * RING) if floor else []
    cause = marker("held back by", Marker.SPHERE_LIST, [objection.place] if objection else [], RED)
    cause.scale.y = cause.scale.z = DOT
    label = marker("stage", Marker.TEXT_VIEW_FACING, [pose.place], GREY)
    label.pose.position, label.points = label.points[0], []
    label.text, label.pose.position.z, label.scale.x, label.scale.z = text, 0.5, 0.0, TEXT
    return MarkerArray(
        markers=[
            marker("circle", Marker.LINE_STRIP, list(settings.radius * RING), GREY),
            marker("path", Marker.LINE_STRIP, [*around.trail, pose.place], BLUE),
            marker("clearance", Marker.LINE_STRIP, kept, GREEN),
            cause,
            label,
        ]
    )
