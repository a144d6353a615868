// Every kit as a card. The server puts faults first.
import { $, el, fill, setText, show, svg } from "/page/dom.js";
import { duration, hertz, moment } from "/page/units.js";

const POLL_MS = 1000, DEADLINE_MS = 10000;
const RADIUS = 30, SPAN_DB = 30;
const TONES = { fault: "bad", scanning: "busy", paused: "warn", idle: "good" };
const FIGURES = {
  peak_gain_dbi: (value) => `${value.toFixed(1)} dBi`,
  peak_directivity_dbi: (value) => `directivity ${value.toFixed(1)} dBi`,
  beamwidth_deg: (value) => `${value.toFixed(0)}° wide`,
  total_efficiency_percent: (value) => `${value.toFixed(0)} % efficient`,
};

const cards = new Map(); // by kit, so that an open list of warnings and the focus outlast a change elsewhere
let fleet = null;

const joined = (...parts) => parts.flat().filter(Boolean).join(" · ");
const counted = (count, noun) => `${count} ${noun}${count === 1 ? "" : "s"}`;

function pattern({ angles_deg: angles, level_db: levels }) {
  const gaps = angles.map((angle, index) => (angle - angles.at(index - 1) + 360) % 360);
  const usual = [...gaps].sort((a, b) => a - b)[gaps.length >> 1];
  const point = (index) => {
    const [radius, turn] = [RADIUS * (1 + levels.at(index) / SPAN_DB), (angles.at(index) * Math.PI) / 180];
    return `${(radius * Math.sin(turn)).toFixed(1)} ${(-radius * Math.cos(turn)).toFixed(1)}`;
  };
  // What an arc leaves out stays open.
  const d = `M${point(-1)}${gaps.map((gap, index) => (gap > 2.5 * usual ? "M" : "L") + point(index)).join("")}`;
  const rings = [1, 2, 3].map((ring) => svg("circle", { r: (RADIUS * ring) / 3 }));
  return svg("svg", { viewBox: "-32 -32 64 64", role: "img", "aria-label": `Pattern, over ${SPAN_DB} dB` }, rings, svg("path", { d }));
}

function newest({ result, kit: name, state }) {
  if (!result) return state === "offline" ? [el("p", { class: "whole hint" }, "Its newest result will show once it is back.")] : [];
  const figures = Object.entries(FIGURES).map(([key, words]) => key in result && words(result[key]));
  const outcome = result.state !== "done" ? joined(result.state, result.error) : result.passed === false && "Fails its mask";
  return [
    el("div", { class: "whole newest" },
      el("div", {},
        el("p", {}, result.title ?? result.run),
        el("p", { class: "hint" }, joined(result.frequency_hz && hertz(result.frequency_hz), figures, result.passed && "passes its mask")),
        el("p", { class: "hint" }, joined(Date.parse(result.ended_at) && moment(result.ended_at), result.state === "done" && result.error)),
        outcome && el("p", { class: "error" }, outcome)),
      result.angles_deg?.length && pattern(result)),
    result.warnings.length && el("details", { class: "whole" },
      el("summary", { "data-key": name }, counted(result.warnings.length, "warning")),
      el("ul", {}, result.warnings.map(({ message }) => el("li", {}, message)))),
  ];
}

function status(kit) {
  const doing = kit.run && `${kit.run}: ${kit.done} of ${kit.count}, ${duration(kit.time_left_s)} left`;
  const disk = "free_disk_bytes" in kit && `${(kit.free_disk_bytes / 1e9).toFixed(1)} GB free`;
  const about = joined(doing, kit.queued && `${kit.queued} queued`, disk, kit.version && `version ${kit.version}`);
  return [
    el("h2", {}, kit.kit),
    el("p", { class: `lamp ${TONES[kit.state] ?? ""}` }, kit.state),
    ...kit.faults.map((fault) => el("p", { class: "whole error" }, fault)),
    about && el("p", { class: "whole hint" }, about),
  ];
}

function card(kit) {
  const held = cards.get(kit.kit) ?? { node: el("li", { class: "kit" }) };
  cards.set(kit.kit, held);
  if (held.text !== (held.text = JSON.stringify(kit))) {
    const wasOpen = held.node.querySelector("details")?.open;
    held.node.classList.toggle("faulty", kit.faults.length > 0);
    fill(held.node, status(kit), newest(kit));
    if (wasOpen) held.node.querySelector("details")?.setAttribute("open", "");
  }
  return held.node;
}

function render() {
  if (!fleet) return;
  const counts = new Map(), wanted = $("find").value.trim().toLowerCase();
  for (const { state, faults } of fleet.kits) {
    const kind = faults.length && state in TONES ? "with a fault" : state;
    counts.set(kind, (counts.get(kind) ?? 0) + 1);
  }
  setText($("counts"), joined(counted(fleet.kits.length, "kit"), [...counts].map(([kind, count]) => `${count} ${kind}`)));
  const names = new Set(fleet.kits.map(({ kit }) => kit));
  for (const name of cards.keys()) if (!names.has(name)) cards.delete(name);
  const nodes = fleet.kits.filter(({ kit }) => kit.toLowerCase().includes(wanted)).map(card);
  const list = $("kits"), focused = document.activeElement;
  if (nodes.length !== list.children.length || nodes.some((node, index) => node !== list.children[index])) {
    list.replaceChildren(...nodes);
    if (list.contains(focused)) focused.focus({ preventScroll: true });
  }
  const none = fleet.kits.length ? "No kit has that in its name." : fleet.trouble ? "" : "No kit has been seen at this broker.";
  setText($("rest"), fleet.not_shown ? `${fleet.not_shown} more kits are not shown. Choose some with --kit.` : nodes.length ? "" : none);
}

async function poll() {
  let trouble;
  try {
    const reply = await fetch("/api/fleet", { signal: AbortSignal.timeout(DEADLINE_MS) });
    if (reply.status === 401) return location.reload();
    if (!reply.ok) throw new Error(reply.statusText);
    fleet = await reply.json();
    trouble = fleet.trouble && `${fleet.trouble}; trying again`;
  } catch {
    trouble = "The fleet command does not answer, so this page is out of date. Check that it still runs.";
  }
  setText($("trouble"), trouble ?? "");
  show($("trouble"), trouble);
  setTimeout(poll, POLL_MS);
  render();
}

$("find").addEventListener("input", render);
poll();
