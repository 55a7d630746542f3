"""A result in words: the verdict, the scores, and each channel with its ranges."""

import math
from collections.abc import Collection
from typing import NamedTuple

from multirate_id.model.actuators import RATES, SIGNED, Limits, Schedule
from multirate_id.model.ranges import Range
from multirate_id.model.result import WILD, Result
from multirate_id.model.single_commands import figure
from multirate_id.model.step_figures import Channel
from multirate_id.report.units import gain_unit

ONE_STEP, NONE, UNKNOWN = "one step ahead", "none", "not known"
ONLY_FITTED = "in the model, but the samples do not show it"
TITLES = {
    "dead_band": "dead band",
    "friction": "friction",
    "lower": "lower limit",
    "upper": "upper limit",
    "speed_up": "speeding up",
    "slow_down": "slowing down",
    "speed_up_negative": "speeding up, below 0",
    "slow_down_negative": "slowing down, below 0",
    "trim": "trim",
    "lead": "lead over the ramp",
    "drag": "drag",
}
TESTED = "dead_band", *SIGNED, "speed_up", "slow_down"
UNITS = {"lead": " s"} | dict.fromkeys(RATES, " per s")


class ChannelText(NamedTuple):
    """One input's effect on one output."""

    input: str
    output: str
    gain: str
    time_constant: str
    dead_time: str
    rise_time: str


def ranged(figure: Range, unit: str = "") -> str:
    """Return "0.90 (0.87 to 0.93)", to about two digits of the range but at most four in all."""
    if not math.isfinite(figure.value):
        return NONE
    if figure.high > 100 * abs(figure.value) > 0 and figure.low > 0:
        return UNKNOWN
    if not figure.low < figure.high:
        return f"{figure.value:.3g}{unit}"
    width = min(figure.high - figure.low, abs(figure.value) or math.inf)
    digits = -math.floor(math.log10(max(width / 2, abs(figure.value) / 1e3)))
    value, low, high = (
        f"{round(x, digits) + 0.0:.{max(digits, 0)}f}" if abs(digits) < 7 else f"{x:.3g}"
        for x in (figure.value, figure.low, figure.high)
    )
    return f"{value}{unit} ({low} to {high})"


def channel_text(
    channel: Channel, signal: str = "", unknown: Collection[str] = (), tick: float = 0.0
) -> ChannelText:
    """Describe a channel, whose gain is per unit of any scheduling `signal`.

    `unknown` has its figures whose ranges say nothing. The rise time's two parts go with it.
    """
    unit = ("", " per s", " per s²", " per s³")[min(channel.integrators, 3)]
    gain = f"{ranged(channel.gain, unit)} {gain_unit(channel.input, channel.output)}".strip()
    if signal:
        gain += f" × {signal}"
    times = [ranged(t, " s") for t in (channel.time_constant, channel.dead_time, channel.rise_time)]
    if channel.rise_time.value < tick:
        times[2] = f"below one tick (at most {channel.rise_time.high:.2g} s)"
    if "gain" in unknown:
        gain = UNKNOWN
    if "rise_time" in unknown:
        times = [UNKNOWN] * 3
    return ChannelText(channel.input, channel.output, gain, *times)


def channel_texts(result: Result) -> list[ChannelText]:
    """Describe every channel."""
    signals = {each.input: each.signal for each in result.schedules}
    return [
        channel_text(
            c,
            signals.get(c.input, ""),
            [name for of, name in result.unknown_figures if of is c],
            result.centroid.dt,
        )
        for c in result.unscheduled.channels
    ]


def limit_texts(limits: Limits, shown: Limits) -> dict[str, str]:
    """Describe each limit by its title: its value, or else how far the commands tested it.

    One that is not among those `shown` by the samples gets no value.
    """
    texts = {}
    for name, title in TITLES.items():
        unit = UNITS.get(name, "")
        if name in limits.found and name not in shown.found:
            texts[title] = ONLY_FITTED
        elif name in limits.found and (found := figure(shown, name)):
            texts[title] = ranged(found, unit) if shown.is_known(name) else UNKNOWN
            if name == "drag":
                texts[title] += f" × {limits.drag_from}²"
        elif name in limits.tested:
            way = "down" if name in ("dead_band", "lower") else "up"
            texts[title] = f"{NONE}, tested {way} to {limits.tested[name]:.3g}{unit}"
        elif limits.tested and name in TESTED:
            texts[title] = "not tested"
    return texts


def recorded_text(result: Result) -> str:
    """Say over which commands the figures were seen to hold."""
    ranges = zip(result.inputs, result.checks.command_range, strict=False)
    said = ", and ".join(f"{name} from {low:.3g} to {high:.3g}" for name, (low, high) in ranges)
    return f"This holds for {said}."


