"""A guess at which signals of a recording are commands, and which sensors answer them."""

import re

import numpy as np

from multirate_id.recordings.recording import Topic
from multirate_id.settings import TimingSettings
from multirate_id.signals.buffers import Stream
from multirate_id.signals.cleaning import gross_spikes
from multirate_id.signals.clocks import timing
from multirate_id.signals.grid import Samples, usable

_COMMAND = re.compile(
    r"cmd|command|setpoint|target|desired|torque|force|thrust|throttle|steer|pwm|input|volt|duty"
    r"|(^|[\W_])(u\d*|ref|reference)($|[\W_])",
    re.IGNORECASE,
)
_NO_SENSOR = re.compile(
    r"^/?(tf|tf_static|clock|rosout|diagnostics|joy)\b|stamp|seq\b|layout|battery|magnetic|rssi"
)
_USUAL = ("nav_msgs/msg/Odometry", "sensor_msgs/msg/Imu")
MOST_PAIRS = 3
POINTS = 2_000


def varying(stream: Stream) -> dict[str, Samples]:
    """Return the signals of a stream that are not constant."""
    times = timing(stream, TimingSettings()).times
    found = {name: usable(times, c) for name, c in zip(stream.names, stream.values.T, strict=True)}
    return {name: s for name, s in found.items() if len(s.values) and np.ptp(s.values) > 0}


def likely_signals(topics: list[Topic]) -> tuple[list[str], list[str]]:
    """Pair commands, known by their names, with the sensors that follow them most closely."""
    commands, sensors = {}, {}
    usual = {name for topic in topics if topic.type in _USUAL for name in topic.stream.names}
    for topic in topics:
        is_command = _COMMAND.search(topic.stream.topic) or "Ackermann" in topic.type
        for name, samples in varying(topic.stream).items():
            if is_command and not _NO_SENSOR.search(name):
                commands[name] = samples
            elif len(samples.times) >= 20 and not _NO_SENSOR.search(name):
                keep = ~gross_spikes(samples.values)
                sensors[name] = Samples(samples.times[keep], samples.values[keep])
    if not commands and sensors:  # of nameless columns, the command is the one that is held
        name = max(sensors, key=lambda name: np.mean(np.diff(sensors[name].values) == 0))
        commands[name] = sensors.pop(name)
    # Beside a command to the motors, a target is an outer loop's, and no input of the plant.
    commands = {name: s for name, s in commands.items() if "cmd" in name} or commands
    pairs = [
        (_likeness(command, sensor) * (1.1 if b in usual else 1.0), a, b)
        for a, command in commands.items()
        for b, sensor in sensors.items()
    ]
    pairs.sort(reverse=True)
    chosen: dict[str, str] = {}
    for score, command, sensor in pairs:
        wanted = len(chosen) < MOST_PAIRS and score > (max(0.7 * pairs[0][0], 0.5) if chosen else 0)
        if wanted and command not in chosen and sensor not in chosen.values():
            chosen[command] = sensor
    inputs = [name for name in commands if name in chosen]
    return inputs, [chosen[name] for name in inputs]


def _likeness(command: Samples, sensor: Samples) -> float:
    """Return how well the command, averaged over some recent time, correlates with the sensor.

    Half of the score is for the changes, so that two signals that merely drift alike rank low.
    """
    after = np.flatnonzero(sensor.times >= command.times[0])
    after = after[:: len(after) // POINTS + 1]
    if len(after) < 20:
        return 0.0
    times, y = sensor.times[after], sensor.values[after]
    knots = np.append(command.times, max(times[-1], command.times[-1]) + 1)
    area = np.append(0, np.cumsum(command.values * np.diff(knots)))
    step, best = len(y) // 40 + 1, 0.0
    for width in np.median(np.diff(times)) * 3.0 ** np.arange(5):
        u = np.interp(times, knots, area) - np.interp(times - width, knots, area)
        with np.errstate(all="ignore"):
            level = np.corrcoef(u, y)[0, 1]
            change = np.corrcoef(u[step:] - u[:-step], y[step:] - y[:-step])[0, 1]
        best = max(best, float(np.nan_to_num(abs(level + change) / 2)))
    return best
