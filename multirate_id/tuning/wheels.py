"""What ros2_control's drive controllers share: their wheels' dimensions, and their covariance."""

import re
from collections.abc import Callable
from typing import Any

from multirate_id.base.sensor_checks.scales import turn_by_commands
from multirate_id.errors import NotConfiguredError
from multirate_id.model.ranges import ONE, Range, holds, inverse, is_known, scaled, spanned, times
from multirate_id.tuning.axes import Base
from multirate_id.tuning.parameters import (
    Kept,
    Known,
    Missing,
    Proposal,
    by_axes,
    measured,
    raised,
    together,
)
from multirate_id.tuning.request import Request
from multirate_id.tuning.sections import Section, is_number

COVARIANCE = "twist_covariance_diagonal"
NEEDS_WITNESS = Missing("calibrate with a lidar or a pose; the wheels cannot show their own radius")
NEEDS_GYRO = Missing(
    "identify with a gyro; odometry uses the same dimensions, and cannot show them"
)
NEEDS_ENCODERS = Missing("the odometry repeats the commands, so it shows nothing of the wheels")
WHICH_RAN = Missing("the topics do not show which of the file's controllers was running")
_TOPIC = re.compile(r"(.*?)(\w*(?:cont|ctrl|drive)\w*)/(?:odom\w*|cmd_vel\w*|reference\w*)[:/]")


def controllers(
    base: Base, request: Request, usual: str, is_one: Callable[[Section], bool]
) -> tuple[list[Section], list[str]]:
    """Return the sections to tune, and notes on them. `usual` is the controller's usual name."""
    running = _running_controller(base)
    if request.nodes is None:
        notes = ["Give your file with --params to keep its lower limits and set the dimensions."]
        if not running:
            notes.append(f"The topics do not name the controller. Rename {usual} to yours.")
        return [Section(running or usual)], notes
    if not (found := list(filter(is_one, request.nodes))):
        raise NotConfiguredError(f"The file does not configure a {usual}. Give the file that does.")
    sections = [each for each in found if each.name == Section(running).name] or found
    notes = ["The dimensions assume that the robot was recorded with this very file."]
    notes += [
        f"{section.node} has open_loop on, so its odometry repeats the commands and shows "
        "nothing of the robot. Switch that off, and record again."
        for section in sections
        if section.get("open_loop")
    ]
    return sections, notes


def radius_factor(base: Base) -> Range | Missing:
    """Return the wheels' true radius over the one that the controller ran with."""
    if base.known.has("odometry_echoes_commands"):
        return NEEDS_ENCODERS
    return base.known.figures.get("odometry.vx_scale", NEEDS_WITNESS)


def span_factor(base: Base, radius: Range) -> Range | Missing:
    """Return that of the length that turns wheel speeds into a yaw rate, given the radius's."""
    known = base.known
    if known.has("odometry_echoes_commands"):
        return NEEDS_ENCODERS
    scale = None if known.has("odometry_uses_gyro") else known.figures.get("odometry.wz_scale")
    if not scale and ("gyro.wz" in known.signals or known.witness in ("scan", "pose")):
        if base.turn.unusable:
            return base.turn.unusable
        scale = turn_by_commands(known.figures)
    return times(radius, inverse(scale)) if scale and is_known(scale) else NEEDS_GYRO


def corrected(own: Any, factor: Range | Missing, origin: str) -> Proposal:
    """Return a dimension times its factor. `own` is None if the owner's value is not known."""
    if isinstance(factor, Missing):
        return factor
    if holds(factor, 1.0):
        return Kept(own, f"it is right within a factor of {spanned(factor)}")
    if not is_number(own):
        return Kept(own, f"multiply yours by {measured(factor, origin).comment}", is_wrong=True)
    return measured(scaled(factor, own), origin)


def dimensions(
    radii: dict[str, Proposal], span: dict[str, Proposal], radius: Range | Missing
) -> dict[str, Proposal]:
    """Return what may be written of the radii and of the span, given the `radius` factor.

    The yaw rate goes with their ratio, so a new radius and the span only work together.
    """
    if applied(radius) == ONE:
        return together(radii) | span
    return together(radii | span)


def applied(factor: Range | Missing) -> Range:
    """Return the factor by which a dimension is to change, which is 1 if it is right or unknown."""
    return ONE if isinstance(factor, Missing) or holds(factor, 1.0) else factor


def written(proposal: Proposal, factor: Range | Missing) -> float:
    """Return the factor by which a dimension does change in the file."""
    return applied(factor).value if isinstance(proposal, Known) else 1.0


def covariance(base: Base, section: Section, default: list[float]) -> Proposal | list[Proposal]:
    """Raise each variance to cover the drift that another sensor saw. None is ever lowered."""
    own = section.get(COVARIANCE, default)
    if not isinstance(own, list) or len(own) != len(default):
        return Kept(own, "it is not a list of 6 values")

    def variance(axis: str, place: int) -> Proposal:
        if not (error := base.known.figures.get(f"odometry.{axis}_error")):
            return Kept(own[place], "a variance must cover slip, which only a witness shows")
        comment = f"covers the drift that was seen in {axis}, as {error.high:.2g} a sample"
        return raised(own[place], Known(error.high**2, comment))

    sideways = variance("vy", 1) if base.sideways else None
    return by_axes(section, own, variance("vx", 0), variance("wz", -1), sideways)


def _running_controller(base: Base) -> str:
    """Return the name of the controller that published the recorded topics, if it shows.

    A controller's topics lie under its name, unless they are remapped.
    """
    for role, signal in sorted(base.known.signals.items(), reverse=True):
        if role.startswith(("odometry.", "command.")) and (match := _TOPIC.match(signal)):
            namespace, name = match.groups()
            return f"/**/{name}" if namespace.strip("/") else name
    return ""
