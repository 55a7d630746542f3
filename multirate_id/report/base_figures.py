"""A calibration drawn: the path and two scans, as the odometry has them and as corrected."""

from collections.abc import Mapping

import numpy as np

from multirate_id.base.calibration import Calibrated
from multirate_id.base.data.frames import in_plane
from multirate_id.base.data.motion import Motion, Mount, Path, Places
from multirate_id.fusion.assessment import assess, why_no_odometry
from multirate_id.model.ranges import ONE, ZERO, Range
from multirate_id.numerics import Array, Indices, Mask, runs
from multirate_id.report.plots import (
    BY_CHANCE,
    LEFT_OUT,
    MEASURED,
    MODEL,
    Figure,
    Plot,
    Style,
    Trace,
)

LONGEST, STEP = 120.0, 0.02  # seconds of a path that are drawn, and between its points
APART = 2.0  # seconds between the two scans
HEIGHT = 420


def paths(calibrated: Calibrated) -> tuple[Figure, list[str]]:
    """Draw the longest stretch that all records cover, and say how the fused odometry does."""
    assert calibrated.result.base
    checkup, figures = calibrated.checkup, calibrated.result.base.figures
    wheels, witness = checkup.odometry.motion, checkup.witness
    drives = {"vx", "wz"} <= wheels.keys()
    if witness:
        times = _longest(witness.path.times, witness.path.broken)
    elif drives:
        times = _longest(wheels["vx"].times, wheels["vx"].broken)
    else:
        return Figure([]), []
    drawn, sentences = [], []
    if drives:
        own = times + (_wheels_after(calibrated, witness.kind) if witness else 0.0)
        drawn.append(("odometry", _reckoned(wheels, own, {}), Style.DASHED, LEFT_OUT))
        if any(name.endswith("_scale") for name in figures):
            drawn.append(
                ("odometry, corrected", _reckoned(wheels, own, figures), Style.LINE, MODEL)
            )
    if drives and len(times) > 1 / STEP and not why_no_odometry(calibrated.result):
        fused = assess(calibrated.result, calibrated.log, checkup, times[0] - 1, times[-1])
        path, sentences = _reckoned(fused.path.motion, times - fused.late, {}), fused.sentences()
        drawn.append(("fused odometry", path, Style.LINE, BY_CHANCE))
    if witness:
        drawn.append(
            (
                f"by the {witness.kind}",
                _reckoned(witness.body.motion, times, {}),
                Style.LINE,
                MEASURED,
            )
        )
    traces = [Trace(p.places.real, p.places.imag, style, colour) for _, p, style, colour in drawn]
    title = f"{times[-1] - times[0]:.0f} s of driving, from {times[0]:.0f} s on"
    plot = Plot(title, traces, "x, m", "y, m", HEIGHT, to_scale=True)
    key = tuple((name, style, colour) for name, _, style, colour in drawn)
    return Figure([[plot]], key=key), sentences


def scans(calibrated: Calibrated) -> Figure:
    """Lay two scans over each other by the odometry, before and after its correction."""
    assert calibrated.result.base
    checkup, figures = calibrated.checkup, calibrated.result.base.figures
    witness, wheels = checkup.witness, checkup.odometry.motion
    if not (witness and witness.scans and {"vx", "wz"} <= wheels.keys()):
        return Figure([])
    pair = _liveliest_pair(witness.path)
    start, stop = witness.path.times[pair]
    times = np.linspace(start, stop, 100) + _wheels_after(calibrated, "scan")
    stated = witness.mount
    if "scan" in calibrated.log.placements:
        stated, _ = in_plane(calibrated.log.placements["scan"])
    late = figures.get("scan.delay", ZERO).value
    cells = []
    for title, path, mount in (
        ("as recorded", _reckoned(wheels, times + late, {}), stated),
        ("corrected", _reckoned(wheels, times, figures), witness.mount),
    ):
        first, second = (_on_base(witness.scans.only(pair[[k]]).points, mount) for k in (0, 1))
        second = path.places[-1] + second * np.exp(1j * path.headings[-1])
        traces = [
            Trace(p.real, p.imag, Style.DOTS, c) for p, c in ((first, MEASURED), (second, MODEL))
        ]
        traces.append(Trace(path.places.real, path.places.imag, Style.LINE, BY_CHANCE))
        cells.append([Plot(title, traces, "x, m", "y, m", HEIGHT, to_scale=True)])
    key = (
        ("a scan", Style.DOTS, MEASURED),
        (f"another, {times[-1] - times[0]:.1f} s later", Style.DOTS, MODEL),
    )
    return Figure(cells, 2, (*key, ("the way between", Style.LINE, BY_CHANCE)))


def _longest(times: Array, broken: Mask) -> Array:
    first, last = max(runs(~broken), key=lambda run: times[run[1]] - times[run[0]], default=(0, 1))
    return np.arange(times[first], min(times[last], times[first] + LONGEST) + STEP / 2, STEP)


def _wheels_after(calibrated: Calibrated, sensor: str) -> float:
    """Return how much later than a sensor the odometry's pose arrives."""
    return -calibrated.checkup.behind_wheels.get(sensor, ZERO).value


def _reckoned(motion: Motion, times: Array, figures: Mapping[str, Range]) -> Path:
    """Return the path by dead reckoning, with any scales and veer among the figures."""

    def steps(axis: str) -> Array:
        if axis not in motion:
            return np.zeros(len(times) - 1)
        scale = figures.get(f"odometry.{axis}_scale", ONE).value
        return scale * np.diff(np.interp(times, motion[axis].times, motion[axis].total))

    turns = steps("wz") + figures.get("odometry.veer", ZERO).value * steps("vx")
    shifts = (steps("vx") + 1j * steps("vy")) * np.exp(0.5j * turns)
    return Path.of_steps(times, shifts, turns, np.zeros(len(turns), dtype=bool))


def _liveliest_pair(path: Path) -> Indices:
    """Return the scans between which the robot both drives and turns the most."""
    first = np.arange(len(path.times))
    last = np.minimum(np.searchsorted(path.times, path.times + APART), first[-1])
    turned = np.abs(path.motion["wz"].between(path.times, path.times[last]))
    moved = np.abs(path.places[last] - path.places)
    best = int(np.nan_to_num((moved + 0.05) * (turned + 0.05)).argmax())
    return np.array([best, last[best]])


def _on_base(points: Places, mount: Mount) -> Places:
    return mount.place + points * np.exp(1j * mount.yaw)
