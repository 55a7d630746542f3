"""Figures of the recording: signals, sampling, timing and residuals."""

from dataclasses import replace

import numpy as np

from multirate_id.model.result import Result
from multirate_id.numerics import Array
from multirate_id.pipeline import as_data, model_outputs
from multirate_id.report.plots import (
    BY_CHANCE,
    COMMAND,
    LEFT_OUT,
    MEASURED,
    MODEL,
    Figure,
    Plot,
    Shade,
    Style,
    Trace,
)
from multirate_id.report.units import unit_of
from multirate_id.signals.alignment import Aligned

MOST_POINTS = 200_000  # per trace
CHANCE = 2.58  # standard errors that 99% of the correlations of white noise stay within


def tick_times(aligned: Aligned) -> Array:
    """Return each tick's time, with later recordings right after the earlier ones.

    So is a segment whose gap would be wider than all the data, as where the clock was set.
    """
    parts: list[Array] = []
    shift, take = 0.0, aligned.segments[0].take
    covered = aligned.dt * sum(len(segment.u) for segment in aligned.segments)
    for segment in aligned.segments:
        if parts and (segment.take != take or segment.start + shift - parts[-1][-1] > covered):
            shift, take = parts[-1][-1] + 1 - segment.start, segment.take
        parts.append(segment.start + shift + aligned.dt * np.arange(len(segment.u)))
    times = np.concatenate(parts)
    return times - times[0] if times[0] > 1e6 else times  # a live node counts from 1970


def span_of(values: Array, margin: float = 0.08) -> tuple[float, float]:
    """Return a range that holds the finite values."""
    finite = values[np.isfinite(values)]
    low, high = (float(finite.min()), float(finite.max())) if len(finite) else (0.0, 0.0)
    room = margin * (high - low or abs(high) or 1.0)
    return low - room, high + room


