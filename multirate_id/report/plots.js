// Draws the page's plots with plotly.js. `Plot` in plots.py explains their fields.
"use strict";
const MOST_POINTS = 4000; // per trace on screen; zooming in brings the others
const FAINT = 0.17;
const STYLES = {
  line: (color) => ({ mode: "lines", line: { color, width: 1.4 } }),
  dashed: (color) => ({ mode: "lines", line: { color, width: 1.3, dash: "dash" } }),
  steps: (color) => ({ mode: "lines", line: { color, width: 1, shape: "hv" } }),
  dots: (color) => ({ mode: "markers", marker: { color, size: 3.5 } }),
  crosses: (color) => ({ mode: "markers", marker: { color, size: 8, symbol: "x" } }),
  squares: (color) => ({ mode: "markers", opacity: 0.3, marker: { color, size: 10, symbol: "square" } }),
  bars: (color) => ({ type: "bar", width: 0.5, marker: { color } }),
  band: (color) => ({ mode: "none", fill: "toself", fillcolor: color, opacity: FAINT, hoverinfo: "skip" }),
};

function unpacked(text, wide) {
  const bytes = Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0));
  return Array.from(new (wide ? Float64Array : Float32Array)(bytes.buffer));
}

function points(trace) {
  const x = unpacked(trace.x, true), y = unpacked(trace.y, trace.wide);
  if (trace.style !== "band") return { x, y };
  return { x: [...x, ...[...x].reverse()], y: [...y.slice(0, x.length), ...y.slice(x.length).reverse()] };
}

// Of each run of points in view, keep the lowest, the highest and any gap.
function thinned({ x, y }, range) {
  if (x.length <= MOST_POINTS) return { x, y };
  const after = (time) => (x.findIndex((each) => each >= time) + x.length + 1) % (x.length + 1);
  const first = range ? Math.max(after(range[0]) - 1, 0) : 0;
  const last = range ? Math.min(after(range[1]) + 1, x.length) : x.length;
  const run = Math.ceil((2 * (last - first)) / MOST_POINTS), kept = [];
  for (let start = first; start < last; start += run) {
    let low = start, high = start, gap = start;
    for (let k = start; k < Math.min(start + run, last); k++) {
      if (y[k] < y[low]) low = k;
      if (y[k] > y[high]) high = k;
      if (Number.isNaN(y[k])) gap = k;
    }
    kept.push(...[...new Set(Number.isNaN(y[gap]) ? [low, high, gap] : [low, high])].sort((a, b) => a - b));
  }
  return { x: kept.map((k) => x[k]), y: kept.map((k) => y[k]) };
}

function axis(label, range, log) {
  return {
    title: { text: label, standoff: 6 },
    type: log ? "log" : "linear",
    range: range ? range.map((end) => (log ? Math.log10(end) : end)) : undefined,
    dtick: log ? "D2" : undefined,
    minorloglabels: "complete",
    exponentformat: "e",
    gridcolor: "#ececec",
    zeroline: false,
    showline: true,
  };
}

const views = JSON.parse(document.getElementById("plots").textContent).map((plot, k) => ({
  plot,
  element: document.getElementById(`plot${k}`),
  all: plot.traces.map(points),
}));

function show(view, range) {
  const { plot, all } = view;
  const data = plot.traces.map((trace, k) => ({
    hoverinfo: "x+y",
    ...STYLES[trace.style](trace.colour),
    ...(plot.link ? thinned(all[k], range) : all[k]),
  }));
  const layout = {
    height: plot.height,
    margin: { l: 62, r: 12, t: 8, b: plot.x_label ? 42 : 22 },
    font: { family: "system-ui, sans-serif", size: 12 },
    showlegend: false,
    xaxis: axis(plot.x_label, range || plot.x_range, plot.log_x),
    yaxis: { ...axis(plot.y_label, view.y || plot.y_range, plot.log_y), scaleanchor: plot.to_scale && "x" },
    shapes: plot.shades.map(([x0, x1, fillcolor]) => (
      { type: "rect", x0, x1, yref: "paper", y0: 0, y1: 1, fillcolor, opacity: FAINT, line: { width: 0 }, layer: "below" }
    )),
  };
  const modeBarButtons = [["zoom2d", "pan2d", "autoScale2d", "resetScale2d"]];
  return Plotly.react(view.element, data, layout, { displaylogo: false, responsive: true, showTips: false, modeBarButtons });
}

function follow(view, change) {
  const range = change["xaxis.range"] || ("xaxis.range[0]" in change && [change["xaxis.range[0]"], change["xaxis.range[1]"]]);
  if (!range && !change["xaxis.autorange"]) return;
  view.y = "yaxis.range[0]" in change && [change["yaxis.range[0]"], change["yaxis.range[1]"]];
  for (const other of views.filter((each) => each.plot.link === view.plot.link)) show(other, range);
}

for (const view of views) {
  show(view).then(() => view.plot.link && view.element.on("plotly_relayout", (change) => follow(view, change)));
}
