// A result in numbers and words.
import { sentence } from "./api.js";
import { el } from "./dom.js";
import { bandwidthText } from "./match.js";
import { db, degrees, fixed, frequencies, hertz } from "./units.js";

const dbi = (value) => db(value, "dBi");
const fine = (value) => `${fixed(value, 2)} dB`;
const ns = (value) => `${fixed(value, 2)} ns`;
const width = (value) => hertz(value, 3);
const some = (write) => (list) => list.slice(0, 6).map(write).join(", ") + (list.length > 6 ? ", …" : "") || "none";
const point = (metres) => `${metres.map((each, axis) => `${"xyz"[axis]} ${fixed(1000 * each, 0)}`).join(", ")} mm`;
const ofMatch = (write) => (match) => write(match) + (match.calibrated ? "" : ", not calibrated");

const efficiency = (kind) => ({ [`${kind}_efficiency_db`]: levelDb, error_db: errorDb }) => {
  const [low, middle, high] = [-errorDb, 0, errorDb].map((offDb) => fixed(100 * 10 ** ((levelDb + offDb) / 10), 0));
  return `${middle} % (${low} to ${high})`;
};

const FIGURES = [
  ["total_efficiency", "Total efficiency", efficiency("total")],
  ["radiation_efficiency", "Radiation efficiency", efficiency("radiation")],
  ["three_cuts", "Directivity", (each) => `${dbi(each.directivity_dbi)} (${fixed(each.directivity_low_dbi)} to ${fixed(each.directivity_high_dbi)})`],
  ["peak_gain_dbi", "Peak gain, realised", dbi],
  ["peak_gain_without_mismatch_dbi", "Gain without mismatch", dbi],
  ["peak_directivity_dbi", "Directivity", dbi],
  ["efficiency_percent", "Efficiency", (value) => `${fixed(value)} %`],
  ["beam_deg", "Beam direction", (value) => degrees(Number(value.toFixed(1)) % 360)],
  ["peak_theta_deg", "Peak θ", degrees],
  ["peak_phi_deg", "Peak φ", degrees],
  ["beamwidth_deg", "Beamwidth, −3 dB", degrees],
  ...["xz", "yz", "xy"].map((plane) => [`beamwidth_${plane}_deg`, `Beamwidth, ${plane}`, degrees]),
  ["front_to_back_db", "Front to back", db],
  ["side_lobe_db", "Side lobe", db],
  ["ripple_db", "Ripple", db],
  ["budget", "Uncertainty of the pattern", (budget) => `± ${fine(budget.expanded_db)}, k = ${budget.coverage_factor}`],
  ["nulls", "Nulls", some((each) => `${Math.round(each.angle_deg)}°`)],
  ["axial_ratio_db", "Axial ratio", db],
  ["cross_polar_db", "Cross-polar", db],
  ["handedness", "Sense", String],
  ["match", "Return loss", ofMatch((match) => db(match.return_loss_db))],
  ["match", "VSWR", ofMatch((match) => (match.vswr < 100 ? fixed(match.vswr, 2) : "over 100"))],
  ["swept_match", "−10 dB bandwidth", ofMatch(bandwidthText)],
  ["resonance_hz", "Resonance", (value) => hertz(value, 4)],
  ["offset_m", "Offset from the axis", point],
  ["phase_centre_m", "Phase centre", point],
  ["error_db", "Error to reference", db],
  ["raw_error_db", "Error before", db],
  ["reference_turn_deg", "Reference turned", degrees],
  ["tower_deg", "Antenna tower", degrees],
  ["probe_tower_deg", "Probe tower", degrees],
  ["direct_db", "Direct path", db],
  ["direct_delay_ns", "Its delay", ns],
  ["echo_db", "Nearest echo", db],
  ["echo_delay_ns", "Its delay", ns],
  ["leakage_db", "Leakage", db],
  ["noise_db", "Noise", db],
  ["interference_hz", "Interference", some((band) => band.map((each) => hertz(each, 4)).join(" to "))],
  ["loss_db", "Cable loss", fine],
  ["drift_db", "Drift", fine],
  ["gate_start_ns", "Gate start", ns],
  ["gate_stop_ns", "Gate stop", ns],
  ["bandwidth_hz", "Bandwidth used", (value) => (value ? width(value) : "one frequency")],
  ["modes", "Modes", String],
];

