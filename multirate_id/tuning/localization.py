"""robot_localization's control input: acceleration = gain × (command − speed), within limits.

It is never switched on from here. A filter that does not hear the commands takes them for 0,
assumes braking at all times and loses part of every turn, and no model shows what it hears.
"""

from multirate_id.errors import NotConfiguredError
from multirate_id.model.ranges import at_least, inverse
from multirate_id.tuning.axes import PROMPT, Axis, Base
from multirate_id.tuning.parameters import (
    Known,
    Missing,
    Proposal,
    Tuning,
    by_axes,
    listed,
    measured,
    together,
)
from multirate_id.tuning.request import Request
from multirate_id.tuning.sections import Section

TIMEOUT = 0.5  # seconds; as long as diff_drive_controller holds a command
REACHES = 0.05  # the error in the gain up to which the robot can be said to reach its command
DEFAULT = [1.0] * 6  # the filter's own limits and gains
NOTES = [
    "use_control is left alone. It sharpens the twist a little, but only if the filter hears every "
    "command on cmd_vel, with the right stamped_control; if not, it loses part of each turn.",
    "process_noise_covariance is left alone: it must cover slip and pushes that were not recorded.",
]


def tune(base: Base, request: Request) -> Tuning:
    """Return the values for a control input that is on, or that the owner may switch on."""
    filters = [Section("ekf_filter_node")]
    if request.nodes is not None:
        filters = list(filter(_is_filter, request.nodes))
    if not filters:
        raise NotConfiguredError(
            "The file does not configure robot_localization. Give the file that does."
        )
    parameters, notes = [], list(NOTES)
    for section in filters:
        if section.in_file and not section.get("use_control"):
            notes.append(f"{section.node} does not use its control input, and needs no values.")
        else:
            parameters += listed(section, _control_input(section, base))
    return Tuning(parameters, notes)


def _is_filter(node: Section) -> bool:
    return bool({"odom0", "imu0", "twist0", "pose0", "use_control"} & set(node.declared))


def _control_input(section: Section, base: Base) -> dict[str, Proposal | list[Proposal]]:
    values: dict[str, Proposal | list[Proposal]] = {}
    if not section.get("control_timeout"):
        values["control_timeout"] = Known(TIMEOUT, "at its default of 0 every command is too old")
    speed, turn = _of_axis(base.speed), _of_axis(base.turn)
    # An absent deceleration list takes the acceleration's values.
    own = {k: section.get(k, section.get(k.replace("decel", "accel"), DEFAULT)) for k in speed}
    for key, each in own.items():
        if not isinstance(each, list) or len(each) != len(DEFAULT):
            return values | dict.fromkeys(own, Missing(f"write {key} as a list of 6 values"))
    return values | {key: by_axes(section, own[key], speed[key], turn[key]) for key in own}


def _of_axis(axis: Axis) -> dict[str, Proposal]:
    """Return an axis's limits and gains, all or none.

    The filter's response to a command is right only if both its gain and its limit are.
    """
    found = {
        "acceleration_limits": axis.limit("speed_up"),
        "acceleration_gains": _gain(axis),
        "deceleration_limits": axis.limit("slow_down"),
        "deceleration_gains": _gain(axis),
    }
    return together({key: _objection(axis) or value for key, value in found.items()})


def _objection(axis: Axis) -> Missing | None:
    if gain := axis.gain_off(REACHES):
        return Missing(
            f"the filter assumes that the {axis.name} reaches its command, and it is "
            f"{gain:.3g} times that; correct the base, or leave this input off"
        )
    return None


def _gain(axis: Axis) -> Known | Missing:
    """Return an axis's acceleration gain.

    The filter has no dead time, so the whole rise time stands for its lag.
    """
    rise = axis.rise_time()
    if isinstance(rise, Missing):
        return rise
    return measured(inverse(at_least(rise, PROMPT)), f"1 over the rise time of the {axis.name}")
