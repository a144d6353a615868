// A curve is { name, kind, points }, and a point { angle, level }, or for a band { angle, level, low }.
export const wrap = (angleDeg) => ((angleDeg % 360) + 360) % 360;
export const apart = (aDeg, bDeg) => Math.abs(wrap(aDeg - bDeg + 180) - 180);

// The points come out in turning order with rising angles. A part turn starts after its gap, and is not `closed`.
export function curve(name, kind, anglesDeg, levelsDb, lowsDb) {
  const sorted = anglesDeg
    .map((angle, at) => ({ angle: wrap(angle), level: levelsDb[at], low: lowsDb?.[at] }))
    .sort((a, b) => a.angle - b.angle);
  const gaps = sorted.map((point, at) => (sorted[at + 1]?.angle ?? sorted[0].angle + 360) - point.angle);
  const [widest, next = 0] = [...gaps].sort((a, b) => b - a);
  const closed = widest < 1.5 * next;
  const first = closed ? 0 : gaps.indexOf(widest) + 1;
  const turned = sorted.slice(0, first).map((point) => ({ ...point, angle: point.angle + 360 }));
  return { name, kind, closed, points: [...sorted.slice(first), ...turned] };
}

export function normalised(levelsDb) {
  const peakDb = levelsDb.reduce((a, b) => Math.max(a, b));
  return levelsDb.map((each) => each - peakDb);
}

export const shifted = (line, byDb) =>
  ({ ...line, points: line.points.map((point) => ({ ...point, level: point.level + byDb, low: point.low + byDb })) });

export const outline = ({ points, closed }) => (closed ? [...points, { ...points[0], angle: points[0].angle + 360 }] : points);

// Interpolated between samples, and null where the curve has none.
export function valueAt(line, angleDeg, key = "level") {
  const points = outline(line);
  const near = points.find((point) => apart(point.angle, angleDeg) < 0.05);
  if (near) return near[key];
  const angle = points[0].angle + wrap(angleDeg - points[0].angle);
  const after = points.findIndex((point) => point.angle > angle);
  if (after < 1) return null;
  const [a, b] = [points[after - 1], points[after]];
  return a[key] + ((b[key] - a[key]) * (angle - a.angle)) / (b.angle - a.angle);
}

function limitCurve(check, gainDbi) {
  const offsetDb = check.unit === "dbi" ? gainDbi : 0;
  const ends = [[check.start_deg, check.limit], [check.stop_deg, check.limit_stop ?? check.limit]];
  return { kind: "limit", points: ends.map(([angle, level]) => ({ angle, level: level - offsetDb })) };
}

// The first is the one that the marker follows.
export function resultCurves(pattern) {
  const of = (name, kind, levels, lows) => levels && curve(name, kind, pattern.angles_deg, levels, lows);
  return [
    of(pattern.method === "none" ? "Uncorrected" : "Corrected", "corrected", pattern.level_db),
    of("95 % band", "band", pattern.high_db, pattern.low_db),
    of("Raw", "raw", pattern.raw_db),
    of("Reference", "reference", pattern.reference_db),
    ...(pattern.mask?.checks ?? []).map((check) => !check.figure && limitCurve(check, pattern.peak_gain_dbi)),
  ].filter(Boolean);
}

export function liveCurves(pattern) {
  const of = (name, kind, levels) => levels && curve(name, kind, pattern.angles_deg, normalised(levels));
  return [of("Corrected, preview", "corrected", pattern.level_db), of("Raw", "raw", pattern.raw_db)].filter(Boolean);
}
