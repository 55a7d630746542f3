"""ros2_control's mecanum_drive_controller."""

from multirate_id.tuning import wheels
from multirate_id.tuning.axes import Base
from multirate_id.tuning.parameters import Parameter, Tuning, listed
from multirate_id.tuning.request import Request
from multirate_id.tuning.sections import Section
from multirate_id.tuning.speed_limiter import Limiter

AXES = "linear.x", "linear.y", "angular.z"
RADIUS, SPAN = "kinematics.wheels_radius", "kinematics.sum_of_robot_center_projection_on_X_Y_axis"


def tune(base: Base, request: Request) -> Tuning:
    """Return the wheels' dimensions, limits on the commands, and the twist's covariance."""
    sections, notes = wheels.controllers(base, request, "mecanum_drive_controller", is_controller)
    if not request.since("jazzy"):
        notes.append("Humble's controller has no limits. Leave them to Nav2's velocity smoother.")
    is_alone = len(sections) == 1
    return Tuning([p for each in sections for p in _tuned(base, request, each, is_alone)], notes)


def require_a_stop(nodes: list[Section], distro: str) -> None:
    """Raise SettingsError if a file's limits, ours and the owner's together, are unsafe."""
    if distro == "humble":
        return
    for section in filter(is_controller, nodes):
        for axis in AXES:
            Limiter(section.inside(axis), distro, switched=False).require_a_stop()


def is_controller(node: Section) -> bool:
    """Tell whether these are the parameters of a mecanum_drive_controller."""
    return bool({RADIUS, "front_left_wheel_command_joint_name"} & set(node.declared))


def _tuned(base: Base, request: Request, section: Section, is_alone: bool) -> list[Parameter]:
    """Return the parameters of one mecanum_drive_controller."""
    radius = wheels.radius_factor(base)
    span = wheels.span_factor(base, wheels.applied(radius))
    values = wheels.dimensions(
        {RADIUS: wheels.corrected(section.get(RADIUS), radius, "from the true distance")},
        {SPAN: wheels.corrected(section.get(SPAN), span, "from the true turns")},
        radius,
    )
    if not is_alone:
        values = dict.fromkeys(values, wheels.WHICH_RAN)
    speed_factor = wheels.written(values[RADIUS], radius)
    factors = speed_factor, speed_factor, speed_factor / wheels.written(values[SPAN], span)
    parameters = []
    axes = base.speed, base.sideways, base.turn
    for name, axis, factor in zip(AXES, axes, factors, strict=True):
        if axis and request.since("jazzy"):
            limiter = Limiter(section.inside(name), request.distro, switched=False)
            limits = limiter.tuned(axis, factor, lift=request.raise_limits)
            parameters += listed(section, {f"{name}.{key}": each for key, each in limits.items()})
    covariance = wheels.covariance(base, section, [0.1] * 6)
    return parameters + listed(section, {**values, wheels.COVARIANCE: covariance})
