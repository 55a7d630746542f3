"""Which manoeuvres are driven and for how long: all at first, then those of uncertain figures."""

from collections.abc import Iterator, Sequence
from itertools import product

from multirate_id.base.calibration import Calibrated
from multirate_id.base.data.motion import AXES
from multirate_id.base.response.figures import channel_of
from multirate_id.calibration.manoeuvres import AXIS_NAMES, Manoeuvre, Stage
from multirate_id.model.actuators import RATES
from multirate_id.model.ranges import Range, half_width
from multirate_id.planar import AHEAD, SIDEWAYS, TURN
from multirate_id.report.summary import TITLES

CHECK = Manoeuvre(Stage.CHECK)
# The seconds that each takes on a quick base.
USUAL = {Stage.CHECK: 9, Stage.RAMPS: 7, Stage.STEPS: 18, Stage.BROADBAND: 8, Stage.TOGETHER: 8}
SMALL = 0.2  # of the largest command; a dead band's range is judged against at least this
TIMED_TO = 1.5  # ticks
SHOWN_BY = {
    "dead_band": Stage.RAMPS,
    "friction": Stage.RAMPS,
    "lower": Stage.STEPS,
    "upper": Stage.STEPS,
    "speed_up": Stage.STEPS,
    "slow_down": Stage.STEPS,
}


def first_round(drive: str) -> list[Manoeuvre]:
    """Return every manoeuvre. A car's turn needs its speed, and has no manoeuvre with it."""
    axes = (AHEAD, SIDEWAYS, TURN) if drive == "holonomic" else (AHEAD, TURN)
    stages = Stage.RAMPS, Stage.STEPS, Stage.BROADBAND
    manoeuvres = [CHECK, *(Manoeuvre(stage, axis) for stage, axis in product(stages, axes))]
    if drive == "differential":
        manoeuvres.append(Manoeuvre(Stage.TOGETHER))
    return manoeuvres


def usual_seconds(manoeuvres: Sequence[Manoeuvre]) -> float:
    """Return how long these take on a quick base."""
    return sum(USUAL[each.stage] for each in manoeuvres)


def uncertain(calibrated: Calibrated, tolerance: float) -> Iterator[tuple[str, Manoeuvre]]:
    """Yield each figure whose range is not yet tight, with its manoeuvre."""

    def loose(figure: Range, least: float = 0.0) -> bool:
        return not half_width(figure) <= max(tolerance * abs(figure.value), least)

    result = calibrated.result
    if result.base and result.base.miswiring:
        return
    for k, each in enumerate(calibrated.axes):
        axis = AXES.index(each)
        name = AXIS_NAMES[axis]
        limits, channel = result.limits[k], channel_of(result, result.inputs[k], result.outputs[k])
        largest = max(map(abs, result.checks.command_range[k]))
        for key, figure in limits.ranges.items():
            least = tolerance * SMALL * largest
            if key in RATES:  # no further step times a ramp better than the clock does
                least = figure.value**2 * TIMED_TO * result.centroid.dt / largest
            if key in SHOWN_BY and loose(figure, least):
                yield f"the {name}'s {TITLES[key]}", Manoeuvre(SHOWN_BY[key], axis)
        broadband = Manoeuvre(Stage.BROADBAND, axis)
        if not (channel and result.bounded and not result.checks.failed):
            yield f"the {name}'s model", broadband
            continue
        if loose(channel.gain):
            yield f"the {name}'s gain", Manoeuvre(Stage.STEPS, axis)
        if loose(channel.rise_time, result.centroid.dt):
            yield f"the {name}'s rise time", broadband
