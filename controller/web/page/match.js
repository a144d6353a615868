// The antenna's return loss against frequency. It grows downwards, so a resonance is a dip, as on a VNA.
import { $, fill, setText, show, svg } from "./dom.js";
import { db, hertz } from "./units.js";

const [WIDTH, HEIGHT] = [360, 110];
const MATCHED_DB = 10;
const DEPTHS_DB = [20, 50];

export function bandwidthText(match) {
  if (match.bandwidth_hz == null) return "none in the sweep";
  return `${match.open_below || match.open_above ? "at least " : ""}${hertz(match.bandwidth_hz, 3)}`;
}

function ticksHz(startHz, stopHz) {
  const decade = 10 ** Math.floor(Math.log10((stopHz - startHz) / 5));
  const step = decade * [1, 2, 5, 10].find((each) => (stopHz - startHz) / (each * decade) <= 5);
  const first = Math.ceil(startHz / step);
  return Array.from({ length: Math.floor(stopHz / step) - first + 1 }, (_, at) => (first + at) * step);
}

export function drawMatch(match) {
  const isSwept = match?.curve_hz?.length > 1;
  show($("match"), isSwept);
  if (!isSwept) return;
  const { curve_hz: curveHz, curve_return_loss_db: lossesDb, band_start_hz: startHz, band_stop_hz: stopHz } = match;
  const depthDb = Math.min(Math.max(10 * Math.ceil(Math.max(...lossesDb) / 10), DEPTHS_DB[0]), DEPTHS_DB[1]);
  const x = (valueHz) => (WIDTH * (valueHz - curveHz[0])) / (curveHz.at(-1) - curveHz[0]);
  const y = (lossDb) => (HEIGHT * Math.min(lossDb, depthDb)) / depthDb;
  const levelsDb = Array.from({ length: depthDb / 10 + 1 }, (_, at) => 10 * at);
  fill($("return-loss"),
    svg("rect", { class: "face", width: WIDTH, height: HEIGHT }),
    startHz != null && svg("rect", { class: "matched", x: x(startHz), width: x(stopHz) - x(startHz), height: HEIGHT }),
    levelsDb.flatMap((each) => [
      svg("path", { class: each === MATCHED_DB ? "cursor" : "minor", d: `M0 ${y(each)}H${WIDTH}` }),
      svg("text", { class: "end", x: -4, y: y(each) }, `${each} dB`),
    ]),
    ticksHz(curveHz[0], curveHz.at(-1)).flatMap((each) => [
      svg("path", { class: "minor", d: `M${x(each)} 0V${HEIGHT}` }),
      svg("text", { x: x(each), y: HEIGHT + 12 }, hertz(each)),
    ]),
    svg("path", { class: "return-loss", d: `M${curveHz.map((each, at) => `${x(each)} ${y(lossesDb[at])}`).join("L")}` }),
    svg("circle", { class: "dot", cx: x(match.frequency_hz), cy: y(match.return_loss_db), r: 3 }));
  const band = startHz == null ? "The return loss reaches 10 dB nowhere in the sweep."
    : `The shaded −10 dB band runs from ${hertz(startHz, 4)} to ${hertz(stopHz, 4)}.`;
  const doubt = match.calibrated ? "" : ` This includes the cable's loss: ${match.note}.`;
  setText($("match-title"), match.calibrated ? "Return loss" : "Return loss, not calibrated");
  setText($("match-about"), `${db(match.return_loss_db)} at ${hertz(match.frequency_hz)}. ${band}${doubt}`);
  $("match").classList.toggle("uncalibrated", !match.calibrated);
}
