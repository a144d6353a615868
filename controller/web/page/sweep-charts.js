// One sweep of a run: S21 against frequency, and its echoes against delay.
import { nearestIndex } from "./chart.js";
import { frequencyChart } from "./frequency-chart.js";
import { db, degrees, fixed, hertz } from "./units.js";

const ECHO_SPAN_DB = 70;
const METRES_PER_NS = 0.299792458;

const ns = (value) => `${fixed(value, 2)} ns`;
const where = (response) =>
  response.polarisation ? `θ ${response.theta_deg}°, φ ${response.phi_deg}°, ${response.polarisation} polarisation` : degrees(response.angle_deg);

export function s21Chart(response, part, key) {
  const line = (name, kind, levels) => levels && { name, kind, x: levels.frequency_hz, y: levels.level_db };
  const lines = [
    line("Raw", "raw", response.raw),
    line("Corrected, whole band", "corrected", response.corrected_band),
    line("Corrected", "points", response.corrected),
  ].filter(Boolean);
  const which = part.angles_deg && !part.label ? "The sweep at the pattern's peak" : "The strongest sweep";
  const about = `${which}, ${where(response)}. Ripple in the raw curve comes from echoes.`;
  return frequencyChart({ key, lines, y: { title: "S21, dB" }, homeHz: part.frequency_hz, unit: "dB", about });
}

export function echoChart(response, key) {
  const { delay_ns: x, level_db: levelsDb, mean_db: meansDb, direct_delay_ns: directNs, gate_ns: gateNs } = response.echoes;
  const lines = [
    meansDb && { name: "Mean of all sweeps", kind: "raw", x, y: meansDb },
    { name: "This sweep", kind: "corrected", x, y: levelsDb },
  ].filter(Boolean);
  const peakDb = Math.max(...levelsDb);
  const band = `${hertz(response.echoes.start_hz, 4)} to ${hertz(response.echoes.stop_hz, 4)}`;
  const read = (delayNs) => [ns(delayNs), [
    ...lines.toReversed().map((line) => [line.kind, line.name, db(line.y[nearestIndex(x, delayNs)])]),
    directNs != null && ["threshold", "Direct path", ns(directNs)],
    directNs != null && [null, "Extra path", `${fixed((delayNs - directNs) * METRES_PER_NS, 2)} m`],
    gateNs && ["matched", "Gate", `${fixed(gateNs[0], 2)} to ${ns(gateNs[1])}`],
  ].filter(Boolean)];
  return {
    key,
    lines,
    spans: [gateNs && { x: gateNs }, directNs != null && { kind: "threshold", x: [directNs, directNs] }].filter(Boolean),
    x: { title: "Delay, ns", range: [x[0], x.at(-1)] },
    y: { title: "Level, dB", range: [peakDb - ECHO_SPAN_DB, peakDb + 5] },
    stops: x,
    home: directNs ?? x[levelsDb.indexOf(peakDb)],
    read,
    about: `The raw sweep at ${where(response)}, from ${band}. Each peak after the direct path is an echo.`,
  };
}
