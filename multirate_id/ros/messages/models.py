"""Models to messages and back."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from builtin_interfaces.msg import Time
from geometry_msgs.msg import TwistWithCovarianceStamped
from numpy.typing import ArrayLike

from multirate_id.control.design import Plant
from multirate_id.errors import ModelError
from multirate_id.identification import width
from multirate_id.live.continuity import Revision
from multirate_id.model import Model, Noise, Polytope
from multirate_id.model.actuators import LIMITS, Actuators, Limits, Schedule
from multirate_id.model.ranges import Range
from multirate_id.model.result import Checks, Result, unknown_warnings
from multirate_id.model.single_commands import alike_both_ways, alone
from multirate_id.model.step_figures import channels_of
from multirate_id.msg import (
    CommandLimits,
    LimitedModel,
    OutputEstimate,
    PolytopeModel,
    StateSpaceModel,
    Vertex,
)
from multirate_id.numerics import Array
from multirate_id.signals.names import Signal, twist_field
from multirate_id.signals.pattern import Pattern

TWIST_FIELDS = [f"{kind}.{axis}" for kind in ("linear", "angular") for axis in "xyz"]
CHANGED = "The robot has changed since the model before this one."  # a message has no such field
UNKNOWN = 1e6  # a variance; robot_localization takes no infinity


def flat(matrix: ArrayLike) -> list[float]:
    """Return a matrix row by row."""
    return list(np.asarray(matrix, dtype=float).ravel().tolist())


def time_msg(seconds: float) -> Time:
    """Return seconds as a stamp."""
    sec, nanosec = divmod(round(max(seconds, 0.0) * 1e9), 10**9)
    return Time(sec=sec, nanosec=nanosec)


def polytope_to_msg(revision: Revision, now: float) -> PolytopeModel:
    """Return the message of a revision; its `centroid` is the other topic's message."""
    result, centroid = revision.result, _centroid_to_msg(revision, now)
    return PolytopeModel(
        header=centroid.header,
        revision=revision.number,
        centroid=centroid,
        confidence=result.confidence,
        vertices=[Vertex(**_matrices(vertex)) for vertex in result.polytope.vertices],
    )


def cyclic_to_msg(revision: Revision, now: float) -> PolytopeModel:
    """Return the `~/cyclic` message: the paper's centroid and M vertices, on their own clock."""
    result, cyclic = revision.result, revision.result.cyclic
    assert cyclic
    count, faster = len(cyclic.vertices), result.centroid.dt / cyclic.centroid.dt
    pattern, fit = result.pattern, result.checks.cyclic_fit or [np.nan] * len(result.outputs)
    if faster != 1:
        periods = tuple(math.gcd(max(round(faster * p), 1), count) for p in pattern.periods)
        pattern = Pattern(periods, (0,) * len(periods), pattern.mismatch)
    own = replace(
        result.unscheduled,
        polytope=cyclic,
        method="cyclic",
        confidence=0.0,
        fit=np.array(fit),
        noise=Noise(np.zeros(cyclic.centroid.A.shape), result.noise.measurement),
        pattern=pattern,
        warnings=[],
        channels=(),
    )
    message = polytope_to_msg(
        Revision(own, revision.number, revision.number, window=revision.window), now
    )
    message.centroid.pattern_length = count
    message.centroid.pattern = np.resize(pattern.V, (count, len(fit))).ravel().tolist()
    return message


