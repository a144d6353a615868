// The polar plot, 0° at the top and clockwise as in the reports, and its marker.
// It is plain SVG, so that the first screen and a growing scan need not wait for the plotting library.
import { MARKER_KEYS } from "./chart.js";
import { cutReadings } from "./cut-view.js";
import { apart, outline, wrap } from "./curves.js";
import { $, fill, pointerIn, svg } from "./dom.js";
import { showReadings } from "./legend.js";
import { degrees, fixed } from "./units.js";

const RADIUS = 204;
const ARC_DEG = 2; // longer strokes are bent to follow the rings

const plot = $("polar");
const [grid, lines, labels, marker] = [svg("g"), svg("g"), svg("g"), svg("g")];
plot.append(grid, lines, labels, marker);

let view = { curves: [], overlays: [], spanDb: 40 };
let wantedDeg = null; // where the user put the marker

const steps = (count) => Array.from({ length: count }, (_, at) => at);
const radius = (levelDb) => RADIUS * Math.min(1.04, Math.max(0, 1 + levelDb / view.spanDb));

function place(angleDeg, r) {
  const angle = (angleDeg * Math.PI) / 180;
  return [r * Math.sin(angle), -r * Math.cos(angle)].map((each) => each.toFixed(2));
}

const spoke = (angleDeg, from, to) => `M${place(angleDeg, from)}L${place(angleDeg, to)}`;

function label(angleDeg, r, text, kind) {
  const [x, y] = place(angleDeg, r);
  return svg("text", { x, y, class: kind }, text);
}

function drawGraticule() {
  const majorDb = view.spanDb > 20 ? 10 : 5;
  const rings = steps((2 * view.spanDb) / majorDb).map((at) => (-at * majorDb) / 2).slice(1);
  const spokes = (every, from, to) => steps(360 / every).map((at) => spoke(at * every, from, to)).join("");
  fill(grid,
    svg("circle", { class: "face", r: RADIUS }),
    svg("path", { class: "minor", d: spokes(10, RADIUS / 4, RADIUS) }),
    rings.map((each) => svg("circle", { class: each % majorDb ? "minor" : "major", r: radius(each) })),
    svg("path", { class: "major", d: spokes(30, 0, RADIUS) + spokes(2, RADIUS, RADIUS + 3.5) }),
    svg("path", { class: "ticks", d: spokes(10, RADIUS, RADIUS + 7) }),
    steps(12).map((at) => label(30 * at, RADIUS + (at % 6 ? 27 : 20), `${30 * at}°`)),
  );
  const named = [0, ...rings].filter((each) => each % majorDb === 0);
  fill(labels, named.map((each) => label(165, radius(each) - (each ? 0 : 9), fixed(each + view.topDb, 0) + (each ? "" : ` ${view.unit}`), "ring")));
}

function trace(points, key) {
  return points.flatMap((point, at) => {
    const next = points[at + 1] ?? point;
    const parts = Math.max(1, Math.ceil((next.angle - point.angle) / ARC_DEG));
    const [from, to] = [radius(point[key]), radius(next[key])];
    return steps(parts).map((part) =>
      place(point.angle + ((next.angle - point.angle) * part) / parts, from + ((to - from) * part) / parts));
  });
}

function path(line) {
  const points = outline(line);
  const back = line.kind === "band" ? trace(points, "low").reverse() : [];
  return svg("path", { class: line.kind, d: `M${[...trace(points, "level"), ...back].join("L")}` });
}

function markedPoint() {
  const { points } = view.curves[0];
  const target = wantedDeg ?? view.headDeg;
  const score = (point) => (target == null ? -point.level : apart(point.angle, target));
  return points.reduce((best, point) => (score(point) < score(best) ? point : best));
}

function drawMarker() {
  if (!view.curves.length) {
    plot.setAttribute("aria-valuetext", "No pattern");
    return [marker, $("legend"), $("marker-at")].forEach((node) => fill(node));
  }
  const point = markedPoint();
  const angleDeg = wrap(point.angle);
  const [cx, cy] = place(angleDeg, radius(point.level));
  fill(marker, svg("path", { class: "cursor", d: spoke(angleDeg, 0, RADIUS) }), svg("circle", { class: "dot", cx, cy, r: 4 }));
  plot.setAttribute("aria-valuenow", angleDeg);
  plot.setAttribute("aria-valuetext", showReadings(degrees(angleDeg), cutReadings(view, angleDeg)));
}

// `next` is from cut-view.js. Its `headDeg` is the newest angle of a growing pattern.
export function drawPolar(next) {
  if (next.run !== view.run || (next.headDeg == null) !== (view.headDeg == null)) wantedDeg = null;
  view = next;
  drawGraticule();
  fill(lines, [...view.curves.slice(1), ...view.overlays, ...view.curves.slice(0, 1)].map(path));
  drawMarker();
}

function moveMarker(angleDeg) {
  wantedDeg = angleDeg;
  drawMarker();
}

for (const name of ["pointerdown", "pointermove"]) {
  plot.addEventListener(name, (event) => {
    const { x, y } = pointerIn(plot, event);
    moveMarker((Math.atan2(x, -y) * 180) / Math.PI);
  });
}
plot.addEventListener("pointerleave", (event) => event.pointerType === "mouse" && moveMarker(null));
plot.addEventListener("keydown", (event) => {
  if (!view.curves.length || event.altKey || !(event.key in MARKER_KEYS || event.key === "Home")) return;
  event.preventDefault();
  const { points } = view.curves[0];
  moveMarker(event.key === "Home" ? null : points.at((points.indexOf(markedPoint()) + MARKER_KEYS[event.key]) % points.length).angle);
});
