"""ros2_control's bicycle, tricycle and Ackermann steering controllers, and tricycle_controller."""

from typing import Any

from multirate_id.model.ranges import Range, holds
from multirate_id.tuning import wheels
from multirate_id.tuning.axes import Base
from multirate_id.tuning.parameters import (
    Kept,
    Parameter,
    Proposal,
    Tuning,
    listed,
    measured,
    together,
)
from multirate_id.tuning.request import Request
from multirate_id.tuning.sections import Section, is_number

# Each controller and distribution has its own key for the driven wheels' radius.
RADII = [
    f"{which}_{wheel}_radius"
    for which in ("traction", "rear", "front")
    for wheel in ("wheels", "wheel")
]
TRICYCLE_RADIUS = "wheel_radius"
RADII.append(TRICYCLE_RADIUS)
# The defaults of steering_controllers_library, on which tricycle_controller is not built.
STEERING_COVARIANCE = [0.0, 7.0, 14.0, 21.0, 28.0, 35.0]
TRICYCLE_COVARIANCE = [0.0] * 6


def tune(base: Base, request: Request) -> Tuning:
    """Return the wheels' radius, the wheelbase, and the twist's covariance."""
    sections, notes = wheels.controllers(
        base, request, "ackermann_steering_controller", is_controller
    )
    if (offset := base.known.figures.get("car.steering_offset")) and not holds(offset, 0.0):
        notes.append(
            f"The steering is {offset.value:.3f} rad off centre. These controllers have no such "
            "parameter, so take it off in the servo's hardware interface."
        )
    is_alone = len(sections) == 1
    return Tuning([p for each in sections for p in _tuned(base, each, is_alone)], notes)


def is_controller(node: Section) -> bool:
    """Tell whether these are the parameters of a steering controller."""
    return "wheelbase" in node.declared and not set(RADII).isdisjoint(node.declared)


def _is_tricycle_controller(section: Section) -> bool:
    """Tell whether a section is tricycle_controller's.

    Its key for the radius tells it from the others. Without a file, only its name can.
    """
    if section.in_file:
        return not any(section.get(key) for key in RADII if key != TRICYCLE_RADIUS)
    return "tricycle" in section.name and "steering" not in section.name


def _tuned(base: Base, section: Section, is_alone: bool) -> list[Parameter]:
    is_tricycle, radius = _is_tricycle_controller(section), wheels.radius_factor(base)
    keys = [key for key in RADII if section.get(key)]
    keys = keys or [TRICYCLE_RADIUS if is_tricycle else RADII[0]]
    radii = {k: wheels.corrected(section.get(k), radius, "from the true distance") for k in keys}
    own = section.get("wheelbase")
    if found := base.known.figures.get("car.wheelbase"):
        values = together(radii) | {"wheelbase": _measured_wheelbase(own, found)}
    else:  # yaw rates show it only beside the radius
        span = wheels.span_factor(base, wheels.applied(radius))
        wheelbase = wheels.corrected(own, span, "from the true turns")
        values = wheels.dimensions(radii, {"wheelbase": wheelbase}, radius)
    if not is_alone:
        values = dict.fromkeys(values, wheels.WHICH_RAN)
    default = TRICYCLE_COVARIANCE if is_tricycle else STEERING_COVARIANCE
    return listed(section, {**values, wheels.COVARIANCE: wheels.covariance(base, section, default)})


def _measured_wheelbase(own: Any, found: Range) -> Proposal:
    wheelbase = measured(found, "from the curvature at each steering angle")
    if is_number(own) and holds(found, own):
        return Kept(own, f"your {own:g} agrees with {wheelbase.comment}")
    return wheelbase
