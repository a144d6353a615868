// A Cartesian plot, and its marker. A chart has:
//   lines   each { kind, x, y }; a band also has `low`, and points may have `error`
//   x, y    plotly's axes
//   spans   each { kind, x: [from, to] } or { kind, y: [from, to] }; one of no width is a line
//   stops   the values of x at which the marker can stand, ascending, and `home`, where it starts
//   read    gives the marker's place in words, and the legend's rows
//   key     zoom and marker last while it stays the same
import { $ } from "./dom.js";
import { showReadings } from "./legend.js";
import { lineStyle, plotIn, themeColour } from "./plotly.js";

export const MARKER_KEYS = { ArrowRight: 1, ArrowUp: 1, ArrowLeft: -1, ArrowDown: -1, PageUp: 6, PageDown: -6 };
const MARGIN = { l: 58, r: 14, t: 8, b: 44 };

const [plot, canvas, cursor] = [$("chart"), $("chart-canvas"), $("chart-cursor")];
const draw = plotIn(canvas);

let chart = null;
let wanted = null; // where the user put the marker

export const nearestIndex = (values, target) =>
  values.reduce((best, each, at) => (Math.abs(each - target) < Math.abs(values[best] - target) ? at : best), 0);

function traces({ kind, x, y, low, error }) {
  const color = themeColour("accent");
  const plain = { type: "scatter", mode: "lines", hoverinfo: "skip", x, y };
  if (low) return [{ ...plain, x: [...x, ...x.toReversed()], y: [...y, ...low.toReversed()], fill: "toself", fillcolor: `${color}38`, line: { width: 0 } }];
  if (kind !== "points") return [{ ...plain, line: lineStyle(kind) }];
  return [{ ...plain, mode: "markers", marker: { color, size: 8 }, error_y: error && { array: error, color, thickness: 1.5 } }];
}

function shape({ kind, x, y }) {
  const [[x0, x1], [y0, y1]] = [x ?? [0, 1], y ?? [0, 1]];
  const place = { x0, x1, y0, y1, xref: x ? "x" : "paper", yref: y ? "y" : "paper" };
  if (x0 === x1 || y0 === y1) return { ...place, type: "line", line: lineStyle(kind) };
  return { ...place, type: "rect", fillcolor: themeColour("accent"), opacity: 0.14, line: { width: 0 } };
}

function axis({ title, ...rest }) {
  const colours = { gridcolor: themeColour("grid"), linecolor: themeColour("edge") };
  return { ...colours, title: { text: title, font: { size: 12 } }, mirror: true, zeroline: false, automargin: false, ...rest };
}

function figure() {
  const layout = {
    xaxis: axis(chart.x),
    yaxis: axis(chart.y),
    shapes: (chart.spans ?? []).map(shape),
    margin: MARGIN,
    plot_bgcolor: themeColour("well"),
    hovermode: false,
    dragmode: matchMedia("(pointer: coarse)").matches ? false : "zoom", // a finger must still scroll the page
    uirevision: chart.key,
  };
  return { data: chart.lines.flatMap(traces), layout };
}

const markedIndex = () => nearestIndex(chart.stops, wanted ?? chart.home);
const innerWidth = () => canvas.clientWidth - MARGIN.l - MARGIN.r;

// The cursor is an element of the page, since moving a plotly shape redraws the plot.
function drawMarker() {
  if (plot.hidden) return;
  const x = chart.stops[markedIndex()];
  const [from, to] = canvas.layout?.xaxis.range ?? [];
  const share = (x - from) / (to - from);
  cursor.hidden = !(share >= 0 && share <= 1);
  cursor.style.inset = `${MARGIN.t}px auto ${MARGIN.b}px ${MARGIN.l + share * innerWidth()}px`;
  const values = { min: chart.stops[0], max: chart.stops.at(-1), now: x, text: showReadings(...chart.read(x)) };
  for (const [name, value] of Object.entries(values)) plot.setAttribute(`aria-value${name}`, value);
}

export function drawChart(next, name) {
  if (next.key !== chart?.key) wanted = null;
  chart = next;
  plot.setAttribute("aria-label", `${name} plot. Arrow keys move the marker`);
  drawMarker();
  return draw(figure);
}

function moveMarker(x) {
  wanted = x;
  drawMarker();
}

canvas.addEventListener("drawn", drawMarker);
canvas.addEventListener("drawn", () => canvas.on("plotly_relayout", drawMarker), { once: true });
for (const name of ["pointerdown", "pointermove"]) {
  plot.addEventListener(name, (event) => {
    if (!canvas.layout) return;
    const [from, to] = canvas.layout.xaxis.range;
    moveMarker(from + ((to - from) * (event.clientX - canvas.getBoundingClientRect().left - MARGIN.l)) / innerWidth());
  });
}
plot.addEventListener("pointerleave", (event) => event.pointerType === "mouse" && moveMarker(null));
plot.addEventListener("keydown", (event) => {
  if (event.altKey || !(event.key in MARKER_KEYS || event.key === "Home")) return;
  event.preventDefault();
  const at = Math.min(chart.stops.length - 1, Math.max(0, markedIndex() + MARKER_KEYS[event.key]));
  moveMarker(event.key === "Home" ? null : chart.stops[at]);
});