def signals(result: Result, aligned: Aligned) -> Figure:
    """Draw measured against simulated outputs, above the commands."""
    data, times, checks = as_data(aligned), tick_times(aligned), result.checks
    modelled = model_outputs(result, data, ignore=checks.left_out)
    data, u = data.with_spikes(data.explained_spikes(modelled)), data.u.copy()
    step = len(times) // MOST_POINTS + 1
    style = Style.DOTS if checks.one_step else Style.LINE  # predictions exist only at samples
    for span in data.spans[1:]:
        u[span.start : span.start + step] = modelled[span.start : span.start + step] = np.nan
    shades = [
        Shade(float(times[start]), float(times[stop - 1]), LEFT_OUT)
        for start, stop in checks.left_out
    ]
    base = Plot("", [], x_range=(float(times[0]), float(times[-1])), shades=shades, link="signals")
    plots = []
    for i, name in enumerate(result.outputs):
        spikes = checks.spikes[i]
        seen = np.setdiff1d(np.flatnonzero(~np.isnan(data.y[:, i])), spikes)
        seen = seen[:: len(seen) // MOST_POINTS + 1]
        shown = span_of(data.y[seen, i])
        traces = [
            Trace(times[seen], data.y[seen, i], Style.DOTS, MEASURED),
            Trace(times[::step], modelled[::step, i], style, MODEL),
            Trace(times[spikes], data.y[spikes, i].clip(*shown), Style.CROSSES, COMMAND),
        ]
        beyond = np.fmax.reduce(np.abs(modelled[:, i] - np.mean(shown)), initial=0) > np.ptp(shown)
        remark = "The model leaves the picture." if beyond else ""
        plots.append(
            replace(
                base,
                title=name,
                traces=traces,
                y_range=shown,
                y_label=unit_of(name),
                height=190,
                remark=remark,
            )
        )
    for j, name in enumerate(result.inputs):
        trace = Trace(times[::step], u[::step, j], Style.STEPS, COMMAND)
        plots.append(
            replace(
                base, title=f"{name} (command)", traces=[trace], y_label=unit_of(name), height=100
            )
        )
    plots[-1] = replace(plots[-1], x_label="time, s", height=120)
    key = (
        ("measured", Style.DOTS, MEASURED),
        ("model", style, MODEL),
        ("ignored spike", Style.CROSSES, COMMAND),
        ("left out", Style.BAND, LEFT_OUT),
    )
    return Figure([plots], key=key)


def sampling(result: Result, aligned: Aligned) -> Figure:
    """Draw V_k beside the ticks that really had a sample."""
    y, pattern = max((segment.y for segment in aligned.segments), key=len), result.pattern
    seen = ~np.isnan(y[len(y) // 2 :][: int(np.clip(3 * pattern.M, 60, 300))])
    expected = pattern.V[(np.arange(len(seen)) + pattern.best_shift(seen)) % pattern.M]
    traces = [
        Trace(ticks * 1.0, outputs + 1.0, style, MEASURED)
        for (ticks, outputs), style in (
            (expected.nonzero(), Style.SQUARES),
            (seen.nonzero(), Style.DOTS),
        )
    ]
    l, names = y.shape[1], ", ".join(f"{i + 1}: {name}" for i, name in enumerate(result.outputs))
    plot = Plot(
        names,
        traces,
        "tick, from the middle of the data",
        "output",
        70 + 30 * l,
        y_range=(l + 0.6, 0.4),
    )
    return Figure(
        [[plot]], key=(("V_k", Style.SQUARES, MEASURED), ("sample", Style.DOTS, MEASURED))
    )


def intervals(aligned: Aligned) -> Figure:
    """Draw the time from each message to the next, per topic."""
    cells, shares = [], np.linspace(0, 1, 300)
    for topic in dict.fromkeys(timing.topic for timing in aligned.timings):
        steps = np.concatenate(
            [np.diff(np.unique(t.times)) for t in aligned.timings if t.topic == topic]
        )
        if len(steps):
            trace = Trace(100 * shares, 1e3 * np.quantile(steps, shares), Style.LINE, MEASURED)
            shown = float(trace.y[0] / 1.6), float(trace.y[-1] * 1.6)
            cells.append(
                [
                    Plot(
                        topic,
                        [trace],
                        "share that is shorter, %",
                        "interval, ms",
                        y_range=shown,
                        log_y=True,
                    )
                ]
            )
    return Figure(cells, min(max(len(cells), 2), 3))


def residuals(result: Result) -> Figure:
    """Draw the autocorrelation of each output's prediction errors, and say what it means."""
    cells, checks = [], result.checks
    for i, values in enumerate(map(np.array, checks.autocorrelation)):
        chance, lags = CHANCE / np.sqrt(checks.samples[i]), np.arange(len(values)) + 1.0
        band = Trace(
            lags[[0, -1]] + [-0.5, 0.5], np.outer([-chance, chance], [1, 1]), Style.BAND, BY_CHANCE
        )
        remark = _on_the_bars(values, chance, max(checks.input_correlation[i]))
        bars = Trace(lags, values, Style.BARS, MEASURED)
        cells.append([Plot(result.outputs[i], [band, bars], "samples apart", remark=remark)])
    return Figure(cells, min(max(len(cells), 2), 3))


def _on_the_bars(values: Array, chance: float, with_commands: float) -> str:
    """Say what it means that the errors' autocorrelation is beyond chance, if it is."""
    outside = int((np.abs(values) > chance).sum())
    if not outside:
        return ""
    seen = f"{outside} of {len(values)} bars leave the band."
    if outside < 2 and np.abs(values).max() < 1.5 * chance:
        return f"{seen} That is about what chance gives."
    if with_commands > 2 * chance:
        return f"{seen} The errors also follow the commands: the model misses part of the response."
    return (
        f"{seen} The errors hardly follow the commands, so they are more likely a disturbance or "
        "the sensor's own; the ranges allow for that."
    )
