"""How late each sensor is beside the quickest, when it arrives and by its own stamps."""

import math

import numpy as np

from multirate_id.base.data.log import Log
from multirate_id.base.data.roles import sources_of
from multirate_id.base.sheet import Sheet
from multirate_id.model.ranges import ZERO, Range, at_least, half_width, plus, scaled, shifted
from multirate_id.signals.clocks import FROM_ZERO

ROLES = {
    "odometry": "odometry.",
    "gyro": "gyro.",
    "scan": "scan",
    "pose": "pose.",
    "speed": "witness.",
}
WHEELS = "wheels"  # the odometry's pose; its twist may be later
TIMED_TO = 0.004  # seconds; the narrowest range of a delay
WIDEST = 0.1  # seconds; a delay whose range reaches farther to either side is not known
ONE_CLOCK = 0.3  # seconds; stamps whose ages differ by more are of different clocks
OLD_STAMPS, EARLY_STAMPS = 0.05, 0.02  # seconds at arrival, of even the freshest sensor
LATE = 0.1  # seconds by which a stamp may be late without a word


class Delays:
    """Collects differences between the sensors' arrivals, and chains them."""

    def __init__(self) -> None:
        self._links: list[tuple[str, str, Range]] = []

    def link(self, later: str, earlier: str, delay: Range) -> None:
        """Keep by how much one sensor's news arrives after another's."""
        if half_width(delay) < WIDEST:
            self._links += [(later, earlier, delay), (earlier, later, scaled(delay, -1))]

    def behind(self, first: str) -> dict[str, Range]:
        """Return the delays behind one sensor, each by the narrowest chain of links."""
        known = {first: ZERO}
        while options := [
            (later, plus(known[earlier], delay))
            for later, earlier, delay in self._links
            if earlier in known and later not in known
        ]:
            name, delay = min(options, key=lambda option: half_width(option[1]))
            known[name] = delay
        return known

    def behind_quickest(self, sensors: list[str], ages: dict[str, float]) -> dict[str, Range]:
        """Return the delays of those sensors that are linked to another, less their `ages`."""
        groups = (self._behind_among(sensor, sensors) for sensor in sensors)
        linked = max(groups, key=len, default={})
        if len(linked) < 2:
            return {}
        quickest = min(linked, key=lambda name: linked[name].value - ages.get(name, 0.0))
        delays = self._behind_among(quickest, sensors)
        age = ages.get(quickest, 0.0)
        delays = {name: shifted(each, age - ages.get(name, 0.0)) for name, each in delays.items()}
        # Any sensor within its range of the quickest may be quicker still.
        margin = max(-each.low for each in delays.values())
        return {n: at_least(Range(d.value, d.low, d.high + margin), 0.0) for n, d in delays.items()}

    def _behind_among(self, first: str, sensors: list[str]) -> dict[str, Range]:
        return {name: delay for name, delay in self.behind(first).items() if name in sensors}


def record_delays(delays: Delays, sensors: list[str], log: Log, sheet: Sheet) -> None:
    """Keep the delays that a reader of the stamps suffers, and say where a clock is off."""
    ages = _stamps_ages(log, sheet)
    sensed = {log.title(each) for each in sources_of(log.roles) - {"command"}}
    for topic in dict.fromkeys(t.topic for t in log.timings if t.clock == "receive" and t.notes):
        if topic in sensed:
            sheet.warn(
                "stamps_unchanging",
                f"The stamps of {topic} are zero or stand still, so tf and every filter misplace "
                "it. Stamp each message in its driver. The times here are those of its arrival.",
            )
    if log.scans:  # a scan's stamp is of its first beam, and its pose of the middle one
        ages["scan"] -= float(np.median(log.scans.sweeps)) / 2
    for name, delay in delays.behind_quickest(sensors, ages).items():
        sheet.ran("timing")
        sheet.record(f"{'witness' if name == 'speed' else name}.delay", delay)
        if delay.low > LATE and not (name == "odometry" and sheet.has("odometry_smoothed")):
            sheet.warn(
                "sensor_late",
                f"The {name} is stamped {delay.value:.2f} s after the moment that it describes, so "
                "it is misplaced whenever the robot turns. Stamp it earlier in its driver.",
            )


def _stamps_ages(log: Log, sheet: Sheet) -> dict[str, float]:
    """Return how old each sensor's stamps are on arrival. Those of another clock do not count."""
    names = {
        sensor: name
        for sensor, prefix in ROLES.items()
        for role, name in log.roles.items()
        if role.startswith(prefix) and name in log.shifts
    }
    ages = {sensor: log.shifts[name] for sensor, name in names.items()}
    stamped = {sensor: age for sensor, age in ages.items() if not math.isnan(age)}
    first = next(iter(ages), "")
    if stamped and first not in stamped:  # its arrival then sets the clock, as in a table
        stamped = {first: 0.0} | stamped
    usual = next(iter(stamped.values()), 0.0)
    together = {sensor: age for sensor, age in stamped.items() if abs(age - usual) < ONE_CLOCK}
    freshest = min(together.values(), default=0.0)
    if freshest > OLD_STAMPS or freshest < -EARLY_STAMPS:
        _warn_of_clocks("The sensors' stamps", freshest, "the recorder's clock", sheet)
    for sensor in stamped.keys() - together.keys():
        other = next(iter(together))
        _warn_of_clocks(f"The {sensor}'s stamps", stamped[sensor] - usual, f"the {other}'s", sheet)
    return {sensor: together.get(sensor, freshest) for sensor in ages}


def _warn_of_clocks(stamps: str, age: float, reference: str, sheet: Sheet) -> None:
    side = "behind" if age > 0 else "ahead of"
    simulated = " In a simulation, record /clock or set use_sim_time." if age > FROM_ZERO else ""
    sheet.warn(
        "clock_offset",
        f"{stamps} are {abs(age):.3g} s {side} {reference}, which misleads tf and every filter. "
        "Synchronise the computers' clocks, as with chrony. The times here count from each "
        f"message's arrival.{simulated}",
    )