def limits_to_msg(revision: Revision, now: float) -> LimitedModel:
    """Return the `~/limits` message of a revision."""
    result = revision.result
    dynamics = polytope_to_msg(replace(revision, result=result.unscheduled), now)
    message = LimitedModel(header=dynamics.header, revision=revision.number, dynamics=dynamics)
    recorded = result.checks.command_range or [[np.nan] * 2] * len(result.inputs)
    # The message has no place for shared limits, or for rates that differ by direction.
    simplified = map(alike_both_ways, alone(result.actuators))
    for limits, (low, high) in zip(simplified, recorded, strict=True):
        values = {name: limits.found.get(name, np.nan) for name in LIMITS}
        ranges = [limits.ranges.get(name, Range(v, v, v)) for name, v in values.items()]
        ends = {end: [getattr(each, end) for each in ranges] for end in ("low", "high")}
        rest = {"drag_from": limits.drag_from or "", "recorded_low": low, "recorded_high": high}
        message.limits.append(CommandLimits(**values, **ends, **rest))
    for each in result.schedules:
        own = message.limits[result.inputs.index(each.input)]
        own.schedule, own.schedule_low, own.schedule_high = each.signal, each.low, each.high
    return message


def actuators_from_msg(message: LimitedModel) -> Actuators:
    """Return the limits and the schedules of a `~/limits` message."""
    centroid = message.dynamics.centroid
    inputs, outputs = tuple(centroid.input_names), tuple(centroid.output_names)
    if not message.limits:
        return Actuators.ideal(inputs, outputs)
    limits, schedules = [], []
    for name, each in zip(inputs, message.limits, strict=False):
        every = zip(LIMITS, each.low.tolist(), each.high.tolist(), strict=True)
        ranges = {k: Range(v, *ends) for k, *ends in every if not np.isnan(v := getattr(each, k))}
        values: dict[str, Any] = {key: figure.value for key, figure in ranges.items()}
        limits.append(Limits(**values, drag_from=each.drag_from or None, ranges=ranges))
        if each.schedule:
            schedules.append(Schedule(name, each.schedule, each.schedule_low, each.schedule_high))
    actuators = Actuators(inputs, outputs, tuple(limits), tuple(schedules))
    actuators.check()
    return actuators


def plant_from_msg(message: LimitedModel) -> Plant:
    """Return what a controller's design needs, from a `~/limits` message."""
    centroid = message.dynamics.centroid
    recorded = [[each.recorded_low, each.recorded_high] for each in message.limits]
    return Plant(
        polytope_from_msg(message.dynamics),
        noise_from_msg(centroid),
        pattern_from_msg(centroid),
        actuators_from_msg(message),
        np.array(recorded or [[np.nan] * 2] * centroid.input_count),
    )


def result_from_limits(message: LimitedModel) -> Result:
    """Return as much of a Result as a `~/limits` message holds. It has no base, and no checks."""
    centroid, plant = message.dynamics.centroid, plant_from_msg(message)
    inputs, outputs = plant.actuators.inputs, plant.actuators.outputs
    commands = np.random.default_rng(0).normal(size=(40, len(inputs))).repeat(25, axis=0)
    checks = Checks(
        command_range=plant.recorded.tolist(),
        unstable_vertices=width.unstable_vertices(plant.polytope),
        spread=width.spread(plant.polytope, commands),
    )
    result = Result(
        polytope=plant.polytope,
        method=centroid.method,
        cyclic=None,
        fit=np.array(centroid.fit),
        accepted=centroid.accepted,
        warnings=list(centroid.warnings),
        noise=plant.noise,
        pattern=plant.pattern,
        inputs=inputs,
        outputs=outputs,
        turns=tuple(centroid.output_turn),
        confidence=message.dynamics.confidence,
        checks=checks,
        channels=channels_of(plant.polytope, inputs, outputs),
        limits=plant.actuators.limits,
    )
    return result.with_schedules(plant.actuators.schedules)


def twist_to_msg(outputs: OutputEstimate, covariance: Array) -> Any:
    """Return the outputs that are fields of a twist; None if there are none, or one is stale.

    Of several sensors of one field, the best known counts. Other fields have a vast variance.
    """
    chosen: dict[int, int] = {}
    for i in np.lexsort((np.diag(covariance), outputs.stale)).tolist():
        if field := twist_field(outputs.names[i]):
            chosen.setdefault(TWIST_FIELDS.index(field), i)
    if not chosen or any(outputs.stale[i] for i in chosen.values()):
        return None
    message, full = TwistWithCovarianceStamped(), UNKNOWN * np.eye(6)
    full[np.ix_([*chosen], [*chosen])] = covariance[np.ix_([*chosen.values()], [*chosen.values()])]
    message.header.stamp, message.twist.covariance = outputs.header.stamp, flat(full)
    for place, i in chosen.items():
        Signal(f"twist:{TWIST_FIELDS[place]}").write(message.twist.twist, outputs.estimated[i])
    return message


