// Ordering a scan, with its duration shown first.
import { newId, order } from "./api.js";
import { $, el, fill, say, setText, show, task } from "./dom.js";
import { methodFields } from "./method-fields.js";
import { state, watch } from "./state.js";
import { duration, frequencies, hertz, parseFrequencies, parseHertz, parseNumber } from "./units.js";
import { openRun } from "./views.js";

const TYPING_MS = 300;
const BANDWIDTHS_HZ = [1e6, 2e10];
const HINT = "A frequency is all it needs. Separate several with semicolons.";

const form = $("scan-form");
const inputs = form.elements;
const isSphere = () => inputs.action.value === "sphere";
const method = methodFields($("scan-method"), isSphere);

function read() {
  const [step, bandwidth, note] = [inputs.step, inputs.bandwidth, inputs.note].map((input) => input.value.trim());
  return {
    action: inputs.action.value,
    frequencies_hz: parseFrequencies(inputs.frequency.value, state.status.range_hz),
    ...(step && { step_deg: step.toLowerCase() === "auto" ? "auto" : parseNumber(step, "Step") }),
    ...(bandwidth && { bandwidth_hz: parseHertz(bandwidth, BANDWIDTHS_HZ) }),
    ...(note && { note }),
    ...(isSphere() && { far_field: inputs.far_field.checked }),
    ...method.read(),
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
    `${plan.sweeps} sweeps in ${plan.step_deg}° steps${width}${plan.may_grow ? "; may take longer" : ""}`,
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
  method.refresh();
  show($("transform"), isSphere());
  inputs.step.placeholder = isSphere() ? "10" : "5, or auto";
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
  if (reply.duplicate && !isRetry) throw new Error(`Name: the kit has a run named ${id} already; choose another.`);
  inputs.run.value = "";
  if (waits) return `Queued ${id}.`;
  openRun();
  return "";
}));

watch(["fresh"], estimate);
watch(["status"], ({ status }) => {
  show($("shape"), status?.can_sphere);
  setText($("start"), !status || status.state === "idle" ? "Start scan" : "Queue scan");
  if (status?.state === "idle" && !$("scan-said").classList.contains("error")) say($("scan-said"));
});
