// Which plots a run has, which of them is chosen, and drawing that one.
import { request, runPath, SLOW_MS } from "./api.js";
import { cartesianChart } from "./cartesian.js";
import { drawChart } from "./chart.js";
import { cutView } from "./cut-view.js";
import { $, el, fill, offer, say, setText, show } from "./dom.js";
import { gainChart, hasBandGain, hasGainCurve } from "./gain-chart.js";
import { matchChart } from "./match.js";
import { drawPolar } from "./polar.js";
import { drawSolid, hasWebGl } from "./sphere-3d.js";
import { drawMap, QUANTITIES } from "./sphere-map.js";
import { echoChart, s21Chart } from "./sweep-charts.js";

const NAMES = { polar: "Polar", cartesian: "Cartesian", map: "Map", solid: "3D", s21: "S21", match: "Return loss", echoes: "Echoes", gain: "Gain" };
const UNPLOTTED = ["align", "survey", "through"];
const NO_WEBGL = "This browser has no WebGL, which the 3D view needs, so the map is shown instead.";

let subject = null; // { shown, parts, part, preview, overlays }
let chosen = null; // it lasts from run to run, where they have it
let answers = new Map(); // about the result on display: path to { value } or { error }, and {} while it is awaited

function fetched(route) {
  const [path, mine] = [`${runPath(subject.shown.id)}/${route}`, answers];
  if (!mine.has(path)) {
    mine.set(path, {});
    request(path, { timeoutMs: SLOW_MS }).then((value) => ({ value }), (error) => ({ error })).then((answer) => {
      mine.set(path, answer);
      if (mine === answers) draw();
    });
  }
  return mine.get(path);
}

function sweptBand({ shown, part }) {
  const bands = (shown?.result && part?.frequency_hz && fetched("bands").value?.bands) || [];
  const holding = bands.filter((band) => band.start_hz <= part.frequency_hz && part.frequency_hz <= band.stop_hz);
  return holding.sort((a, b) => b.stop_hz - b.start_hz - (a.stop_hz - a.start_hz))[0];
}

function offered() {
  const { shown, parts, part } = subject;
  const band = sweptBand(subject);
  const has = {
    polar: part?.angles_deg || (!shown?.result && !UNPLOTTED.includes(shown?.entry?.action)),
    cartesian: part?.angles_deg,
    map: part?.theta_deg,
    solid: part?.theta_deg,
    s21: band?.points > 1,
    match: part?.match?.curve_hz?.length > 1,
    echoes: band?.has_echoes,
    gain: shown?.result && (hasGainCurve(parts) || hasBandGain(shown.result)),
  };
  return Object.keys(NAMES).filter((name) => has[name]);
}

function shownCut() {
  const { shown, part, preview, overlays } = subject;
  const headDeg = shown?.result ? null : preview?.newest_deg;
  const isNormalised = $("levels").value === "normalised";
  return cutView({ run: shown?.id, pattern: part, isLive: Boolean(preview), overlays, isNormalised, spanDb: Number($("span").value), headDeg });
}

// Returns { value }, { error }, or {} while the kit computes.
function chartOf(name) {
  const { shown, parts, part } = subject;
  const key = `${name} ${shown.id} ${part.frequency_hz}`;
  const from = ({ value, error }, make) => ({ value: value && make(value), error });
  if (name === "cartesian") return { value: cartesianChart(shownCut()) };
  if (name === "match") return { value: matchChart(part.match, key) };
  if (name === "gain") return from(hasBandGain(shown.result) ? fetched("gain") : { value: { bands: [] } }, ({ bands }) => gainChart(parts, bands, part, key));
  const response = fetched(`response?${new URLSearchParams({ frequency_hz: part.frequency_hz })}`);
  return from(response, (value) => (name === "s21" ? s21Chart(value, part, key) : echoChart(value, key)));
}

function choose(name) {
  chosen = name;
  for (const [path, { error }] of answers) if (error) answers.delete(path);
  draw();
}

function draw() {
  const { shown, part, overlays } = subject;
  const names = offered();
  const name = names.includes(chosen) ? chosen : names.includes("echoes") && !part.method ? "echoes" : names[0];
  const tab = (each) => el("button", { "data-key": each, "aria-pressed": each === name, click: () => choose(each) }, NAMES[each]);
  fill($("plot-tabs"), names.map(tab));
  show($("plot-tabs"), names.length > 1);

  const isCut = ["polar", "cartesian"].includes(name);
  const isSphere = ["map", "solid"].includes(name);
  const isChart = name && name !== "polar" && !isSphere;
  const chart = isChart ? chartOf(name) : {};
  const surface = isChart ? chart.value && "chart" : name === "solid" && !hasWebGl() ? "map" : name;
  for (const id of ["polar", "map", "solid", "chart"]) show($(id), id === surface);
  show($("plots"), name);
  show($("quantity-choice"), isSphere);
  show($("span-choice"), isCut || isSphere);
  show($("levels-choice"), isCut && shown?.result && overlays.some((line) => line.peaks));
  show($("marker"), part && surface && surface !== "solid");
  show($("band-covers"), isCut && part?.low_db);
  $("plots").classList.toggle("waiting", Boolean(isChart && !surface));
  say($("plot-said"), chart.error?.message ?? (isChart && !surface ? "The kit is computing this plot…" : ""), Boolean(chart.error));

  const fail = (error) => say($("plot-said"), error.message, true);
  let about = chart.value?.about;
  if (isSphere) offer($("quantity"), Object.entries(QUANTITIES).filter(([key]) => part[key]));
  if (surface === "chart") {
    drawChart(chart.value, NAMES[name]).catch(fail);
  } else if (surface === "polar") {
    const view = shownCut();
    drawPolar(view);
    about = view.about;
  } else if (surface === "map") {
    drawMap(part, $("quantity").value, Number($("span").value));
    about = name === "solid" && NO_WEBGL;
  } else if (surface === "solid") {
    drawSolid(part, $("quantity").value, Number($("span").value)).catch(fail);
    about = "Drag it, or press the arrow keys, to turn it. The radius and the colour are the level.";
  }
  setText($("plot-about"), about || "");
}

export function drawPlots(next) {
  if (next.shown?.result !== subject?.shown?.result) answers = new Map();
  subject = next;
  draw();
}

for (const id of ["quantity", "span", "levels"]) $(id).addEventListener("change", draw);
