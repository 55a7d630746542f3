"""robot_localization's control input: acceleration = gain × (command − speed), within limits.

It is never switched on from here. A filter that does not hear the commands takes them for 0,
assumes braking at all times and loses part of every turn, and no model shows what it hears.
"""

from multirate_id.errors import NotConfiguredError
from multirate_id.model.ranges import at_least, inverse
from multirate_id.tuning.axes import PROMPT, Axis, Base
from multirate_id.tuning.parameters import (
    Kept,
    Known,
    Missing,
    Proposal,
    Tuning,
    by_axes,
    listed,
    measured,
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
    axes = base.speed, base.turn
    gains = [_objection(axis) or _gain(axis) for axis in axes]
    for prefix, name in (("acceleration", "speed_up"), ("deceleration", "slow_down")):
        limits = [_objection(axis) or axis.limit(name) for axis in axes]
        for kind, found in (("limits", limits), ("gains", gains)):
            own = section.get(f"{prefix}_{kind}", section.get(f"acceleration_{kind}", DEFAULT))
            if isinstance(own, list) and len(own) == len(DEFAULT):
                values[f"{prefix}_{kind}"] = by_axes(section, own, *found)
            else:
                values[f"{prefix}_{kind}"] = Kept(own, "it is not a list of 6 values")
    return values


def _objection(axis: Axis) -> Missing | None:
    if gain := axis.gain_off(REACHES):
        return Missing(
            f"the filter assumes that the {axis.name} reaches its command, and it is "
            f"{gain:.3g} times that; correct the base, or leave this input off"
        )
    return None


def _gain(axis: Axis) -> Known | Missing:
    """The filter has no dead time, so the whole rise time stands for its lag."""
    rise = axis.rise_time()
    if isinstance(rise, Missing):
        return rise
    return measured(inverse(at_least(rise, PROMPT)), f"1 over the rise time of the {axis.name}")
