"""Each shipped config that has an excitation, with its own settings on the simulated robot."""

from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import yaml

import multirate_id as mid
from benchmarks.harness import run, show
from benchmarks.identification.poor import designable
from multirate_id.control.waveforms import Excitation
from multirate_id.declaration import Group
from multirate_id.pipeline import identify_aligned
from multirate_id.planar import Twist
from multirate_id.settings import IdentifierSettings, RobotSettings, WaveformSettings
from multirate_id.signals.alignment import Take, align
from multirate_id.signals.buffers import Stream
from multirate_id.signals.names import Signal, header_stamp
from multirate_id.simulation.base import SimulatedBase
from multirate_id.simulation.choice import configured
from multirate_id.simulation.sensors import Reading, Sensors

FOLDER, SEEDS = Path(__file__).parents[2] / "config", 10
CONFIGS = [path for path in sorted(FOLDER.glob("*.yaml")) if "amplitude:" in path.read_text()]
GroupT = TypeVar("GroupT", bound=Group)


def _settings(group: type[GroupT], values: dict[str, Any]) -> GroupT:
    return group(**{name: value for name, value in values.items() if name in group.rules()})


def identified(config: Path, seed: int, **changes: Any) -> mid.Result:
    """Run the experiment as the nodes do, but without ROS and its timing."""
    values = yaml.safe_load(config.read_text())["/**"]["ros__parameters"] | {"seed": seed} | changes
    settings, robot = _settings(IdentifierSettings, values), _settings(RobotSettings, values)
    shape = _settings(WaveformSettings, values)
    wave, sent, chosen = Excitation(shape, 2), list[Any](), configured(robot)
    sensors = Sensors(base := SimulatedBase(chosen.base, seed), chosen.sensors, seed=seed)
    while (command := wave.next(len(sent) / shape.publish_rate)) is not None:
        speed, turn = robot.motor_gain * command
        base.receive(Twist(speed, 0.0, turn), len(sent) / shape.publish_rate + robot.dead_time)
        sent.append(command)
    times = np.arange(len(sent)) / shape.publish_rate
    streams = [Stream("cmd_vel", settings.inputs, times, np.nan * times, np.array(sent))]
    readings: list[Reading] = []
    while base.time < times[-1]:
        base.step()
        readings += sensors.read(base.time)
    for sensor, name in zip(("odometry", "imu"), settings.outputs, strict=True):
        messages = [each.message for each in readings if each.sensor == sensor]
        stamps = np.array([header_stamp(each) for each in messages])
        samples = np.array([[Signal(name).read(each)] for each in messages])
        streams.append(Stream(name.partition(":")[0], (name,), stamps, stamps, samples))
    return identify_aligned(align([Take(streams)], settings), settings)


def main() -> None:
    """Print the table."""
    rows = []
    for config in CONFIGS:
        results = [identified(config, seed) for seed in range(SEEDS)]
        usable = sum(r.accepted and r.bounded and designable(r) for r in results)
        cyclic = sum(r.cyclic is not None for r in results)
        rows.append([config.name, usable, f"{max(r.checks.spread for r in results):.0f}%", cyclic])
    show(
        f"{SEEDS} seeds",
        ["config", "accepted, bounded and feasible", "worst vertex", "cyclic polytope"],
        rows,
    )


if __name__ == "__main__":
    run(main)
