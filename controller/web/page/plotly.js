// plotly.js, fetched from the kit when a plot first needs it.
// It reads markup in its labels, so it is given no text of a user's: names stand in the page's own legend.
import { $, el, svg } from "./dom.js";

const CONFIG = { displayModeBar: false, showTips: false, doubleClick: "reset", showAxisRangeEntryBoxes: false };

let library = null;

function loadPlotly() {
  library ??= new Promise((resolve, reject) => {
    const error = () => {
      library = null;
      script.remove();
      reject(new Error("The plotting library did not load. Check the connection, and choose the plot again."));
    };
    const script = el("script", { src: "/plotly.min.js", load: () => resolve(window.Plotly), error });
    document.head.append(script);
  });
  return library;
}

export const themeColour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();

// A kind of curve looks as plots.css says, in a plot as in its legend.
export function lineStyle(kind) {
  const sample = svg("path", { class: kind });
  $("polar").append(sample);
  const { stroke, strokeWidth, strokeDasharray } = getComputedStyle(sample);
  sample.remove();
  const dash = strokeDasharray === "none" ? "solid" : strokeDasharray.replaceAll(" ", "");
  return { color: stroke, width: parseFloat(strokeWidth), dash };
}

// Returns a function that draws in `node` the { data, layout } that its argument gives. Only the newest call is drawn,
// and it is drawn again when the size or the theme changes.
export function plotIn(node) {
  let figure = null;
  let isQueued = false;

  async function draw(next = figure) {
    figure = next;
    if (!figure || isQueued) return;
    isQueued = true;
    const Plotly = await loadPlotly().then((loaded) => new Promise((resolve) => requestAnimationFrame(() => resolve(loaded))))
      .finally(() => (isQueued = false));
    if (!node.clientWidth) return;
    const { data, layout } = figure();
    const font = { family: getComputedStyle(node).fontFamily, size: 12, color: themeColour("dim") };
    const size = { width: node.clientWidth, height: node.clientHeight };
    await Plotly.react(node, data, { ...size, font, paper_bgcolor: "rgba(0,0,0,0)", showlegend: false, ...layout }, CONFIG);
    node.dispatchEvent(new Event("drawn"));
  }

  const again = () => window.Plotly && draw();
  new ResizeObserver(again).observe(node);
  matchMedia("(prefers-color-scheme: dark)").addEventListener("change", again);
  return draw;
}
