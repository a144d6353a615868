// Ordering a scan, with its duration shown first.
import { newId, order } from "./api.js";
import { correctionFields } from "./correction-fields.js";
import { $, el, fill, offer, say, setText, show, task } from "./dom.js";
import { state, watch } from "./state.js";
import { duration, frequencies, hertz, parseFrequencies, parseHertz, parseNumber } from "./units.js";
import { openRun } from "./views.js";

const TYPING_MS = 300;
const BANDWIDTHS_HZ = [1e6, 2e10];
const HINT = "A frequency is all it needs. Separate several with semicolons.";
const MOTIONS = { step: "Stop and go", continuous: "Continuous" };
const NUMBERS = {
  start_deg: "First angle", stop_deg: "Last angle", power_dbm: "Power", target_error_db: "Target error",
  size_m: "Largest size", offset_m: "Off the axis",
};
const LABELS = ["title", "antenna", "operator", "note"];

const form = $("scan-form");
const inputs = form.elements;
const isSphere = () => inputs.action.value === "sphere";
const isCuts = () => inputs.action.value === "cuts";
const isThrough = () => inputs.action.value === "through";
const correction = correctionFields($("scan-method"), $("scan-gain"), "Not measured");

// What is in a field that this order has no use for is left out.
const typed = (name) => (inputs[name].closest("[hidden]") ? "" : inputs[name].value.trim());
const filled = (names, parse) => Object.fromEntries(names.filter(typed).map((name) => [name, parse(typed(name), name)]));

function refresh() {
  const { choices, status } = state;
  if (!choices) return;
  const sweeps = choices.options.includes("bandwidth_hz");
  const hasGain = Object.keys(choices.gain_methods).length > 0;
  const shapes = [["scan", "One cut"], sweeps && ["cuts", "Three cuts, for efficiency"], status.can_sphere && ["sphere", "Sphere"], hasGain && ["through", "Cables joined, for gain"]];
  offer(inputs.action, shapes.filter(Boolean));
  offer(inputs.motion, choices.motions.map((name) => [name, MOTIONS[name] ?? name]));
  const visible = {
    action: inputs.action.length > 1, far_field: isSphere(), step: !isThrough(), motion: !isThrough(),
    start_deg: inputs.action.value === "scan", stop_deg: inputs.action.value === "scan",
    points: sweeps, target_error_db: sweeps && inputs.action.value === "scan",
    bandwidth: sweeps, power_dbm: choices.options.includes("power_dbm"),
  };
  for (const [name, isVisible] of Object.entries(visible)) show(inputs[name].closest("label"), isVisible);
  show($("turn-speed"), !isThrough() && inputs.motion.value === "continuous");
  show($("scan-method"), !isThrough());
  show($("gain-and-mask"), !isThrough() && (hasGain || !isSphere()));
  inputs.step.placeholder = isSphere() || isCuts() ? "10" : sweeps ? "5, or auto" : "5";
  const { deconvolution: _, ...cutsMethods } = choices.sphere_methods;
  correction.refresh(isCuts() ? { ...choices, sphere_methods: cutsMethods } : choices, isSphere() || isCuts());
}

function read() {
  const [step, bandwidth] = ["step", "bandwidth"].map(typed);
  return {
    action: inputs.action.value,
    frequencies_hz: parseFrequencies(inputs.frequency.value, state.status.range_hz),
    ...(step && { step_deg: step.toLowerCase() === "auto" ? "auto" : parseNumber(step, "Step") }),
    ...(bandwidth && { bandwidth_hz: parseHertz(bandwidth, BANDWIDTHS_HZ) }),
    ...filled(Object.keys(NUMBERS), (text, name) => parseNumber(text, NUMBERS[name])),
    ...filled(["points"], (text) => (text.toLowerCase() === "auto" ? "auto" : parseNumber(text, "Points"))),
    ...filled(["motion", ...LABELS], (text) => text),
    ...(isSphere() && { far_field: inputs.far_field.checked }),
    ...(!isThrough() && correction.read()),
  };
}

async function describe() {
  if (!inputs.frequency.value.trim() || !state.fresh) return [HINT];
  const fields = read();
  const plan = await order({ ...fields, dry_run: true });
  const width = fields.bandwidth_hz ? `, ${hertz(fields.bandwidth_hz)} wide` : "";
  return [
    el("b", {}, `${frequencies(fields.frequencies_hz)} · about ${duration(plan.duration_s)}`),
    el("br"),
    isThrough() ? "One sweep. Join the two cables first." : `${plan.sweeps} sweeps in ${plan.step_deg}° steps${width}${plan.may_grow ? "; may take longer" : ""}`,
    plan.motion === "continuous" && `. The tower will turn at about ${Number(plan.speed_deg_per_s.toPrecision(2))}° a second`,
    plan.step_reason && `. The tower will stop for each sweep, because ${plan.step_reason}`,
    isCuts() && ". The page asks you to move the antenna or the probe between turns.",
  ];
}

let asked = 0;
let typing = null;
async function estimate() {
  const mine = ++asked;
  const told = await describe().catch((error) => error);
  if (mine !== asked) return;
  const failed = told instanceof Error;
  fill($("estimate"), failed ? told.message : told);
  $("estimate").classList.toggle("error", failed);
  if (failed && told.message === $("scan-said").textContent) say($("scan-said"));
}

// An order whose reply was lost keeps its id, so that sending it again cannot scan twice.
let unanswered = null;

form.addEventListener("input", () => {
  unanswered = null;
  asked++;
  say($("scan-said"));
  refresh();
  clearTimeout(typing);
  typing = setTimeout(estimate, TYPING_MS);
});

form.addEventListener("submit", task($("scan-said"), async () => {
  const fields = read();
  const isRetry = unanswered !== null;
  const id = (unanswered ??= inputs.run.value.trim() || newId(fields.action));
  const waits = state.status.state !== "idle";
  const reply = await order({ ...fields, id }).catch((error) => {
    if (error.refused) unanswered = null;
    throw error;
  });
  unanswered = null;
  if (reply.duplicate && !isRetry) throw new Error(`Name: the kit has had a run named ${id} already; choose another.`);
  inputs.run.value = "";
  if (waits) return `Queued ${id}.`;
  openRun();
  return "";
}));

watch(["choices"], refresh);
watch(["fresh"], estimate);
watch(["status"], ({ status }) => {
  setText($("start"), !status || status.state === "idle" ? "Start scan" : "Queue scan");
  if (status?.state === "idle" && !$("scan-said").classList.contains("error")) say($("scan-said"));
});
