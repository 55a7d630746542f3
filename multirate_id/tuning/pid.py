"""ros2_control's pid_controller, with one loop for each command."""

import re
from collections.abc import Iterator

import numpy as np

from multirate_id.base.response.by_name import main_channel
from multirate_id.errors import SettingsError
from multirate_id.model import Model
from multirate_id.model.ranges import is_known, spanned
from multirate_id.model.result import Result
from multirate_id.model.step_figures import Channel
from multirate_id.tuning import joints
from multirate_id.tuning.axes import PROMPT
from multirate_id.tuning.parameters import Known, Missing, Proposal, Tuning, listed, together
from multirate_id.tuning.pid_loop import LONGEST_DELAY, SENSITIVITY, Gains, Margins, PidLoop
from multirate_id.tuning.request import Request
from multirate_id.tuning.sections import Section, is_number

# Whether control_toolbox integrates first. Jazzy's does so unless an anti-windup strategy is set.
FORMS = {"humble": (True,), "jazzy": (True, False)}
LATER_FORMS = (False,)


def tune(result: Result, request: Request) -> Tuning:
    """Return gains for each joint whose loop the model has."""
    channels = _loops(result)
    parameters = []
    notes = ["Each loop's margins are with the other loops open, and within its command's limits."]
    for controller, pairs in _assigned(channels, request.nodes):
        rate = _update_rate(controller, request.nodes or [])
        if rate is None:
            notes.append(
                f"The gains of {controller.node} need an update rate of at least "
                f"{1 / result.centroid.dt:g} Hz. For a lower one, give a file with its update_rate."
            )
        for joint in controller.names("dof_names"):
            if joint not in pairs:
                notes.append(f"{joint} is left alone: no output of the model is named after it.")
        for joint, channel in pairs.items():
            values = _values(result, channel, controller, joint, rate, request.distro)
            group = {f"gains.{joint}.{key}": value for key, value in values}
            parameters += listed(controller, together(group))
            if controller.in_file:
                notes.append(
                    f"{joint} is taken for the loop from {channel.input} to {channel.output}."
                )
    return Tuning(parameters, notes)


def _loops(result: Result) -> list[Channel]:
    """Pair each command with the output that it drives and that is measured best."""
    pairs: dict[str, Channel] = {}
    for i in np.argsort(-np.nan_to_num(result.fit), kind="stable"):
        if channel := main_channel(result, result.outputs[i]):
            pairs.setdefault(channel.input, channel)
    return [pairs[name] for name in result.inputs if name in pairs]


def _assigned(
    channels: list[Channel], nodes: list[Section] | None
) -> list[tuple[Section, dict[str, Channel]]]:
    """Return each controller with the loops of its own joints."""
    if nodes is None:
        return [(Section("pid_controller"), {joints.default_name(c): c for c in channels})]
    controllers = [node for node in nodes if "dof_names" in node.declared]
    if not controllers:
        raise SettingsError(
            "The file does not configure a pid_controller. Give the file that does."
        )
    names = [joint for each in controllers for joint in each.names("dof_names")]
    pairs = joints.paired(names, channels)
    is_one_list = len(controllers) == 1 and len(names) == len(channels)
    if is_one_list and joints.names_tell_nothing(names, channels):
        pairs = dict(zip(names, channels, strict=True))
    if not pairs:
        raise SettingsError(
            f"The file's dof_names ({', '.join(names)}) do not match the model's outputs "
            f"({', '.join(c.output for c in channels)}). Leave out --params, and copy the gains."
        )
    return [
        (each, {joint: pairs[joint] for joint in each.names("dof_names") if joint in pairs})
        for each in controllers
    ]


def _update_rate(controller: Section, nodes: list[Section]) -> float | str | None:
    """Return a controller's update rate, or its text if that is no number.

    A controller runs at its manager's rate, or at its own if that is lower.
    """
    managers = [node for node in nodes if node.name.endswith("controller_manager")]
    rates = [rate for each in (controller, *managers) if (rate := each.get("update_rate"))]
    unreadable = [str(rate) for rate in rates if not is_number(rate) or rate < 0]
    return unreadable[0] if unreadable else min(rates, default=None)


