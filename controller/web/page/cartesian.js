// A cut as level against angle.
import { cutReadings } from "./cut-view.js";
import { outline, wrap } from "./curves.js";
import { degrees } from "./units.js";

const TURNS_DEG = [-720, -360, 0, 360];

// A whole turn is centred near its beam, so that the beam is not split. `view` is from cut-view.js.
export function cartesianChart(view) {
  const { points, closed } = view.curves[0];
  const peak = points.reduce((best, point) => (point.level > best.level ? point : best));
  const isPart = !closed && view.headDeg == null && points.length > 1;
  const centreDeg = view.headDeg == null ? wrap(90 * Math.round(peak.angle / 90)) : 180;
  const range = isPart ? [points[0].angle, points.at(-1).angle] : [centreDeg - 180, centreDeg + 180];
  const within = (angleDeg) => range[0] + wrap(angleDeg - range[0]);
  const stepDeg = range[1] - range[0] > 180 ? 60 : 15;
  const tickvals = Array.from({ length: 1080 / stepDeg }, (_, at) => stepDeg * at - 360);
  const lines = [...view.curves.slice(1), ...view.overlays, view.curves[0]].flatMap((line) => {
    const drawn = outline(line);
    const levels = (key) => drawn.map((point) => point[key] + view.topDb);
    return TURNS_DEG.filter((turn) => drawn[0].angle + turn < range[1] && drawn.at(-1).angle + turn > range[0]).map((turn) =>
      ({ kind: line.kind, x: drawn.map((point) => point.angle + turn), y: levels("level"), low: line.kind === "band" && levels("low") }));
  });
  return {
    key: `cartesian ${view.run} ${range} ${view.spanDb} ${view.topDb}`,
    lines,
    x: { title: "Angle", range, tickvals, ticktext: tickvals.map((each) => `${wrap(each)}°`) },
    y: { title: view.unit === "dBi" ? "Gain, dBi" : "Level, dB", range: [view.topDb - view.spanDb, view.topDb + 2] },
    stops: points.map((point) => within(point.angle)).sort((a, b) => a - b),
    home: within(view.headDeg ?? peak.angle),
    read: (angleDeg) => [degrees(wrap(angleDeg)), cutReadings(view, angleDeg)],
    about: view.about,
  };
}
