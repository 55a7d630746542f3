"""Two results of one base: whether they contradict each other, and what to keep of each."""

import math
from dataclasses import replace
from enum import Enum, auto

import numpy as np

from multirate_id.base.data.motion import AXES
from multirate_id.identification import Variation
from multirate_id.learning.adapting import CHANGED, widened
from multirate_id.model.base_figures import BaseFigures
from multirate_id.model.ranges import Range, covering, half_width
from multirate_id.model.result import Result

OF_THE_RESPONSE = tuple(f"{axis}.{name}" for axis in AXES for name in ("gain", "rise_time"))
LIMITS = tuple(f"{axis}.{name}" for axis in AXES for name in ("top", "speed_up", "slow_down"))
OF_THE_SENSORS = "odometry.vx_scale", "odometry.wz_scale", "gyro.scale", "wheel.radius"
DELAYS = tuple(f"{sensor}.delay" for sensor in ("odometry", "gyro", "scan", "pose"))
CONFIRMED = *OF_THE_RESPONSE, *OF_THE_SENSORS, *DELAYS
VARYING = "gain", "_time", "scale", "delay", "veer", "bias", "top", "speed_up", "slow_down"
WITNESSED = "odometry.vx_scale", "odometry.vy_scale"  # they stay known without the witness
OF_THE_BODY = *AXES, "car", "command"
SLACK = 0.01  # of a figure, by which two ranges may miss each other
WIDER = 2.0  # the factor by which ranges may widen, as they do when more conditions are seen


class Origin(Enum):
    """Where a model's dynamics come from."""

    LEARNT = auto()  # from the evidence that the next run will have too
    GIVEN = auto()  # from a calibration, or from evidence that is still on trial
    ADAPTED = auto()  # from a few seconds after a change


def is_usable(result: Result | None) -> bool:
    """Tell whether a controller could be designed on it."""
    return bool(result and result.accepted and result.bounded)


def figures_of(result: Result | None, names: tuple[str, ...]) -> dict[str, Range]:
    """Return those of these figures that a result has."""
    figures = result.base.figures if result and result.base else {}
    return {name: figures[name] for name in names if name in figures}


def contradictions(first: dict[str, Range], second: dict[str, Range]) -> list[str]:
    """Return the names of the figures whose ranges do not overlap."""
    pairs = {name: (first[name], second[name]) for name in sorted(first.keys() & second.keys())}
    return [
        name
        for name, (a, b) in pairs.items()
        if max(a.low, b.low) > min(a.high, b.high) + SLACK * abs(a.value)
    ]


def confirms(new: Result, before: Result | None) -> bool:
    """Tell whether a run bears out the one before it, which had less of the same evidence.

    A few seconds of driving fit many models, each with narrow ranges.
    """
    own, other = (figures_of(each, CONFIRMED) for each in (new, before))
    has_response = bool(figures_of(before, OF_THE_RESPONSE)) or not is_usable(new)
    return bool(before) and has_response and not contradictions(own, other)


def reaching(new: Result, published: Result | None) -> Result:
    """Return it with ranges that reach the published figures which it contradicts.

    The robot was not seen to change, so it varies by that much between stretches of driving.
    """
    if not (new.base and published and published.base):
        return new
    old, figures = published.base.figures, dict(new.base.figures)
    judged = {name: each for name, each in figures.items() if name.endswith(VARYING)}
    apart = {n: abs(old[n].value - figures[n].value) for n in contradictions(judged, dict(old))}
    figures |= {name: covering(figures[name], old[name].value) for name in apart}
    if new.accepted:
        new = widened(new, variations_of(new, apart))
    return replace(new, base=replace(new.base, figures=figures)) if new.base else new


def variations_of(result: Result, apart: dict[str, float]) -> list[Variation]:
    """Return each output's, for gains and rise times that are so far from the result's."""
    figures = figures_of(result, OF_THE_RESPONSE)
    gains = {name: abs(each.value) for name, each in figures.items()}
    return [
        Variation(
            apart.get(f"{axis}.gain", 0.0) / gains.get(f"{axis}.gain", 1.0),
            apart.get(f"{axis}.rise_time", 0.0) / result.centroid.dt,
        )
        for axis in result.axes
    ]


def replaces(new: Result, current: Result | None, origin: Origin) -> bool:
    """Tell whether a run's dynamics take the place of the current ones, which have this origin."""
    if not (current and is_usable(current)):
        return new.accepted or not (current and current.accepted)
    if not (is_usable(new) and {*new.axes} >= {*current.axes}):
        return False
    before, after = (figures_of(each, OF_THE_RESPONSE) for each in (current, new))
    if contradictions(before, after):
        return True
    if not after.keys() >= before.keys():
        return False
    if origin is Origin.ADAPTED or after.keys() > before.keys():
        return True
    widening = _width(new, after) / _width(current, before)
    if origin is Origin.LEARNT:
        return widening <= WIDER
    return widening <= 1 and figures_of(new, LIMITS).keys() >= figures_of(current, LIMITS).keys()


def merged(current: Result | None, new: Result, *, with_dynamics: bool) -> Result:
    """Return the new figures of the sensors, with the dynamics of either result.

    A sensor's figure stays if the new run only knows it far less well, or not at all. None stays
    if that run found the sensors at odds.
    """
    assert new.base
    if not (current and current.base):
        return new
    old, base = current.base, new.base
    is_sound = not base.has("sensors_disagree")
    kept = {n: each for n, each in old.figures.items() if is_sound and not _is_of_the_body(n)}
    told = [each for each in old.findings if each.code == CHANGED]
    agreed = (kept.keys() & base.figures.keys()) - {*contradictions(kept, dict(base.figures))}
    surer = {
        n: kept[n] for n in agreed if half_width(base.figures[n]) > WIDER * half_width(kept[n]) > 0
    }
    figures = dict(sorted((kept | dict(base.figures) | surer).items()))
    base = replace(base, figures=figures, findings=(*told, *base.findings))
    if with_dynamics:
        return replace(new, base=base)
    return replace(current, base=_with_the_body_of(old, base))


def _with_the_body_of(old: BaseFigures, base: BaseFigures) -> BaseFigures:
    figures = {name: each for name, each in base.figures.items() if not _is_of_the_body(name)}
    figures |= {name: each for name, each in old.figures.items() if _is_of_the_body(name)}
    checks = {each.code: each for each in base.checks}
    checks |= {each.code: each for each in old.checks if each.code in ("response", "kind")}
    commands = {role: name for role, name in old.signals.items() if role.startswith("command.")}
    return replace(
        old,
        witness=base.witness,
        figures=dict(sorted(figures.items())),
        findings=base.findings,
        signals={**base.signals, **commands},
        checks=tuple(checks.values()),
    )


def _is_of_the_body(name: str) -> bool:
    is_of_an_axis = name.endswith("rise_time") or name == "wheel.top"
    return is_of_an_axis or name.partition(".")[0] in OF_THE_BODY


def _width(result: Result, figures: dict[str, Range]) -> float:
    """Return the geometric mean of the ranges' relative half-widths."""
    shares = [
        half_width(each) / (abs(each.value) + result.centroid.dt) for each in figures.values()
    ]
    return math.exp(np.log(np.maximum(shares, SLACK)).mean()) if shares else math.inf
