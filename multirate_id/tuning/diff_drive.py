"""ros2_control's diff_drive_controller."""

import re

from multirate_id.errors import SettingsError
from multirate_id.model.ranges import (
    Range,
    difference,
    inverse,
    is_known,
    product,
    scaled,
    shifted,
    spanned,
)
from multirate_id.model.result import Result
from multirate_id.tuning.axes import Axis, Base
from multirate_id.tuning.parameters import (
    Finding,
    Kept,
    Known,
    Missing,
    Parameter,
    Tuning,
    listed,
    measured,
)
from multirate_id.tuning.request import Request
from multirate_id.tuning.sections import Section, is_number
from multirate_id.tuning.speed_limiter import Limiter

USUAL_NAME = "diff_drive_controller"
AXES = "linear.x", "angular.z"
SEPARATION = "wheel_separation_multiplier"
RADII = {"left_wheel_radius_multiplier": -1, "right_wheel_radius_multiplier": 1}
NEEDS_GYRO = Missing(
    "identify with a gyro; odometry uses the same multipliers, and cannot show them"
)
LEFT_ALONE = [
    "The wheels' common radius is left alone: it needs a speed from outside the robot.",
    "twist_covariance_diagonal is left alone: it must cover slip, and noise alone is far less.",
]
_TOPIC = re.compile(r"(.*?)(\w*(?:cont|ctrl|drive)\w*)/(?:odom|cmd_vel\w*)[:/]")
_NONE = Range(0.0, 0.0, 0.0)


def tune(result: Result, base: Base, request: Request) -> Tuning:
    """Return limits on the commands, and the geometry's multipliers."""
    running = _running_controller(result)
    notes = list(LEFT_ALONE)
    if request.nodes is None:
        sections = [Section(running or USUAL_NAME)]
        notes.append("Give your file with --params to keep its lower limits and set multipliers.")
        if not running:
            notes.append(f"The topics do not name the controller. Rename {USUAL_NAME} to yours.")
    else:
        sections = _controllers(request.nodes, running)
        notes.append("The multipliers assume that the robot was recorded with this very file.")
    parameters = []
    for section in sections:
        parameters += _tuned(result, base, request, section, is_alone=len(sections) == 1)
        if section.get("open_loop"):
            notes.append(
                f"{section.node} has open_loop on, so its odometry repeats the commands and shows "
                "nothing of the robot. Switch that off, and record again."
            )
    return Tuning(parameters, notes)


def require_a_stop(nodes: list[Section], distro: str) -> None:
    """Raise SettingsError if a file's limits, ours and the owner's together, are unsafe."""
    for section in filter(_is_diff_drive, nodes):
        for axis in AXES:
            Limiter(section.inside(axis), distro).require_a_stop()


def _running_controller(result: Result) -> str:
    """A controller's topics lie under its name, unless they are remapped."""
    for signal in (*result.outputs, *result.inputs):
        if match := _TOPIC.match(signal):
            namespace, name = match.groups()
            return f"/**/{name}" if namespace.strip("/") else name
    return ""


def _is_diff_drive(node: Section) -> bool:
    return bool({"left_wheel_names", "wheel_separation"} & set(node.declared))


def _controllers(nodes: list[Section], running: str) -> list[Section]:
    found = list(filter(_is_diff_drive, nodes))
    if not found:
        raise SettingsError(f"The file does not configure a {USUAL_NAME}. Give the file that does.")
    return [each for each in found if each.name == Section(running).name] or found


def _tuned(
    result: Result, base: Base, request: Request, section: Section, *, is_alone: bool
) -> list[Parameter]:
    separation = _separation(base)
    multipliers = {
        SEPARATION: _multiplier(
            section, SEPARATION, separation, "the wheels' yaw rate over the gyro's"
        )
    }
    for key, side in RADII.items():
        radius = _radius(result, base, section, side)
        multipliers[key] = _multiplier(section, key, radius, "the veer that the odometry misses")
    if not is_alone:
        unsure = Missing("the topics do not show which of the file's controllers was running")
        multipliers = dict.fromkeys(multipliers, unsure)
    turn_factor = 1.0
    if isinstance(separation, Range) and isinstance(multipliers[SEPARATION], Known):
        turn_factor = 1 / separation.value  # a smaller command now turns the wheels as fast
    parameters = []
    for name, axis, factor in zip(AXES, (base.speed, base.turn), (1.0, turn_factor), strict=True):
        limiter = Limiter(section.inside(name), request.distro)
        limits = limiter.tuned(axis, factor, lift=request.raise_limits)
        parameters += listed(section, {f"{name}.{key}": each for key, each in limits.items()})
    return parameters + listed(section, multipliers)


def _multiplier(section: Section, key: str, factor: Range | Missing, origin: str) -> Finding:
    """What was measured is relative to the value that the controller ran with."""
    if isinstance(factor, Missing):
        return factor
    own = section.get(key, 1.0)
    if factor.low <= 1 <= factor.high:
        return Kept(own, f"it is right within a factor of {spanned(factor)}")
    if not section.in_file or not is_number(own):
        return Kept(own, f"multiply yours by {measured(factor, origin).comment}")
    return measured(scaled(factor, own), origin)


def _separation(base: Base) -> Range | Missing:
    """Without the odometry's yaw rate, the wheels are taken to follow their commands."""
    gyro, wheels = base.turn, base.odometry[1]
    if not (gyro.channel and gyro.is_gyro):
        return NEEDS_GYRO
    if gyro.unusable:
        return gyro.unusable
    if not wheels.channel:
        return inverse(gyro.channel.gain)
    return wheels.unusable or product(wheels.channel.gain, inverse(gyro.channel.gain))


def _radius(result: Result, base: Base, section: Section, side: int) -> Range | Missing:
    """A robot turns towards its smaller wheel, unseen by the odometry. A weak motor is seen."""
    separation, speed, wheels = _separation(base), base.speed, base.odometry[1]
    if isinstance(separation, Missing):
        return separation
    if unusable := speed.unusable or wheels.unusable:
        return unusable
    assert speed.channel
    seen_by_wheels = scaled(_veer(result, speed, wheels), 1 / separation.value)
    veer = difference(_veer(result, speed, base.turn), seen_by_wheels)
    if veer.low <= 0 <= veer.high:
        return Missing("no veer showed that the odometry misses; drive long lines to be surer")
    width, multiplier = section.get("wheel_separation"), section.get(SEPARATION, 1.0)
    if not (is_number(width) and is_number(multiplier)):
        return Missing("this needs a file, given with --params, with wheel_separation as a number")
    track = width * multiplier * separation.value
    factor = shifted(scaled(veer, side * track / speed.channel.gain.value / 2), 1.0)
    if not is_known(factor) or factor.value < 0:
        return Missing("the veer is not known; drive long straight lines")
    return factor


def _veer(result: Result, speed: Axis, turn: Axis) -> Range:
    """Return a sensor's yaw rate per commanded speed."""
    assert speed.channel and turn.channel
    pair = speed.channel.input, turn.channel.output
    return next((c.gain for c in result.channels if (c.input, c.output) == pair), _NONE)
