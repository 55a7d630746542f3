"""Public recordings, beside what is known of their robots. Further bags may be given as paths."""

import sys
from contextlib import nullcontext
from dataclasses import replace
from typing import NamedTuple

from benchmarks.harness import run, show
from benchmarks.public.recordings import DATA
from multirate_id.base.calibration import calibrate
from multirate_id.base.data.log import Log
from multirate_id.base.data.reading import read_log
from multirate_id.base.data.roles import stated
from multirate_id.model.base_figures import BaseFigures
from multirate_id.report.summary import ranged
from multirate_id.settings import RecordingSettings

WHEELCHAIR = ["command.vx=v_cmd", "command.wz=w_cmd"]
WHEELCHAIR += [f"pose.{part}=map_base_{part}" for part in ("x", "y", "yaw")]
RACING_CAR = ["command.vx=V", "command.steering=delta", "odometry.vx=vx", "gyro.wz=imuData:wz"]
SMOOTHER = {"wz.top": (1.0, 0.1), "wz.speed_up": (1.0, 0.1), "wz.slow_down": (1.0, 0.1)}
SHOWN = "odometry.vx_scale", "odometry.wz_scale", "scan.x", "scan.delay", "wheel.top"


class Case(NamedTuple):
    """`known` has figures with the error that each may have, and `codes` findings to be made."""

    paths: list[str]
    signals: list[str]
    known: dict[str, tuple[float, float]]
    codes: tuple[str, ...] = ()

    def figures(self) -> BaseFigures:
        """Calibrate without tf, so that it cannot lend the lidar its place."""
        return _figures(
            replace(_log([str(DATA / p) for p in self.paths], self.signals), placements={})
        )


CASES = {
    "TurtleBot3": Case(["turtlebot3/run1"], [], {"scan.x": (-0.032, 0.02), "scan.y": (0.0, 0.02)}),
    "Raspberry Pi Mouse": Case(
        ["raspimouse/run1.bag"], [], {"vx.gain": (1.06, 0.1)}, ("odometry_echoes_commands",)
    ),
    "wheelchair 1": Case(["wheelchair/run1.csv"], WHEELCHAIR, SMOOTHER),
    "wheelchair 2": Case(["wheelchair/run2.csv"], WHEELCHAIR, SMOOTHER),
    "F1TENTH": Case(
        ["f1tenth/run1", "f1tenth/run2"],
        RACING_CAR,
        {"car.wheelbase": (0.32, 0.032)},
        ("gyro_in_degrees",),
    ),
    "Go2": Case(
        ["go2/run1.csv"],
        [],
        {"vx.gain": (0.87, 0.1), "vy.gain": (0.68, 0.1), "wz.gain": (0.9, 0.1)},
    ),
}


def _log(paths: list[str], signals: list[str]) -> Log:
    return read_log(
        paths, RecordingSettings(), {}, stated(signals), lambda name: nullcontext(lambda *_: None)
    )


def _figures(log: Log) -> BaseFigures:
    base = calibrate(log).result.base
    assert base
    return base


def _cells(base: BaseFigures, names: tuple[str, ...]) -> list[str]:
    return [ranged(base.figures[name]) if name in base.figures else "" for name in names]


def main() -> None:
    """Print the tables."""
    rows = []
    for name, case in CASES.items() if len(sys.argv) < 2 else ():
        base = case.figures()
        codes = ", ".join(dict.fromkeys(each.code for each in base.findings))
        for (figure, (known, _)), cell in zip(
            case.known.items(), _cells(base, tuple(case.known)), strict=True
        ):
            rows.append([name, figure, f"{known:g}", cell, codes])
    if rows:
        show("Public recordings", ["robot", "figure", "known", "found", "findings"], rows)
        return
    for path in sys.argv[1:]:
        base = _figures(_log([path], []))
        rows.append([path, *_cells(base, SHOWN), ", ".join(each.code for each in base.findings)])
    show("Other bags", ["bag", *SHOWN, "findings"], rows)


if __name__ == "__main__":
    run(main)
