"""Figures of the model: responses with the polytope's envelope, poles, and the order."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from multirate_id.model import Model
from multirate_id.model.result import Result
from multirate_id.model.step_figures import settling_ticks
from multirate_id.numerics import Array, runs
from multirate_id.report.data_figures import span_of
from multirate_id.report.plots import LEFT_OUT, MEASURED, MODEL, Figure, Plot, Shade, Style, Trace

MOST_PAIRS = 16
WIDEST = 1.0  # times the centroid's range, by which a band may widen the picture on each side
POWERFUL = 0.002  # the share of a command's variance that an octave needs to count as driven
KEY = ("model", Style.LINE, MODEL), ("what the data also allows", Style.BAND, MODEL)
CYCLIC_KEY = (
    ("cyclic centroid", Style.LINE, MEASURED),
    ("one phase's estimate", Style.DASHED, LEFT_OUT),
)


def _responses(
    result: Result, x: Array, response: Callable[[Model], Array], base: Plot
) -> Iterator[tuple[int, Plot]]:
    """Yield each channel's input, and the centroid's response in the band of the vertices'."""
    centre = low = high = response(result.centroid)
    for vertex in result.polytope.vertices:
        values = np.nan_to_num(response(vertex), nan=np.inf).clip(-1e30, 1e30)
        low, high = np.fmin(low, values), np.fmax(high, values)
    for channel in result.channels[:MOST_PAIRS]:
        i, j = result.outputs.index(channel.output), result.inputs.index(channel.input)
        band, own = np.array([low[:, i, j], high[:, i, j]]), centre[:, i, j]
        room, whole = span_of(own, WIDEST), span_of(band)
        shown, remark = (max(room[0], whole[0]), min(room[1], whole[1])), ""
        if cut := [end for end in (band.min(), band.max()) if not shown[0] <= end <= shown[1]]:
            ends = " and ".join(f"{end:.3g}" if abs(end) < 1e30 else "infinity" for end in cut)
            remark = f"The band is cut off here: it reaches {ends}."
        traces = [Trace(x, band, Style.BAND, MODEL), Trace(x, own, Style.LINE, MODEL)]
        title, limits = f"{channel.input} → {channel.output}", (float(x[0]), float(x[-1]))
        yield (
            j,
            replace(base, title=title, traces=traces, x_range=limits, y_range=shown, remark=remark),
        )


def steps(result: Result) -> Figure:
    """Draw the response to a unit step on each input."""
    ticks = settling_ticks(result.centroid)
    every = ticks // 1_000 + 1
    times, base = (
        result.centroid.dt * np.arange(0, ticks, every),
        Plot("", [], "time, s", height=210),
    )
    plots = _responses(result, times, lambda model: model.step_response(ticks)[::every], base)
    return Figure([[plot] for _, plot in plots], 2, KEY)


def cyclic(result: Result) -> Figure:
    """Draw the step responses of the cyclic stage's M vertices over the calibrated polytope's."""
    if result.cyclic is None or result.method == "cyclic":
        return Figure([])
    plots = [plot for (plot,) in steps(result).cells]
    times = plots[0].traces[0].x
    vertices = [_step_response_at(vertex, times) for vertex in result.cyclic.vertices]
    centroid, cells = _step_response_at(result.cyclic.centroid, times), []
    # A base's cyclic stage is given the commands as they were sent.
    sees_limits = result.checks.cyclic_fit and not result.actuators.linear
    for channel, plot in zip(result.channels, plots, strict=False):
        i, j = result.outputs.index(channel.output), result.inputs.index(channel.input)
        low, high = span_of(plot.traces[1].y, WIDEST / 2)
        own = [
            np.where((low < v[:, i, j]) & (v[:, i, j] < high), v[:, i, j], np.nan) for v in vertices
        ]
        traces = [Trace(times, response, Style.DASHED, LEFT_OUT) for response in own]
        traces += [Trace(times, centroid[:, i, j], Style.LINE, MEASURED), *plot.traces]
        leaving = sum(np.isnan(response).any() for response in own)
        remark = f"{leaving} of the {len(own)} estimates leave the picture." if leaving else ""
        remark += " The cyclic estimates take the robot's limits for lag." * bool(sees_limits)
        cells.append(
            [
                replace(
                    plot,
                    traces=traces,
                    y_range=span_of(np.array(own + [plot.traces[1].y])),
                    remark=remark.strip(),
                )
            ]
        )
    return Figure(cells, 2, (*KEY, *CYCLIC_KEY))


