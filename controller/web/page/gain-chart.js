// The peak gain against frequency, with a sphere's directivity.
import { frequencyChart } from "./frequency-chart.js";

const LEAST_SPAN_DB = 4;

const gainOf = (part) => part.peak_gain_dbi ?? part.figures?.peak_gain_dbi;
const directivityOf = (part) => part.figures?.peak_directivity_dbi;
// Of three cuts, the first pattern at each frequency is the strongest.
const isFirst = (part, at, parts) => parts.findIndex((each) => each.frequency_hz === part.frequency_hz) === at;
const having = (parts, value) => parts.filter(isFirst).filter((part) => value(part) != null).sort((a, b) => a.frequency_hz - b.frequency_hz);

export const hasBandGain = (result) => Boolean(result.bands?.length) && having(result.patterns, gainOf).length > 0;
export const hasGainCurve = (parts) => [gainOf, directivityOf].some((value) => having(parts, value).length > 1);

// `bands` are the curves of /api/runs/{id}/gain.
export function gainChart(parts, bands, shownPart, key) {
  function line(name, kind, value) {
    const known = having(parts, value);
    const error = kind === "points" ? known.map((part) => part.level_doubt_db ?? null) : null;
    return { name, kind, x: known.map((part) => part.frequency_hz), y: known.map(value), error };
  }
  const lines = [
    line("Directivity", "reference", directivityOf),
    ...bands.map((band) => ({ name: "Gain, whole band", kind: "corrected", x: band.frequency_hz, y: band.gain_dbi })),
    line("Gain", "points", gainOf),
  ].filter((each) => each.x.length);
  const reach = lines.flatMap(({ y, error }) => y.flatMap((each, at) => (each == null ? [] : [-1, 1].map((side) => each + side * (error?.[at] ?? 0)))));
  const [low, high] = [Math.min(...reach), Math.max(...reach)];
  const marginDb = Math.max(0.5, (LEAST_SPAN_DB - (high - low)) / 2);
  const about = [
    "At the pattern's peak.",
    lines.some(({ error }) => error?.some(Boolean)) && "The bars are the correction's uncertainty, without that of the probe, the standard or the cables.",
    bands.length && "Across the band, a gain or loss that was given as one number is taken as constant.",
  ].filter(Boolean).join(" ");
  const y = { title: lines.some((each) => each.kind === "points") ? "Realised gain, dBi" : "Directivity, dBi", range: [low - marginDb, high + marginDb] };
  return frequencyChart({ key, lines, y, homeHz: shownPart.frequency_hz, unit: "dBi", about });
}