def schedule_text(schedule: Schedule) -> str:
    """Describe a schedule."""
    return (
        f"The effect of {schedule.input} is in proportion to {schedule.signal}. The polytope spans "
        f"that signal from {schedule.low:.3g} to {schedule.high:.3g}."
    )


def shared_text(result: Result) -> str:
    """Describe the limits that two commands share, if there are any."""
    if not (shared := result.shared):
        return ""
    texts = {name: ranged(each) for name in shared.found if (each := figure(shared, name))}
    speeds = ", ".join(filter(None, (shared.speed, shared.sideways)))
    said = [f"{speeds} and {shared.turn} share limits, which act first."]
    if shared.turning_radius:
        said.append(f"The turn is at most the speed over {texts['turning_radius']}.")
    if shared.half_track:
        turn = f"{texts['half_track']} times the turn"
        others = f"the sideways speed and {turn}" if shared.sideways else turn
        said.append(f"Each wheel gets the speed, plus or minus {others}.")
    if shared.wheel_top:
        how = "both slow down" if shared.keeps_curvature else "it is clipped"
        said.append(f"If one would pass {texts['wheel_top']}, {how}.")
    if shared.speed_up:
        said.append(
            f"Their torque gives {texts['speed_up']} per s of speed or {texts['turn_speed_up']} "
            "per s of turn, but not both at once."
        )
    if shared.scrub:
        said.append(f"Skidding through a turn takes {texts['scrub']} of that torque.")
    return " ".join(said)


def log_lines(result: Result) -> list[str]:
    """Describe each channel, and each command's limits, in one line."""
    lines = [
        f"{c.input} to {c.output}: gain {c.gain}, rise time {c.rise_time}, "
        f"dead time {c.dead_time}, time constant {c.time_constant}"
        for c in channel_texts(result)
    ]
    for name, limits, shown in zip(result.inputs, result.limits, result.limit_figures, strict=True):
        texts = limit_texts(limits, shown)
        found = [
            f"{TITLES[key]} {texts[TITLES[key]]}" for key in limits.found if key in shown.found
        ]
        if found:
            lines.append(f"{name}: {', '.join(found)}")
    return lines


def fits(result: Result) -> list[str]:
    """Return each output's held-out FIT, or its training FIT where nothing was held out."""
    texts = []
    for held, training in zip(result.fit, result.checks.training_fit, strict=True):
        labels = [ONE_STEP] * result.checks.one_step + ["not held out"] * math.isnan(held)
        value = percent(training if math.isnan(held) else held)
        texts.append(f"{value} ({', '.join(labels)})" if labels else value)
    return texts


def ceilings(result: Result) -> list[str]:
    """Return the FIT that each sensor's noise allows, where that is known."""
    pairs = zip(result.checks.ceiling or [math.nan] * len(result.fit), result.fit, strict=True)
    return [
        f"{max(most, fit):.0f}%" if math.isfinite(most or math.nan) else "" for most, fit in pairs
    ]


def percent(fit: float | None) -> str:
    """Return a FIT. A very negative one only says that the simulation ran away."""
    return f"{fit:.1f}%" if fit is not None and fit > -WILD else "far below 0%"


def verdict(result: Result) -> str:
    """Return the verdicts on the centroid and on the polytope."""
    accepted = "Accepted" if result.accepted else "NOT ACCEPTED"
    return f"{accepted}, polytope {'bounded' if result.bounded else 'NOT BOUNDED'}"


def headline(result: Result) -> str:
    """Return the model's kind, size and score in one line."""
    model = result.centroid
    kind = f"{result.method} channel" if result.structure == "channels" else result.method
    return (
        f"{kind} model, order {model.order}, {1 / model.dt:g} Hz, "
        f"{len(result.polytope.vertices)} vertices, FIT {', '.join(fits(result))}"
    )


def describe(result: Result) -> str:
    """Return the result for a terminal."""
    lines = [f"{verdict(result)}: {headline(result)}"]
    for output, fit, most in zip(result.outputs, fits(result), ceilings(result), strict=True):
        ceiling = f", where its noise allows about {most}" if most else ""
        lines.append(f"\n{output}: FIT {fit}{ceiling}")
        for c in (each for each in channel_texts(result) if each.output == output):
            lines.append(f"  from {c.input}: gain {c.gain}, rise time {c.rise_time}")
            lines.append(f"    dead time {c.dead_time}, time constant {c.time_constant}")
    if result.checks.command_range:
        lines.append(f"\n{recorded_text(result)}")
    for name, limits, shown in zip(result.inputs, result.limits, result.limit_figures, strict=True):
        if texts := limit_texts(limits, shown):
            lines += [f"\nLimits of {name}", *(f"  {k}: {text}" for k, text in texts.items())]
    lines += [f"\n{schedule_text(each)}" for each in result.schedules]
    remarks = [f"Warning: {w}" for w in result.warnings] + [f"Note: {n}" for n in result.notes]
    return "\n".join([*lines, "", *remarks] if remarks else lines)