def _values(
    result: Result,
    channel: Channel,
    controller: Section,
    joint: str,
    rate: float | str | None,
    distro: str,
) -> Iterator[tuple[str, Proposal]]:
    """Yield one joint's PID parameters."""
    if isinstance(rate, str):
        design: tuple[Gains, Margins] | Missing = Missing(f"write update_rate, {rate}, as a number")
    else:
        design = _objection(channel, controller) or _designed(result, channel, rate, distro)
    if isinstance(design, Missing):
        yield from ((key, design) for key in Gains._fields)
        return
    gains, margins = design
    for key, value in gains._asdict().items():
        comment = f"stable up to {value * margins.gain:.3g}, if all gains rise alike"
        if key == "p":
            comment += (
                f"; {channel.input} to {channel.output} at {rate or 1 / result.centroid.dt:g} Hz, "
                f"worst vertex: gain margin {margins.gain:.2g}, phase margin {margins.phase:.0f}°, "
                f"delay margin {margins.delay:.2g} s"
            )
        yield key, Known(value, comment if value else "it would only amplify noise")
    # With two interfaces it acts on the reference's rate, which a step does not have.
    if len(controller.names("reference_and_state_interfaces")) < 2:
        yield "feedforward_gain", Known(0.0, "added to these gains, it would overshoot")
    yield from _clamps(result, channel, controller.inside(f"gains.{joint}"), distro)


def _objection(channel: Channel, controller: Section) -> Missing | None:
    for name, figure, resolution in (("gain", channel.gain, 0), ("lag", channel.rise_time, PROMPT)):
        if not is_known(figure, resolution):
            return Missing(
                f"the {name} of {channel.output} is not known ({spanned(figure)}); record more "
                "steps, small and quick ones too"
            )
    sensed = re.search(r":(position|velocity|effort)\[", channel.output)
    controlled = controller.names("reference_and_state_interfaces")
    if sensed and controlled and controlled[0] != sensed[1]:
        return Missing(
            f"the model is of the {sensed[1]}; identify with the joint's {controlled[0]}"
        )
    return None


def _designed(
    result: Result, channel: Channel, rate: float | None, distro: str
) -> tuple[Gains, Margins] | Missing:
    """Return a channel's PID gains with their margins, or why there are none."""
    i, j = result.outputs.index(channel.output), result.inputs.index(channel.input)
    plants = _distinct([_alone(vertex, i, j) for vertex in result.polytope.vertices])
    loop = PidLoop(plants, result.pattern.periods[i], FORMS.get(distro, LATER_FORMS), rate)
    rise = channel.rise_time.value
    longest = loop.longest_dead_time(rise)
    if loop.dead_time > longest:
        return Missing(
            f"the dead time of {channel.output} is {loop.dead_time:.3g} s, and at this rise time "
            f"and tick a loop can be checked only up to {longest:.3g} s; identify again, with a "
            f"tick of at least 1/{LONGEST_DELAY} of the dead time"
        )
    with np.errstate(all="ignore"):  # a response that overflows passes no check
        gains = loop.best(rise, bool(channel.integrators))
        margins = loop.margins(gains) if gains else None
    if gains and margins:
        if margins.are_robust:
            return gains, margins
        return Missing(
            f"the best gains leave a gain margin of {margins.gain:.2g} and a phase margin of "
            f"{margins.phase:.0f}°, which is not robust; identify again, with a faster sensor of "
            f"{channel.output} and small, quick steps"
        )
    for each in result.schedules:
        if each.input == channel.input and each.low < 0 < each.high:
            return Missing(f"the gain changes sign with {each.signal}; record one direction only")
    return Missing(
        f"no gains keep the sensitivity within {SENSITIVITY} at every vertex; record more, over a "
        "narrower range"
    )


def _clamps(
    result: Result, channel: Channel, gains: Section, distro: str
) -> Iterator[tuple[str, Proposal]]:
    """Yield the integral's clamps that need widening.

    Without feedforward the integral holds the whole command. Humble's default clamp is 0.
    """
    ranges = result.checks.command_range
    for key, sign in (("i_clamp_max", 1), ("i_clamp_min", -1)):
        own = gains.get(key, 0.0 if distro == "humble" else None)
        if own is None:
            continue
        if not is_number(own):
            yield key, Missing(f"write {key}, {own}, as a number")
            continue
        if not ranges:
            yield key, Missing("identify again; this file lacks the commands' range")
            continue
        largest = max(map(abs, ranges[result.inputs.index(channel.input)]))
        if sign * own < largest:
            yield key, Known(sign * largest, "the largest recorded command")


def _alone(model: Model, i: int, j: int) -> Model:
    """Return one channel, without the states that play no part in it."""
    links = np.linalg.matrix_power((model.A != 0) | np.eye(model.order, dtype=bool), model.order)
    kept = (links @ (model.B[:, j] != 0)) & ((model.C[i] != 0) @ links)
    A, B, C = model.A[np.ix_(kept, kept)], model.B[kept, j, None], model.C[None, i, kept]
    return Model(A, B, C, model.D[i, j], model.dt, input_delay=model.dead_time[i, j])


def _distinct(plants: list[Model]) -> list[Model]:
    """Return the plants without duplicates.

    Vertices that vary other channels leave this one as it is.
    """
    return list({plant.system_matrix.tobytes(): plant for plant in plants}.values())
