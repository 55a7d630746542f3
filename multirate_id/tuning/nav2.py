"""Nav2: the controllers that an owner runs, the velocity smoother and the behaviour server."""

import math
import re
from collections.abc import Iterator

from multirate_id.errors import NotConfiguredError
from multirate_id.model.ranges import Range
from multirate_id.tuning import nav2_smoother
from multirate_id.tuning.axes import Axis, Base
from multirate_id.tuning.nav2_controllers import CONTROLLERS, DWB, MPPI, kinematics_of_mppi
from multirate_id.tuning.nav2_limits import Ceiling, SectionLimits, either_way, sure_braking
from multirate_id.tuning.parameters import (
    Kept,
    Known,
    Missing,
    Parameter,
    Proposal,
    Proposals,
    Tuning,
    listed,
    raised,
)
from multirate_id.tuning.request import Request
from multirate_id.tuning.sections import Section, is_number

UNIT_GAIN = 0.1  # the error in the gain from which it matters that Nav2 assumes 1
STOCK_THRESHOLD = 0.001  # the stock files' min_x_velocity_threshold, and that of the yaw rate
HIDDEN = 0.1  # the share of a top speed that a threshold may hide from the controllers
OWN_CONTROLLERS = "docking_server", "following_server"
WITHOUT_A_FILE = (
    "These are for MPPI or DWB, with the robot's own top speeds. Give your "
    "file with --params to keep your lower limits, and to tune the controllers that you run."
)


def tune(base: Base, request: Request) -> Tuning:
    """Return limits on the commands, and MPPI's sampling."""
    if request.nodes is None:
        follow = Section("controller_server", "FollowPath.")
        controllers, smoothers = [(follow, MPPI), (follow, DWB)], [Section("velocity_smoother")]
        behaviours, notes = [], [WITHOUT_A_FILE]
    else:
        controllers = [each for node in request.nodes for each in _controllers(node)]
        smoothers = [node for node in request.nodes if _is_smoother(node)]
        behaviours = [node for node in request.nodes if _spins(node)]
        notes = list(_advice(base, request, controllers, smoothers))
    planners = list(_car_planners(base, request))
    if not (controllers or smoothers or behaviours or planners):
        raise NotConfiguredError(
            "The file does not configure MPPI, another of Nav2's controllers, the velocity "
            "smoother or the behaviour server. Give the file that does."
        )
    tuners = [(section, CONTROLLERS.get(_class_of(plugin))) for section, plugin in controllers]
    # The smoother is lifted as far as all controllers bear, and they as far as it lets through.
    ceilings = [
        tuner(SectionLimits(section, base, request)).ceiling
        if tuner
        else Missing(f"it may be all that holds {section.title} back")
        for section, tuner in tuners
    ]
    smoothed = {
        section: nav2_smoother.tuned(SectionLimits(section, base, request), _least(ceilings))
        for section in smoothers
    }
    passed = nav2_smoother.passed(smoothed)
    parameters: list[Parameter] = []
    for section, tuner in tuners:
        if tuner:
            limits = SectionLimits(section, base, request, passed)
            parameters += listed(section, tuner(limits).values)
    for server in dict.fromkeys(section.of_node for section, _ in controllers):
        parameters += listed(server, _thresholds(server, base))
    for section, values in smoothed.items():
        parameters += listed(section, values)
    for section in behaviours:
        parameters += listed(section, _spin(SectionLimits(section, base, request)))
    for section in planners:
        parameters += listed(section, _planner(SectionLimits(section, base, request)))
    # The shim shares its section, and two of its keys, with pure pursuit.
    distinct = {(each.section.node, each.name): each for each in parameters}
    if base.sideways and request.nodes is not None and not passed.sideways:
        notes.append(
            "The velocity smoother forbids sideways motion, so let no controller plan any."
        )
    notes += [*_kinematics_notes(base, controllers), *_gain_notes(base)]
    return Tuning(list(distinct.values()), notes)


def _class_of(plugin: str) -> str:
    return re.split("::|/", plugin)[-1]


def _controllers(node: Section) -> Iterator[tuple[Section, str]]:
    """Yield each controller's section and plugin, and those of what is behind a shim."""
    plugins = [key.removesuffix(".plugin") for key in node.declared if key.endswith(".plugin")]
    known = [
        name
        for name in plugins
        if "." not in name and _class_of(str(node.get(f"{name}.plugin"))) in CONTROLLERS
    ]
    is_server = node.name.endswith("controller_server") or "controller_plugins" in node.declared
    if not (is_server or known):
        return
    has_default = any(key.startswith("FollowPath.") for key in node.declared)
    if has_default and "FollowPath" not in known:
        known.append("FollowPath")
    for name in node.names("controller_plugins") or known:
        section = node.inside(name)
        yield section, str(section.get("plugin", DWB if name == "FollowPath" else "none"))
        if _class_of(str(section.get("plugin"))) != "RotationShimController":
            continue
        if nested := section.get("primary_controller.plugin"):
            yield section.inside("primary_controller"), str(nested)
        elif beside := section.get("primary_controller"):
            yield section, str(beside)


