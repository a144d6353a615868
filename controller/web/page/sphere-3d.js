// A sphere in three dimensions: the radius and the colour are the level.
import { $ } from "./dom.js";
import { plotIn, themeColour } from "./plotly.js";
import { RAMP } from "./sphere-map.js";

const HOME = { x: 0.95, y: 0.75, z: 0.6 };
const TURNS = { ArrowLeft: [1, 0], ArrowRight: [-1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1] };
const TURN_RAD = Math.PI / 12;
const ZOOMS = { "+": 0.85, "=": 0.85, "-": 1 / 0.85 };
const WIDEST_GAP_DEG = 60; // no surface is drawn between cuts that lie further apart
const AXIS_LENGTH = 1.15;

const [plot, canvas] = [$("solid"), $("solid-canvas")];
const draw = plotIn(canvas);

let webGl = null;
export function hasWebGl() {
  webGl ??= Boolean(document.createElement("canvas").getContext("webgl"));
  return webGl;
}

const radians = (deg) => (deg * Math.PI) / 180;

function patternTraces({ theta_deg: thetas, phi_deg: phis }, levelsDb, spanDb) {
  const gaps = phis.map((phi, at) => (phis[at + 1] ?? phis[0] + 360) - phi);
  const isRound = gaps.at(-1) <= WIDEST_GAP_DEG;
  const columns = [...phis.keys(), ...(isRound ? [0] : [])];
  const grid = (value) => thetas.map((theta, t) => columns.map((p) => {
    const levelDb = Math.max(levelsDb[t][p], -spanDb);
    return value(1 + levelDb / spanDb, radians(theta), radians(phis[p]), levelDb);
  }));
  const points = {
    x: grid((r, theta, phi) => r * Math.sin(theta) * Math.cos(phi)),
    y: grid((r, theta, phi) => r * Math.sin(theta) * Math.sin(phi)),
    z: grid((r, theta) => r * Math.cos(theta)),
  };
  const colours = grid((...each) => each[3]);
  if (thetas.length > 1 && phis.length > 2 && Math.max(...gaps.slice(0, -1)) <= WIDEST_GAP_DEG) {
    const contours = Object.fromEntries([..."xyz"].map((axis) => [axis, { highlight: false }]));
    return [{ type: "surface", ...points, surfacecolor: colours, coloraxis: "coloraxis", contours, lighting: { ambient: 0.85, diffuse: 0.35, specular: 0 } }];
  }
  const cuts = thetas.length > 1 ? columns.map((_, p) => (rows) => rows.map((row) => row[p])) : [(rows) => rows[0]];
  return cuts.map((cut) => (
    { type: "scatter3d", mode: "lines", x: cut(points.x), y: cut(points.y), z: cut(points.z), line: { width: 6, color: cut(colours), coloraxis: "coloraxis" } }));
}

const axisEnd = (name) => Object.fromEntries([..."xyz"].map((axis) => [axis, axis === name ? AXIS_LENGTH : 0]));

function axisTrace(name) {
  const { x, y, z } = axisEnd(name);
  return { type: "scatter3d", mode: "lines", x: [0, x], y: [0, y], z: [0, z], line: { color: themeColour("dim"), width: 2 } };
}

export function drawSolid(sphere, quantity, spanDb) {
  const axis = { visible: false, range: [-1.25, 1.25] };
  const annotations = [..."xyz"].map((name) => ({ ...axisEnd(name), text: name, showarrow: false, yshift: 10 }));
  return draw(() => ({
    data: [...patternTraces(sphere, sphere[quantity], spanDb), ...[..."xyz"].map(axisTrace)].map((trace) => ({ ...trace, hoverinfo: "skip" })),
    layout: {
      margin: { l: 0, r: 0, t: 0, b: 0 },
      scene: { xaxis: axis, yaxis: axis, zaxis: axis, annotations, aspectmode: "cube", dragmode: "turntable", hovermode: false, camera: { eye: eye() } },
      coloraxis: {
        cmin: -spanDb,
        cmax: 0,
        colorscale: RAMP.map((rgb, at) => [at / (RAMP.length - 1), `rgb(${rgb})`]),
        colorbar: { thickness: 8, len: 0.7, ticksuffix: " dB", outlinewidth: 0, xpad: 2 },
      },
    },
  }));
}

const eye = () => ({ ...(canvas.layout?.scene.camera.eye ?? HOME) });

function moved(key) {
  const { x, y, z } = eye();
  const [round, down] = TURNS[key] ?? [0, 0];
  const distance = Math.min(4, Math.max(0.6, Math.hypot(x, y, z) * (ZOOMS[key] ?? 1)));
  const phi = Math.atan2(y, x) + round * TURN_RAD;
  const theta = Math.min(Math.PI - 0.01, Math.max(0.01, Math.atan2(Math.hypot(x, y), z) + down * TURN_RAD));
  return { x: distance * Math.sin(theta) * Math.cos(phi), y: distance * Math.sin(theta) * Math.sin(phi), z: distance * Math.cos(theta) };
}

// plotly notes the camera only when a mouse lets go, so the next drawing would undo a finger's turn.
plot.addEventListener("touchend", () => canvas.querySelector("canvas")?.dispatchEvent(new MouseEvent("mouseup")));
plot.addEventListener("keydown", (event) => {
  const isOurs = event.key in TURNS || event.key in ZOOMS || event.key === "Home";
  if (!isOurs || event.altKey || event.ctrlKey || event.metaKey || !canvas.layout) return;
  event.preventDefault();
  window.Plotly.relayout(canvas, { "scene.camera.eye": event.key === "Home" ? { ...HOME } : moved(event.key) });
});
