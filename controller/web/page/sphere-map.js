// A sphere as a map over θ and φ, and its marker.
import { apart } from "./curves.js";
import { $, el, fill, pointerIn, setText, svg } from "./dom.js";
import { showReadings } from "./legend.js";
import { db, fixed } from "./units.js";

export const QUANTITIES = { level_db: "Total", co_db: "Co-polar", cross_db: "Cross-polar", rhcp_db: "Right-hand", lhcp_db: "Left-hand" };
const ABSOLUTE = [["directivity_dbi", "Directivity", "dBi"], ["gain_dbi", "Gain", "dBi"], ["axial_ratio_db", "Axial ratio", "dB"]];
export const RAMP = [[12, 16, 44], [32, 62, 128], [24, 128, 160], [96, 192, 140], [250, 240, 150]]; // lightness rises throughout
const KEYS = { ArrowUp: [-1, 0], ArrowDown: [1, 0], ArrowLeft: [0, -1], ArrowRight: [0, 1] };
const PIXELS_PER_DEG = 4;
const BAR = { x: 90, y: 220, width: 180, height: 8 };

const plot = $("map");
const [picture, marker] = [svg("g"), svg("g")];
plot.append(picture, marker);

let sphere = null;
let [row, column] = [0, 0];

function colour(share) {
  const at = Math.min(1, Math.max(0, share)) * (RAMP.length - 1);
  const low = Math.min(Math.floor(at), RAMP.length - 2);
  return `rgb(${RAMP[low].map((part, channel) => Math.round(part + (RAMP[low + 1][channel] - part) * (at - low)))})`;
}

function image(box, paint) {
  const canvas = el("canvas", { width: box.width * PIXELS_PER_DEG, height: box.height * PIXELS_PER_DEG });
  const context = canvas.getContext("2d");
  paint((share, x, y, width, height) => {
    const [left, top, right, bottom] = [x, y, x + width, y + height].map((each) => Math.round(each * PIXELS_PER_DEG));
    context.fillStyle = colour(share);
    context.fillRect(left, top, right - left, bottom - top);
  });
  return svg("image", { ...box, href: canvas.toDataURL() });
}

const gaps = (axis) => axis.slice(1).map((each, at) => each - axis[at]);
const nearest = (axis, deg) => axis.reduce((best, each, at) => (apart(each, deg) < apart(axis[best], deg) ? at : best), 0);
const every = (step, last) => Array.from({ length: last / step + 1 }, (_, at) => at * step);

export function drawMap(next, quantity, spanDb) {
  if (next !== sphere) {
    [row, column] = [nearest(next.theta_deg, next.figures.peak_theta_deg), nearest(next.phi_deg, next.figures.peak_phi_deg)];
  }
  sphere = next;
  // Cells keep their size between far-apart cuts, so that what was not measured stays blank.
  const height = Math.min(30, ...gaps(sphere.theta_deg));
  const width = Math.min(2 * height, ...gaps(sphere.phi_deg));
  const cells = (paint) => sphere.theta_deg.forEach((theta, t) => sphere.phi_deg.forEach((phi, p) => {
    for (const turn of [-360, 0, 360]) paint(1 + sphere[quantity][t][p] / spanDb, phi + turn - width / 2, theta - height / 2, width, height);
  }));
  fill(picture,
    svg("rect", { class: "face", width: 360, height: 180 }),
    image({ width: 360, height: 180 }, cells),
    svg("path", { class: "over", d: [...every(30, 360).map((x) => `M${x} 0V180`), ...every(30, 180).map((y) => `M0 ${y}H360`)].join("") }),
    every(60, 360).map((x) => svg("text", { x, y: 190 }, `${x}°`)),
    every(30, 180).map((y) => svg("text", { class: "end", x: -5, y }, `${y}°`)),
    svg("text", { x: 180, y: 204 }, "φ"),
    svg("text", { x: -33, y: 90 }, "θ"),
    image(BAR, (paint) => every(1, BAR.width).forEach((x) => paint(x / BAR.width, x, 0, 1, BAR.height))),
    [0, 0.5, 1].map((share) => svg("text", { x: BAR.x + share * BAR.width, y: 238 }, `${fixed((share - 1) * spanDb, 0)} dB`)),
  );
  drawMarker();
}

function drawMarker() {
  const [theta, phi] = [sphere.theta_deg[row], sphere.phi_deg[column]];
  fill(marker, svg("circle", { class: "cross", cx: phi, cy: theta, r: 4 }));
  const rows = [...Object.entries(QUANTITIES), ...ABSOLUTE]
    .filter(([key]) => sphere[key])
    .map(([key, name, unit]) => [null, name, db(sphere[key][row][column], unit)]);
  return showReadings(`θ ${theta}°, φ ${phi}°`, rows);
}

for (const name of ["pointerdown", "pointermove"]) {
  plot.addEventListener(name, (event) => {
    const { x, y } = pointerIn(plot, event);
    if (y > 185) return;
    [row, column] = [nearest(sphere.theta_deg, y), nearest(sphere.phi_deg, x)];
    drawMarker();
  });
}
plot.addEventListener("keydown", (event) => {
  if (event.altKey || !(event.key in KEYS)) return;
  event.preventDefault();
  const [down, right] = KEYS[event.key];
  row = Math.min(sphere.theta_deg.length - 1, Math.max(0, row + down));
  column = (column + right + sphere.phi_deg.length) % sphere.phi_deg.length;
  setText($("spoken"), drawMarker());
});