def _car_planners(base: Base, request: Request) -> Iterator[Section]:
    """Yield the section of each hybrid A* planner, which is the one that takes a turning radius."""
    if not base.turning_radius:
        return
    if request.nodes is None:
        yield Section("planner_server", "GridBased.")
    for node in request.nodes or ():
        for key in node.declared:
            if key.endswith(".plugin") and _class_of(str(node.get(key))) == "SmacPlannerHybrid":
                yield node.inside(key.removesuffix(".plugin"))


def _is_smoother(node: Section) -> bool:
    return node.name.endswith("velocity_smoother") or "smoothing_frequency" in node.declared


def _spins(node: Section) -> bool:
    is_server = node.name in ("behavior_server", "recoveries_server")
    return is_server or "max_rotational_vel" in node.declared


def _least(ceilings: list[Ceiling]) -> Ceiling:
    """Return the lowest of the speed ceilings.

    The smoother may be all that holds a controller back.
    """
    return min(ceilings, key=lambda c: 0.0 if isinstance(c, Missing) else c, default=math.inf)


def _thresholds(server: Section, base: Base) -> Proposals:
    """Return the velocity thresholds that would hide a slow robot's motion.

    The controller server reads any measured speed below its threshold as 0.
    """
    values: dict[str, Proposal] = {}
    axes = ("x", base.speed, STOCK_THRESHOLD), ("y", base.sideways, 0.5)
    for name, axis, stock in (*axes, ("theta", base.turn, STOCK_THRESHOLD)):
        if not axis:
            continue
        key, limit = f"min_{name}_velocity_threshold", axis.limit("upper")
        own = server.get(key, 0.0001 if server.in_file else stock)
        top = limit.value if isinstance(limit, Known) else math.inf
        if axis is base.sideways:  # the stock value is meant to hide it, at any top speed
            top = min(top, stock)
        if not is_number(own):
            values[key] = Kept(own, f"yours is {own!r}; a smaller {axis.name} reads as 0")
        elif own > HIDDEN * top:
            comment = f"a smaller {axis.name} reads as 0"
            values[key] = Known(min(STOCK_THRESHOLD, HIDDEN * top / 10), comment)
    return values


def _spin(limits: SectionLimits) -> Proposals:
    """Return the spin behaviour's limits.

    The spin plans its braking with the acceleration, and with too high a one it overshoots.
    """
    turn = limits.base.turn
    return {
        "max_rotational_vel": limits.lowered("max_rotational_vel", 1.0, either_way(turn)),
        "rotational_acc_lim": limits.lowered("rotational_acc_lim", 3.2, sure_braking(turn)),
    }


def _planner(limits: SectionLimits) -> Proposals:
    key, radius = "minimum_turning_radius", limits.base.turning_radius
    assert radius
    return {key: raised(limits.own(key, 0.4), radius)}


def _advice(
    base: Base, request: Request, controllers: list[tuple[Section, str]], smoothers: list[Section]
) -> Iterator[str]:
    """Yield notes on what was left alone, and on the stopping distance."""
    for section, plugin in controllers:
        if _class_of(plugin) not in CONTROLLERS:
            yield f"{section.title} ({plugin}) is left alone: its keys are not known here."
    for node in request.nodes or ():
        if node.name in OWN_CONTROLLERS:
            yield f"{node.node}'s own controller is left alone."
    has_mppi = any(_class_of(plugin) == _class_of(MPPI) for _, plugin in controllers)
    if has_mppi and not request.since("jazzy"):
        yield "Humble's MPPI ignores accelerations, so it gets only speeds."
    elif has_mppi and not smoothers:
        yield "MPPI's accelerations are no limits. To drive gently, run the velocity smoother."
    if has_mppi and request.since("lyrical"):
        yield "MPPI's model_delay is left alone: with the robot's, it cut bends more."
    if not request.raise_limits:
        yield "Your limits were only lowered. --raise-limits lifts speeds to the robot's."
    elif distance := _stopping_distance(base.speed):
        yield f"From its top speed the robot needs {distance:.2f} m to stop, once it is told to."


def _stopping_distance(speed: Axis) -> float | None:
    top, braking, rise = speed.limit("upper"), speed.limit("slow_down"), speed.rise_time()
    if not (isinstance(top, Known) and isinstance(braking, Known) and isinstance(rise, Range)):
        return None
    return top.value * (rise.value + top.value / braking.value / 2)


def _kinematics_notes(base: Base, controllers: list[tuple[Section, str]]) -> Iterator[str]:
    if not (base.sideways or base.turning_radius):
        return
    wanted = "omni" if base.sideways else "ackermann"
    for section, plugin in controllers:
        if _class_of(plugin) == _class_of(MPPI) and kinematics_of_mppi(section) != wanted:
            yield f"For this base, give MPPI its {wanted.title()} motion_model."


def _gain_notes(base: Base) -> Iterator[str]:
    for axis in filter(None, (base.speed, base.sideways, base.turn)):
        if gain := axis.gain_off(UNIT_GAIN):
            yield (
                f"The {axis.name} is {gain:.3g} times its command, and Nav2 "
                "assumes 1. Correct that in the base, then calibrate and tune again."
            )
