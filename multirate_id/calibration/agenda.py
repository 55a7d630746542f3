"""Which figures are still uncertain, and the manoeuvres that would tighten them."""

from collections.abc import Iterator
from itertools import product

from multirate_id.base.calibration import Calibrated
from multirate_id.base.figures import channel_of
from multirate_id.calibration.fence import SPEED, TURN
from multirate_id.calibration.manoeuvres import Manoeuvre, Stage
from multirate_id.model.actuators import RATES
from multirate_id.model.ranges import Range
from multirate_id.report.summary import TITLES

EVERYTHING = [Manoeuvre(*pair) for pair in product(Stage, (SPEED, TURN))]
AXES = {"vx": (SPEED, "speed"), "wz": (TURN, "turn")}
SMALL = 0.2  # of the largest command; a dead band's range is judged against at least this
TIMED_TO = 1.5  # ticks
SHOWN_BY = dict.fromkeys(("dead_band", "friction"), Stage.RAMPS)
SHOWN_BY |= dict.fromkeys(("lower", "upper", "speed_up", "slow_down"), Stage.STEPS)


def uncertain(calibrated: Calibrated, tolerance: float) -> Iterator[tuple[str, Manoeuvre]]:
    """Yield each figure whose range is not yet tight, with its manoeuvre."""

    def loose(figure: Range, least: float = 0.0) -> bool:
        return not (figure.high - figure.low) / 2 <= max(tolerance * abs(figure.value), least)

    result = calibrated.result
    if result.base and result.base.miswiring:
        return
    for k, each in enumerate(calibrated.axes):
        axis, name = AXES[each]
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
