// Correcting the run on display with another method. The result is a new run.
import { newId, order, request, runPath } from "./api.js";
import { correctionFields } from "./correction-fields.js";
import { $, say, show, task } from "./dom.js";
import { state, watch } from "./state.js";
import { openRun } from "./views.js";

// So that the two results differ by their method alone.
const KEPT = ["frequencies_hz", "bandwidth_hz", "range_m", "reference", "fit_reference", "gain", "mask"];

export const isSphere = () => Boolean(state.shown?.result?.spheres) || state.shown?.entry?.action === "sphere";

const form = $("correct-form");
const correction = correctionFields($("correct-method"), $("correct-gain"), "As before");
let choices = null; // those of the run on display

const refresh = () => correction.refresh(choices, isSphere() || Boolean(state.shown?.result?.efficiencies));

async function loadChoices() {
  const { shown } = state;
  if (!$("again").open || $("again").hidden) return;
  const answer = await request(`/api/choices?${new URLSearchParams({ run: shown.id })}`).catch((error) => error);
  if (shown.id !== state.shown?.id) return;
  if (answer instanceof Error) return say($("correct-said"), answer.message, true);
  choices = answer;
  refresh();
}

form.addEventListener("input", refresh);
$("again").addEventListener("toggle", loadChoices);

form.addEventListener("submit", task($("correct-said"), async () => {
  const run = state.shown.id;
  const fields = { ...correction.read(), ...(isSphere() && { far_field: form.elements.far_field.checked }) };
  const before = await request(`${runPath(run)}/order`);
  const kept = KEPT.filter((name) => name in before && (name !== "bandwidth_hz" || before.action === "correct"));
  const id = newId(fields.method ?? "correct");
  await order({ ...Object.fromEntries(kept.map((name) => [name, before[name]])), ...fields, action: "correct", run, id });
  openRun(id);
}));

watch(["shown"], ({ shown }) => {
  const { entry, result } = shown ?? {};
  const hasSweeps = entry?.sweeps || entry?.action === "correct";
  show($("again"), result && hasSweeps && !["through", "survey"].includes(entry?.action));
  show($("correct-transform"), isSphere());
  form.elements.far_field.checked = result?.spheres?.[0].modes != null;
  say($("correct-said"));
  loadChoices();
});