def _step_response_at(model: Model, times: Array) -> Array:
    """Return it between the model's ticks too, since a base's cyclic stage has a slower clock."""
    steps = model.step_response(round(times[-1] / model.dt) + 2).clip(-1e30, 1e30)
    ticks = model.dt * np.arange(len(steps))
    return np.apply_along_axis(lambda own: np.interp(times, ticks, own), 0, steps)


def frequencies(result: Result, u: Array) -> Figure:
    """Draw the magnitude above the phase, in grey where the commands u had little power."""
    centroid = result.centroid
    hertz = np.geomspace(0.1 / settling_ticks(centroid), 0.5, 200) / centroid.dt
    omega = 2 * np.pi * hertz
    undelayed = centroid.replace(input_delay=0, output_delay=0).frequency_response(omega)
    centre = np.unwrap(np.angle(undelayed), axis=0)
    centre -= omega[:, None, None] * centroid.dt * centroid.dead_time
    reference = centroid.frequency_response(omega).conj()

    def magnitude(model: Model) -> Array:
        return 20 * np.log10(np.abs(model.frequency_response(omega)) + 1e-12)

    def phase(model: Model) -> Array:
        return np.degrees(centre + np.angle(model.frequency_response(omega) * reference))

    above = _responses(result, hertz, magnitude, Plot("", [], "", "magnitude, dB", 150, log_x=True))
    below = _responses(result, hertz, phase, Plot("", [], "frequency, Hz", "phase, °", log_x=True))
    cells = []
    for (j, gain), (_, angle) in zip(above, below, strict=True):
        shades = _undriven(u[:, j], hertz, centroid.dt)
        cells.append([replace(gain, shades=shades), replace(angle, shades=shades, title="")])
    return Figure(cells, 2, (*KEY, ("the command had little power here", Style.BAND, LEFT_OUT)))


def _undriven(u: Array, hertz: Array, dt: float) -> list[Shade]:
    power, lines = np.cumsum(np.abs(np.fft.rfft(u - u.mean())) ** 2), np.fft.rfftfreq(len(u), dt)
    octave = np.interp(hertz * 2**0.5, lines, power) - np.interp(hertz / 2**0.5, lines, power)
    weak = (octave < POWERFUL * power[-1]) | (hertz < lines[1])
    return [Shade(float(hertz[a]), float(hertz[b - 1]), LEFT_OUT) for a, b in runs(weak)]


def poles_and_order(result: Result) -> Figure:
    """Draw the poles, and the held-out loss of each order that was tried."""
    poles = result.centroid.poles()
    others = np.concatenate([vertex.poles() for vertex in result.polytope.vertices])
    circle = np.exp(1j * np.linspace(-np.pi, np.pi, 721))
    groups = (
        (circle, Style.DASHED, LEFT_OUT),
        (others, Style.DOTS, MEASURED),
        (poles, Style.CROSSES, MODEL),
    )
    traces, around = (
        [Trace(z.real, z.imag, style, colour) for z, style, colour in groups],
        np.append(others, 1),
    )
    shown = span_of(around.real), span_of(np.append(around.imag, [-0.02, 0.02]))
    cells = [[Plot("Poles", traces, "real part", "imaginary part", 260, *shown)]]
    if len(result.checks.orders) > 1:
        orders, losses = np.array(result.checks.orders, dtype=float).T
        errors, chosen = np.exp(losses - np.nanmin(losses)), orders == result.centroid.order
        traces = [
            Trace(orders, errors, Style.LINE, MEASURED),
            Trace(orders[chosen], errors[chosen], Style.CROSSES, MODEL),
        ]
        cells.append(
            [Plot("Order selection", traces, "order", "held-out error, over the least", 260)]
        )
    key = (
        ("centroid", Style.CROSSES, MODEL),
        ("vertices", Style.DOTS, MEASURED),
        ("limit of stability", Style.DASHED, LEFT_OUT),
    )
    return Figure(cells, 2, key)
