"""What a controller gets from the public recordings: ranges, bounds and a robust design."""

import math
from collections.abc import Iterable, Iterator
from itertools import product
from typing import NamedTuple

import multirate_id as mid
from benchmarks.harness import run, show
from benchmarks.identification.poor import designable
from benchmarks.public.recordings import DATA
from multirate_id.declaration import AUTO
from multirate_id.model.ranges import Range
from multirate_id.model.step_figures import Channel
from multirate_id.numerics import Array
from multirate_id.pipeline import identify_aligned
from multirate_id.recordings import open_recordings
from multirate_id.report.summary import channel_text
from multirate_id.settings import IdentifierSettings, RecordingSettings
from multirate_id.signals.alignment import Aligned, Take, align

SPEED = "/cmd_vel:twist.linear.x", "/odom:twist.twist.linear.x"
TURN, YAW_RATE = "/cmd_vel:twist.angular.z", "/odom:twist.twist.angular.z"
GYRO = "/imu:angular_velocity.z"
PITCH = "/crazyflie1/cmd_vel:linear.x", "/crazyflie1/mocapstates:angular.y"
PITCH_RATE = "/crazyflie1/imu:angular_velocity.y"


class Recording(NamedTuple):
    """A file, its signals, and the part of it to use."""

    name: str
    path: str
    inputs: tuple[str, ...]
    outputs: tuple[str, ...]
    start: float = -math.inf
    end: float = math.inf
    rate: float | str = AUTO

    @property
    def settings(self) -> IdentifierSettings:
        values = {"inputs": self.inputs, "outputs": self.outputs, "control_rate": self.rate}
        return IdentifierSettings.from_mapping(values)

    def aligned(self) -> Aligned:
        signals = self.settings.signals
        (file,) = open_recordings([str(DATA / self.path)], RecordingSettings(), signals)
        streams = file.read(signals, lambda done, total: None)
        return align([Take(streams, file.start, self.start, self.end)], self.settings)

    def arrays(self) -> tuple[list[Array], list[Array], float]:
        aligned = self.aligned()
        return [s.u for s in aligned.segments], [s.y for s in aligned.segments], aligned.dt

    def identified(self) -> mid.Result:
        return identify_aligned(self.aligned(), self.settings)


TURTLEBOT = Recording("TurtleBot3", "turtlebot3/run1", (SPEED[0], TURN), (SPEED[1], GYRO))
FLIGHTS = [
    Recording(f"Crazyflie {k}, {name}", f"crazyflie/run{k}.bag", PITCH[:1], (output,), 20, 42)
    for name, output in (("pitch", PITCH[1]), ("gyro", PITCH_RATE))
    for k in (1, 2)
]
CAR = ("throttle", "steering"), ("vel encoder", "W (IMU)")
CAR_BAG = (
    ("/throttle_1:data", "/steering_1:data"),
    tuple(f"/arduino_data_1:data[{k}]" for k in (3, 2)),
)
RECORDINGS = (
    TURTLEBOT,
    TURTLEBOT._replace(name="TurtleBot3, gyro alone", inputs=(TURN,), outputs=(GYRO,)),
    *FLIGHTS,
    *(f._replace(name=f"{f.name}, whole", start=-math.inf, end=math.inf) for f in FLIGHTS[::2]),
    Recording("underwater vehicle", "rov/random-1.csv", ("torque_z",), ("yaw_vel",)),
    *(Recording(f"car {k}", f"car/run{k}.csv", *CAR) for k in (1, 2)),
    Recording("car, bag", "car/slow.bag", *CAR_BAG),
    Recording("Raspberry Pi Mouse", "raspimouse/run1.bag", ("/cmd_vel:angular.z",), (YAW_RATE,)),
)


def turtlebot_choices() -> Iterator[Recording]:
    """Vary the other signals, the control rate and the start."""
    both = TURTLEBOT.inputs
    signals: list[tuple[tuple[str, ...], ...]] = [
        ((SPEED[0],), (SPEED[1],)),
        ((TURN,), (YAW_RATE,)),
        ((TURN,), (GYRO,)),
    ]
    signals += [(both, (SPEED[1], *more)) for more in ((YAW_RATE,), (GYRO,), (YAW_RATE, GYRO))]
    rates: list[float | str] = [AUTO, 20, 30, 100]
    for (inputs, outputs), rate, start in product(signals, rates, (-math.inf, 3, 8)):
        yield TURTLEBOT._replace(inputs=inputs, outputs=outputs, rate=rate, start=start)


def overlap(ranges: Iterable[Range]) -> bool:
    """Tell whether some value lies in all the ranges."""
    lows, highs = zip(*((each.low, each.high) for each in ranges), strict=True)
    return bool(max(lows) <= min(highs))


def all_overlap(channels: Iterable[Channel]) -> bool:
    """Tell whether the ranges of every figure overlap."""
    figures = ((c.gain, c.time_constant, c.dead_time, c.rise_time) for c in channels)
    return all(map(overlap, zip(*figures, strict=True)))


def _yes(truth: bool) -> str:
    return "yes" if truth else "no"


def main() -> None:
    """Print the tables."""
    results, rows = [choice.identified() for choice in turtlebot_choices()], []
    for pair in (SPEED, (TURN, YAW_RATE), (TURN, GYRO)):
        found = [c for r in results for c in r.channels if (c.input, c.output) == pair]
        rises = [c.rise_time.value for c in found]
        rows.append(
            [
                pair[1],
                len(found),
                f"{min(rises):.2f} to {max(rises):.2f} s",
                _yes(all_overlap(found)),
            ]
        )
    title = f"TurtleBot3; worst vertex {max(r.checks.spread for r in results):.0f}%"
    show(title, ["output", "choices", "rise time", "ranges overlap"], rows)

    by_recording, rows = {recording: recording.identified() for recording in RECORDINGS}, []
    for recording, r in by_recording.items():
        design = _yes(designable(r)) if r.accepted else ""
        rows.append(
            [
                recording.name,
                _yes(r.accepted),
                r.checks.unstable_vertices,
                f"{r.checks.spread:.0f}%",
                design,
            ]
        )
    headers = ["recording", "accepted", "unstable vertices", "worst vertex", "robust design"]
    show("Every recording", headers, rows)

    flights = [by_recording[flight].channels[0] for flight in FLIGHTS]
    rows = [
        [flight.name, *channel_text(c)[2:], _yes(all_overlap(flights[k // 2 * 2 :][:2]))]
        for k, (flight, c) in enumerate(zip(FLIGHTS, flights, strict=True))
    ]
    show("Two flights", ["", "gain", "time constant", "dead time", "rise time", "overlap"], rows)


if __name__ == "__main__":
    run(main)
