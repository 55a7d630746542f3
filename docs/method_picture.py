"""Draw method.png from one simulated identification: `python -m docs.method_picture`."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import multirate_id as mid
from multirate_id.report.plots import COMMAND, LEFT_OUT, MEASURED, MODEL
from multirate_id.simulation import drive, held_commands, measure

DT, PERIODS = 0.01, (5, 2)


def main() -> None:
    """Write the picture beside this file."""
    rng = np.random.default_rng(1)
    u = held_commands(rng, 3_000, 2, 7)
    y = measure(drive(), u, rng, periods=PERIODS, output_noise=0.05)
    result = mid.identify(u, y, DT, order=4)
    assert result.cyclic
    figure = Figure((11, 2.7), layout="constrained")
    samples, cyclic, refined, score = figure.subplots(1, 4)
    times, shown = DT * np.arange(len(u)), slice(200, 260)

    samples.step(times[shown], u[shown, 0] / 4 + 1, COMMAND, where="post", label="command")
    for i, (name, marker) in enumerate((("odometry", "o"), ("gyro", "."))):
        samples.plot(times[shown], y[shown, i] / 2 - 0.7 * i, marker, color=MEASURED, label=name)
    samples.set(title="1. Samples at different rates", yticks=[], ylim=(-2.2, 1.7))

    for axes, polytope, colour in (
        (cyclic, result.cyclic, MEASURED),
        (refined, result.polytope, MODEL),
    ):
        vertices = np.array([vertex.step_response(100)[:, 0, 0] for vertex in polytope.vertices])
        lines = axes.plot(times[:100], vertices.T, color=colour, alpha=0.35, linewidth=0.8)
        lines[0].set_label("vertices")
        centroid = polytope.centroid.step_response(100)[:, 0, 0]
        axes.plot(times[:100], centroid, color=colour, linewidth=2.5, label="centroid")
        axes.plot(times[:100], drive().step_response(100)[:, 0, 0], "k--", label="truth")
        axes.set(ylim=(-0.35, 1.5), ylabel="step response")
    cyclic.set_title(f"2. Cyclic stage: M = {result.pattern.M} estimates")
    refined.set_title("3. Refined, with its polytope")

    shown = slice(200, 500)
    score.plot(times[shown], y[shown, 0], ".", color=MEASURED, label="measured")
    score.plot(times[shown], result.simulate(u)[shown, 0], MODEL, label="with the commands")
    score.plot(
        times[shown], result.simulate(0 * u)[shown, 0], "--", color=LEFT_OUT, label="without"
    )
    score.set(title="4. The score", ylim=(-1.6, 0.9))

    for axes in figure.axes:
        axes.set_xlabel("time, s")
        axes.title.set_fontsize(10)
        axes.legend(fontsize=8, loc="lower right", frameon=False)
    figure.savefig(Path(__file__).with_name("method.png"), dpi=110)


if __name__ == "__main__":
    main()
