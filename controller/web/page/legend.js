// The legend, which also gives each curve's value at the marker.
import { $, el, fill, setText, svg } from "./dom.js";

const SHAPES = { band: "M0 0H20V10H0Z", matched: "M0 0H20V10H0Z", points: "M10 5h0" };

const swatch = (kind) =>
  svg("svg", { viewBox: "0 0 20 10", "aria-hidden": true }, kind && svg("path", { class: kind, d: SHAPES[kind] ?? "M0 5H20" }));

// A row is [kind, name, value]. Returns it all in words, for a screen reader.
export function showReadings(where, rows) {
  setText($("marker-at"), where);
  fill($("legend"), rows.map(([kind, name, value]) => el("li", {}, swatch(kind), el("span", {}, name), el("b", {}, value))));
  return [where, ...rows.map((row) => row.slice(1).join(" "))].join(", ");
}
