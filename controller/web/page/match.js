// The antenna's return loss against frequency. It grows downwards, so a resonance is a dip, as on a VNA.
import { frequencyChart } from "./frequency-chart.js";
import { db, hertz } from "./units.js";

const MATCHED_DB = 10;
const DEPTHS_DB = [20, 50];

export function bandwidthText(match) {
  if (match.bandwidth_hz == null) return "none in the sweep";
  return `${match.open_below || match.open_above ? "at least " : ""}${hertz(match.bandwidth_hz, 3)}`;
}

export function matchChart(match, key) {
  const { curve_hz: curveHz, curve_return_loss_db: lossesDb, band_start_hz: startHz, band_stop_hz: stopHz } = match;
  const depthDb = Math.min(Math.max(10 * Math.ceil(Math.max(...lossesDb) / 10), DEPTHS_DB[0]), DEPTHS_DB[1]);
  const band = startHz == null ? "The return loss reaches 10 dB nowhere in the sweep."
    : `The shaded −10 dB band runs from ${hertz(startHz, 4)} to ${hertz(stopHz, 4)}.`;
  const doubt = match.calibrated ? "" : ` This includes the cable's loss: ${match.note}.`;
  const name = match.calibrated ? "Return loss" : "Return loss, not calibrated";
  return frequencyChart({
    key,
    lines: [{ name, kind: match.calibrated ? "corrected" : "uncalibrated", x: curveHz, y: lossesDb }],
    spans: [{ kind: "threshold", y: [MATCHED_DB, MATCHED_DB] }, ...(startHz == null ? [] : [{ x: [startHz, stopHz] }])],
    y: { title: `${name}, dB`, range: [depthDb, 0] },
    homeHz: match.frequency_hz,
    unit: "dB",
    about: `${db(match.return_loss_db)} at ${hertz(match.frequency_hz)}. ${band}${doubt}`,
  });
}
