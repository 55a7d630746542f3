"""ros2_control's steering controllers: bicycle, tricycle and Ackermann."""

from multirate_id.model.ranges import holds
from multirate_id.tuning import wheels
from multirate_id.tuning.axes import Base
from multirate_id.tuning.parameters import Kept, Parameter, Proposal, Tuning, listed, measured
from multirate_id.tuning.request import Request
from multirate_id.tuning.sections import Section, is_number

# Each controller and distribution has its own key for the driven wheels' radius.
RADII = [
    f"{which}_{wheel}_radius"
    for which in ("traction", "rear", "front")
    for wheel in ("wheels", "wheel")
]
RADII.append("wheel_radius")
DEFAULT_COVARIANCE = [0.0, 7.0, 14.0, 21.0, 28.0, 35.0]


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


def _tuned(base: Base, section: Section, is_alone: bool) -> list[Parameter]:
    radius = wheels.radius_factor(base)
    keys = [key for key in RADII if section.get(key)] or [RADII[0]]
    values = {k: wheels.corrected(section.get(k), radius, "from the true distance") for k in keys}
    values["wheelbase"] = _wheelbase(base, section)
    if not is_alone:
        values = dict.fromkeys(values, wheels.WHICH_RAN)
    covariance = wheels.covariance(base, section, DEFAULT_COVARIANCE)
    return listed(section, {**values, wheels.COVARIANCE: covariance})


def _wheelbase(base: Base, section: Section) -> Proposal:
    """Steering angles show it outright. Yaw rates show it beside the one that the file has."""
    own = section.get("wheelbase")
    if not (found := base.known.figures.get("car.wheelbase")):
        factor = wheels.span_factor(base, wheels.applied(wheels.radius_factor(base)))
        return wheels.corrected(own, factor, "from the true turns")
    wheelbase = measured(found, "from the curvature at each steering angle")
    if is_number(own) and holds(found, own):
        return Kept(own, f"your {own:g} agrees with {wheelbase.comment}")
    return wheelbase
