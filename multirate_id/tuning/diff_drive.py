"""ros2_control's diff_drive_controller."""

from multirate_id.model.ranges import Range, holds, is_known, scaled, shifted, times
from multirate_id.tuning import wheels
from multirate_id.tuning.axes import Base
from multirate_id.tuning.parameters import Missing, Parameter, Proposal, Tuning, listed
from multirate_id.tuning.request import Request
from multirate_id.tuning.sections import Section, is_number
from multirate_id.tuning.speed_limiter import Limiter

AXES = "linear.x", "angular.z"
SEPARATION = "wheel_separation_multiplier"
RADII = {"left_wheel_radius_multiplier": -1, "right_wheel_radius_multiplier": 1}


def tune(base: Base, request: Request) -> Tuning:
    """Return limits on the commands, the geometry's multipliers, and the twist's covariance."""
    sections, notes = wheels.controllers(base, request, "diff_drive_controller", is_controller)
    is_alone = len(sections) == 1
    return Tuning([p for each in sections for p in _tuned(base, request, each, is_alone)], notes)


def require_a_stop(nodes: list[Section], distro: str) -> None:
    """Raise SettingsError if a file's limits, ours and the owner's together, are unsafe."""
    for section in filter(is_controller, nodes):
        for axis in AXES:
            Limiter(section.inside(axis), distro).require_a_stop()


def is_controller(node: Section) -> bool:
    """Tell whether these are the parameters of a diff_drive_controller."""
    return bool({"left_wheel_names", "wheel_separation"} & set(node.declared))


def _tuned(base: Base, request: Request, section: Section, is_alone: bool) -> list[Parameter]:
    """Return the parameters of one diff_drive_controller."""
    radius = wheels.radius_factor(base)
    separation = wheels.span_factor(base, wheels.applied(radius))
    span = {SEPARATION: _multiplier(section, SEPARATION, separation, "from the true turns")}
    radii = {}
    for key, side in RADII.items():
        own = _own_radius(base, section, side, radius, separation)
        radii[key] = _multiplier(section, key, own, "from the true distance and veer")
    values = wheels.dimensions(radii, span, radius)
    if not is_alone:
        values = dict.fromkeys(values, wheels.WHICH_RAN)
    # With other dimensions, another command turns the wheels as fast.
    speed_factor = min(wheels.written(values[key], radius) for key in RADII)
    factors = speed_factor, speed_factor / wheels.written(values[SEPARATION], separation)
    parameters = []
    for name, axis, factor in zip(AXES, (base.speed, base.turn), factors, strict=True):
        limiter = Limiter(section.inside(name), request.distro)
        limits = limiter.tuned(axis, factor, lift=request.raise_limits)
        parameters += listed(section, {f"{name}.{key}": each for key, each in limits.items()})
    covariance = wheels.covariance(base, section, [0.0] * 6)
    return parameters + listed(section, {**values, wheels.COVARIANCE: covariance})


def _multiplier(section: Section, key: str, factor: Range | Missing, origin: str) -> Proposal:
    """Return the corrected value of a multiplier.

    What was measured is relative to the value that the controller ran with.
    """
    return wheels.corrected(section.get(key, 1.0) if section.in_file else None, factor, origin)


def _own_radius(
    base: Base, section: Section, side: int, common: Range | Missing, separation: Range | Missing
) -> Range | Missing:
    """Return one wheel's radius multiplier.

    A robot turns towards its smaller wheel, unseen by the odometry. A weak motor is seen.
    """
    veer = base.known.figures.get("odometry.veer")
    if not veer or holds(veer, 0.0) or isinstance(separation, Missing):
        return common
    width, multiplier = section.get("wheel_separation"), section.get(SEPARATION, 1.0)
    if not (is_number(width) and is_number(multiplier)):
        needs = Missing(
            "the veer needs a file, given with --params, with wheel_separation as a number"
        )
        return needs if isinstance(common, Missing) else common
    factor = shifted(scaled(veer, side * width * multiplier * separation.value / 2), 1.0)
    if not is_known(factor) or factor.value < 0:
        return Missing("the veer is not known; drive long straight lines")
    return times(factor, wheels.applied(common))
