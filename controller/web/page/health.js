// Whether the link, the kit and its parts are well.
import { order, sentence } from "./api.js";
import { $, el, fill, say, setText, show, task } from "./dom.js";
import { watch } from "./state.js";
import { direction, hertz } from "./units.js";

const STATES = { idle: ["Ready", "good"], scanning: ["Scanning", "busy"], paused: ["Paused", "warn"], fault: ["Fault", "bad"] };
const NAMES = { broker: "Broker", vna: "VNA", tower: "Antenna tower" };
const BY_COMMAND = " (`quietzone jog`), then send `quietzone zero`";
const BROKER_FIX = "Check the network, and [mqtt] in the settings. Scans still run, and are sent later.";

export const partName = (name) => NAMES[name] ?? name[0].toUpperCase() + name.slice(1).replaceAll("_", " ");

function row(name, health, status) {
  const isTower = status.towers.includes(name);
  const isLost = isTower && health?.ok && health.position_deg == null;
  let [tone, word] = !health ? ["", "Not tried yet"] : !health.ok ? ["bad", "Fault"] : ["good", "OK"];
  if (isLost) [tone, word] = ["warn", "Position unknown"];
  else if (isTower && health?.ok) word = `OK · ${direction(health.position_deg)}`;
  const covers = health?.ok && !isTower && name !== "broker" && status.range_hz;
  return el("li", {},
    el("span", { class: `lamp ${tone}` }, partName(name)),
    el("span", {}, word),
    health && el("p", { class: health.ok ? "hint" : "hint error" }, health.detail),
    covers && el("p", { class: "hint" }, [...new Set(covers.map((each) => hertz(each)))].join(" to ")),
    name === "broker" && !health.ok && el("p", { class: "hint" }, BROKER_FIX),
  );
}

function faultLine([name, text]) {
  const title = name === "hardware" ? "Fault. " : `${partName(name)} fault. `;
  return el("p", {}, el("b", {}, title), sentence(text).replace(BY_COMMAND, " under Aim, then press Set zero"));
}

watch(["status"], ({ status }) => {
  if (!status) return;
  const parts = { ...(status.broker && { broker: status.broker }), ...status.instruments };
  const names = new Set([...Object.keys(parts), ...status.towers]);
  const none = el("li", {}, el("span", {}, "No instruments yet"), el("a", { href: "/setup" }, "Set them up"));
  fill($("health"), [...names].map((name) => row(name, parts[name], status)), !status.has_instruments && none);
  setText($("kit-name"), status.kit);
  const disk = status.free_disk_bytes != null && `${Number((status.free_disk_bytes / 1e9).toPrecision(2))} GB free`;
  const unsent = status.unsent && `${status.unsent} unsent`;
  setText($("about"), [status.version && `Version ${status.version}`, disk, unsent].filter(Boolean).join(" · "));
  show($("fault"), status.fault);
  show($("faulty"), status.state === "fault" && !status.paused); // trying again would also end the pause
  if (status.state !== "fault") say($("retry-said"));
  fill($("fault"), Object.entries(status.faults ?? (status.fault ? { hardware: status.fault } : {})).map(faultLine));
  const isUnwell = Boolean(status.fault) || Object.values(parts).some((each) => !each.ok);
  document.querySelector("nav [data-view=kit]").classList.toggle("bad", isUnwell);
});

watch(["status", "fresh", "outage"], ({ status, fresh, outage }) => {
  const [word, tone] = fresh ? STATES[status.state] : outage ? ["No connection", "warn"] : ["Connecting", ""];
  setText($("state"), word);
  $("state").className = `lamp ${tone}`;
  document.title = [word, status?.kit, "quietzone"].filter(Boolean).join(" · ");
  document.body.classList.toggle("stale", !fresh);
  for (const group of document.querySelectorAll("[data-needs-kit]")) group.disabled = !fresh;
  show($("stale"), outage);
  fill($("stale"), outage && [
    outage.since && el("b", {}, `Stale since ${outage.since.toLocaleTimeString()}. `),
    `${outage.why} `,
    outage.signIn ? el("a", { href: "/" }, "Sign in") : "Trying again; a scan does not need this page.",
  ]);
});

$("retry").addEventListener("click", task($("retry-said"), async () => {
  await order({ action: "resume" });
  return `Asked at ${new Date().toLocaleTimeString()}. The fault goes once the kit is well.`;
}));
