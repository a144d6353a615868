// What the charts against frequency share.
import { nearestIndex } from "./chart.js";
import { db, fixed, hertz } from "./units.js";

// A line is { name, kind, x, y } with x in Hz, and points may have an `error`. Lines of one name share a row of the legend.
export function frequencyChart({ lines, spans = [], homeHz, unit, notes = [], ...rest }) {
  const stopsHz = [...new Set(lines.flatMap((line) => line.x))].sort((a, b) => a - b);
  const [scale, prefix] = stopsHz.at(-1) < 1e9 ? [1e6, "M"] : [1e9, "G"];
  const scaled = (valuesHz) => valuesHz?.map((each) => each / scale);

  function valueAt({ kind, x, y, error }, atHz) {
    const at = nearestIndex(x, atHz);
    const isThere = kind === "points" ? Math.abs(x[at] - atHz) < 1 : atHz > x[0] - 1 && atHz < x.at(-1) + 1;
    if (!isThere || y[at] == null) return null;
    return error?.[at] == null ? db(y[at], unit) : `${fixed(y[at])} ± ${fixed(error[at], 2)} ${unit}`;
  }
  function read(x) {
    const rows = [...new Set(lines.map((line) => line.name))].map((name) => {
      const alike = lines.filter((line) => line.name === name);
      return [alike[0].kind, name, alike.map((line) => valueAt(line, x * scale)).find(Boolean) ?? "–"];
    });
    return [hertz(x * scale, 5), [...rows, ...notes]];
  }
  return {
    ...rest,
    lines: lines.map((line) => ({ ...line, x: scaled(line.x) })),
    spans: spans.map((span) => ({ ...span, x: scaled(span.x) })),
    x: { title: `Frequency, ${prefix}Hz` },
    stops: scaled(stopsHz),
    home: homeHz / scale,
    read,
  };
}