// What a result holds for each frequency, whatever kind of run it was.
export const partsOf = (result) =>
  [result.patterns, result.spheres, result.surveys, result.cables, result.alignment && [result.alignment]]
    .find((parts) => parts?.length) ?? [];

// A mask names a figure by its key.
const inWords = (text) => text?.replace(/^\w+/, (word) => FIGURES.find(([key]) => key === word)?.[1] ?? word);

// The level's uncertainty stands beside each gain, and a mask's verdict beside the figure that it limits.
function remarks(key, part) {
  const checks = (part.mask?.checks ?? []).filter((check) => check.figure === key);
  const isPassed = checks.every((check) => check.passed);
  return [
    key.startsWith("peak_gain") && part.level_doubt_db != null && ` ± ${fine(part.level_doubt_db)}`,
    checks.length && el("span", { class: `verdict ${isPassed ? "good" : "bad"}` }, isPassed ? " passes" : " fails"),
  ];
}

const threeCutsAt = (result, part) => (result?.efficiencies ?? []).filter((each) => each.frequency_hz === part?.frequency_hz);

export function figureRows(part, result) {
  const [cuts] = threeCutsAt(result, part);
  const values = {
    three_cuts: cuts,
    total_efficiency: cuts?.total_efficiency_db == null ? null : cuts,
    radiation_efficiency: cuts?.radiation_efficiency_db == null ? null : cuts,
    ...part,
    ...part?.figures,
    budget: result?.budgets?.find((each) => each.frequency_hz === part?.frequency_hz),
    swept_match: part?.match?.curve_hz && part.match,
    resonance_hz: part?.match?.resonance_hz,
  };
  return FIGURES.filter(([key]) => values[key] != null)
    .map(([key, name, write]) => el("div", {}, el("dt", {}, name), el("dd", {}, write(values[key]), remarks(key, part))));
}

export const finding = (tone, title, text) => el("p", { class: `finding ${tone}` }, el("b", {}, `${title} `), text);

export const warningsOf = (result, part) => [part, ...threeCutsAt(result, part), ...(result.bands ?? []), ...(result.budgets ?? [])].flatMap((each) => each?.warnings ?? []);

// Folded into one line, so that no number of them pushes the figures out of sight.
function warnings(messages) {
  const title = messages.length > 1 ? `${messages.length} warnings.` : "Warning.";
  return el("details", { class: "finding warn" },
    el("summary", { "data-key": "warnings" }, el("b", {}, `${title} `), el("span", {}, messages[0])),
    messages.slice(1).map((message) => el("p", {}, message)));
}

// What the run's other frequencies or cuts add to the warnings on display.
function elsewhere(others, messages) {
  const named = (parts) => parts.some((each) => each.label)
    ? parts.map((each) => `${hertz(each.frequency_hz)}, ${each.label}`).join("; ")
    : frequencies(parts.map((each) => each.frequency_hz));
  const failed = others.filter((each) => each.mask?.passed === false);
  const warned = others.filter((each) => each.warnings?.some(({ message }) => !messages.includes(message)));
  return [
    failed.length && finding("bad", "Also check", `${named(failed)}, where the mask fails.`),
    warned.length && finding("warn", "Also check", `${named(warned)}, for ${messages.length ? "other " : ""}warnings.`),
  ];
}

export function findings({ entry, result }, part) {
  const kept = entry?.sweeps ? `Sweeps kept: ${entry.sweeps}.` : entry?.action === "correct" ? "" : "No sweep was stored.";
  const messages = warningsOf(result, part).map((warning) => warning.message);
  return [
    result.state === "failed" && finding("bad", "Failed.", sentence(result.error)),
    result.state === "aborted" && finding("warn", "Aborted.", entry ? kept : ""),
    !part && entry?.sweeps && ["scan", "calibrate"].includes(entry.action) &&
      finding("busy", "Advice.", "Correct again makes a pattern from the angles that were measured."),
    part?.mask && finding(part.mask.passed ? "good" : "bad", part.mask.passed ? "Mask passed." : "Mask failed.", inWords(part.mask.worst)),
    messages.length && warnings(messages),
    ...(part?.advice ?? []).map((text) => finding("busy", "Advice.", text)),
    ...elsewhere(partsOf(result).filter((each) => each !== part), messages),
  ];
}
