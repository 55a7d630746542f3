"""Each shipped config that has an excitation, with its own settings on the simulated robot."""

from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import yaml

import multirate_id as mid
from benchmarks.harness import run, show
from benchmarks.poor import designable
from multirate_id.control.waveforms import Excitation
from multirate_id.declaration import Group
from multirate_id.pipeline import identify_aligned
from multirate_id.settings import IdentifierSettings, RobotSettings, WaveformSettings
from multirate_id.signals.alignment import Take, align
from multirate_id.signals.buffers import Stream
from multirate_id.simulation import DriveMotion

FOLDER, SEEDS = Path(__file__).parents[1] / "config", 10
CONFIGS = [path for path in sorted(FOLDER.glob("*.yaml")) if "amplitude:" in path.read_text()]
GroupT = TypeVar("GroupT", bound=Group)


def _settings(group: type[GroupT], values: dict[str, Any]) -> GroupT:
    return group(**{name: value for name, value in values.items() if name in group.rules()})


def identified(config: Path, seed: int, **changes: Any) -> mid.Result:
    """Run the experiment as the nodes do, but without ROS and its timing."""
    values = yaml.safe_load(config.read_text())["/**"]["ros__parameters"] | {"seed": seed} | changes
    settings, robot = _settings(IdentifierSettings, values), _settings(RobotSettings, values)
    shape, rng = _settings(WaveformSettings, values), np.random.default_rng(seed)
    wave, sent = Excitation(shape, 2), list[Any]()
    motion = DriveMotion(0.0, motor_gain=robot.motor_gain, dead_time=robot.dead_time)
    while (command := wave.next(len(sent) / shape.publish_rate)) is not None:
        motion.command(len(sent) / shape.publish_rate, *command)
        sent.append(command)
    times = np.arange(len(sent)) / shape.publish_rate
    streams = [Stream("cmd_vel", settings.inputs, times, np.nan * times, np.array(sent))]
    counts = [(rate, np.arange(1, times[-1] * rate)) for rate in (robot.odom_rate, robot.imu_rate)]
    due = [(k + robot.jitter * rng.uniform(-1, 1, len(k))) / rate for rate, k in counts]
    velocity = {time: motion.velocity(time) for time in np.sort(np.concatenate(due))}
    for i, (name, stamps) in enumerate(zip(settings.outputs, due, strict=True)):
        samples = [[velocity[time][i] + robot.noise * rng.standard_normal()] for time in stamps]
        streams.append(Stream(name.partition(":")[0], (name,), stamps, stamps, np.array(samples)))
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
