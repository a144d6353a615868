// A cut with its overlays on one scale of level, as the polar and the Cartesian plot share it.
import { liveCurves, resultCurves, shifted, valueAt } from "./curves.js";
import { db, fixed, signed } from "./units.js";

const ABOUT = {
  gain: "Levels are realised gain.",
  s21: "Levels are corrected S21, from this run's peak. They compare only if the range, cables and frequency were the same.",
  normalised: "Each curve is normalised to its own peak.",
};

// How far each overlay's peak lies above the run's own, by the best measure that all of them have.
function measure(pattern, overlays, isNormalised) {
  const runs = overlays.filter((line) => line.peaks);
  const own = peaksOf(pattern);
  const name = !isNormalised && ["gain", "s21"].find((each) => [own, ...runs.map((line) => line.peaks)].every((peaks) => peaks[each] != null));
  return name ? { name, above: (line) => (line.peaks ? line.peaks[name] - own[name] : 0) } : { name: "normalised", above: () => 0 };
}

// A finished pattern that was imported has levels and no phase, so its field is no S21.
export function peaksOf({ peak_gain_dbi: gain, field_re: re, field_im: im }) {
  return { gain, s21: im?.some(Boolean) ? 20 * Math.log10(re.reduce((most, each, at) => Math.max(most, Math.hypot(each, im[at])), 0)) : null };
}

// Levels count from the top of the scale, which stands at `topDb` in `unit`.
export function cutView({ pattern, isLive, overlays, isNormalised, ...rest }) {
  if (!pattern) return { ...rest, curves: [], overlays: [], topDb: 0, unit: "dB" };
  const { name, above } = measure(pattern, overlays, isNormalised || !overlays.some((line) => line.peaks));
  const ownDb = name === "gain" ? pattern.peak_gain_dbi : 0;
  const highestDb = ownDb + Math.max(0, ...overlays.map(above));
  const topDb = 5 * Math.ceil((highestDb - 0.5) / 5) || 0;
  // These have no true level of their own.
  const named = (line) =>
    name !== "normalised" && ["raw", "reference", "upload"].includes(line.kind) ? { ...line, name: `${line.name}, set to the same peak` } : line;
  return {
    ...rest,
    topDb,
    unit: name === "gain" ? "dBi" : "dB",
    curves: (isLive ? liveCurves(pattern) : resultCurves(pattern)).map((line) => shifted(named(line), ownDb - topDb)),
    overlays: overlays.map((line) => ({ ...shifted(named(line), ownDb + above(line) - topDb), peakAboveDb: name !== "normalised" && line.peaks ? above(line) : null })),
    gainDbi: name === "gain" ? null : pattern.peak_gain_dbi,
    about: overlays.length ? ABOUT[name] : "",
  };
}

export function cutReadings({ curves, overlays, topDb, unit, gainDbi }, angleDeg) {
  const ownDb = valueAt(curves[0], angleDeg);
  function row(line) {
    const level = valueAt(line, angleDeg);
    if (level === null) return [line.kind, line.name, "–"];
    const low = line.kind === "band" && `${fixed(valueAt(line, angleDeg, "low") + topDb)} to ${fixed(level + topDb)}`;
    return [line.kind, line.name, low || db(level + topDb, unit)];
  }
  function difference(line) {
    const level = valueAt(line, angleDeg);
    const peak = line.peakAboveDb === null ? "" : `, peak ${signed(line.peakAboveDb)}`;
    return [null, "Difference", level === null ? "–" : `${signed(level - ownDb)} dB${peak}`];
  }
  return [
    row(curves[0]),
    ...overlays.flatMap((line) => [row(line), difference(line)]),
    ...curves.slice(1).filter((line) => line.name).map(row),
    gainDbi != null && [null, "Gain", db(ownDb + topDb + gainDbi, "dBi")],
    curves.some((line) => line.kind === "limit") && ["limit", "Mask", ""],
  ].filter(Boolean);
}