def _centroid_to_msg(revision: Revision, now: float) -> StateSpaceModel:
    """Return a revision's `~/centroid` message."""
    result = revision.result
    model, pattern = result.centroid, result.pattern
    warnings = result.warnings + unknown_warnings(result)
    if revision.robot_changed:
        warnings.append(CHANGED)
    message = StateSpaceModel(
        revision=revision.number,
        basis_revision=revision.basis_number,
        order_changed=revision.order_changed,
        basis_changed=revision.basis_number == revision.number,
        restored=revision.restored,
        state_count=model.order,
        input_count=len(result.inputs),
        output_count=len(result.outputs),
        input_names=list(result.inputs),
        output_names=list(result.outputs),
        dt=model.dt,
        input_offset=flat(model.input_offset),
        output_offset=flat(model.output_offset),
        input_delay=model.input_delay.tolist(),
        output_delay=model.output_delay.tolist(),
        output_turn=flat(result.turns),
        process_noise=flat(result.noise.process),
        measurement_noise=flat(result.noise.measurement),
        pattern_length=pattern.M,
        periods=list(pattern.periods),
        phases=list(pattern.phases),
        pattern=pattern.V.ravel().tolist(),
        pattern_mismatch=float(pattern.mismatch),
        method=result.method,
        fit=flat(result.fit),
        accepted=result.accepted,
        warnings=list(dict.fromkeys(warnings)),
        window_start=time_msg(revision.window[0]),
        window_end=time_msg(revision.window[1]),
        **_matrices(model),
    )
    message.header.stamp = time_msg(now)
    return message


def robot_has_changed(message: StateSpaceModel) -> bool:
    """Tell whether a `~/centroid` message replaces a model that the robot no longer follows."""
    return CHANGED in message.warnings


def model_from_msg(message: StateSpaceModel) -> Model:
    """Return the Model of a `~/centroid` message."""
    return _model(message, message)


def polytope_from_msg(message: PolytopeModel) -> Polytope:
    """Return the Polytope of a `~/polytope` message."""
    return Polytope([_model(message.centroid, vertex) for vertex in message.vertices])


def noise_from_msg(message: StateSpaceModel) -> Noise:
    """Return the noise covariances of a `~/centroid` message."""
    n, l = message.state_count, message.output_count
    return Noise(
        _matrix(message, "process_noise", n, n), _matrix(message, "measurement_noise", l, l)
    )


def pattern_from_msg(message: StateSpaceModel) -> Pattern:
    """Return the sampling pattern of a `~/centroid` message."""
    return Pattern(tuple(message.periods), tuple(message.phases), message.pattern_mismatch)


def _matrices(model: Model) -> dict[str, list[float]]:
    return {name: flat(getattr(model, name.upper())) for name in "abcd"}


def _matrix(message: object, name: str, rows: int, columns: int) -> Array:
    values = np.array(getattr(message, name), dtype=float)
    if values.size != rows * columns or not values.size:
        raise ModelError(f"The message's '{name}' has {values.size} values, not {rows}×{columns}.")
    return values.reshape(rows, columns)


def _model(frame: StateSpaceModel, matrices: StateSpaceModel | Vertex) -> Model:
    n, m, l = frame.state_count, frame.input_count, frame.output_count
    A, B, C, D = (
        _matrix(matrices, *shape) for shape in (("a", n, n), ("b", n, m), ("c", l, n), ("d", l, m))
    )
    offsets = frame.input_offset, frame.output_offset
    return Model(A, B, C, D, frame.dt, *offsets, frame.input_delay, frame.output_delay)
