// The title of the run on display, its verdict and its labels, and changing or deleting it.
import { order } from "./api.js";
import { $, el, fill, say, setText, show, task } from "./dom.js";
import { state, watch } from "./state.js";
import { verdict } from "./verdict.js";
import { openRun } from "./views.js";

const LABELS = ["title", "antenna", "operator", "note"];

const inputs = $("label-form").elements;
let target = null; // the display may move on to a newer run while a dialog is open

$("edit-run").addEventListener("click", () => {
  target = state.shown.entry;
  for (const name of LABELS) inputs[name].value = target[name] ?? "";
  setText($("label-title"), `About ${target.id}`);
  say($("label-said"));
  $("label-dialog").showModal();
});

$("label-form").addEventListener("submit", task($("label-said"), async () => {
  const changes = LABELS.map((name) => [name, inputs[name].value.trim()]).filter(([name, text]) => text !== (target[name] ?? ""));
  if (changes.length) await order({ action: "label", run: target.id, ...Object.fromEntries(changes) });
  $("label-dialog").close();
}));

let losses = [];

$("delete-run").addEventListener("click", task($("run-said"), async () => {
  target = state.shown.entry;
  ({ losses } = await order({ action: "delete", run: target.id, dry_run: true }));
  setText($("delete-title"), `Delete ${target.title ? `“${target.title}” (${target.id})` : target.id}?`);
  fill($("delete-losses"), losses.map((text) => el("p", { class: "finding warn" }, text)));
  say($("delete-said"));
  $("delete-dialog").showModal();
}));

$("delete-form").addEventListener("submit", task($("delete-said"), async () => {
  await order({ action: "delete", run: target.id, force: losses.length > 0 });
  $("delete-dialog").close();
  openRun();
  $("run-title").focus({ preventScroll: true });
  setText($("spoken"), `Deleted ${target.id}.`);
}));

for (const button of document.querySelectorAll("[data-cancels]")) {
  button.addEventListener("click", () => button.closest("dialog").close());
}

let shownId = null;
watch(["shown"], ({ shown }) => {
  const entry = shown?.entry;
  const { tone = "", text = "" } = entry?.ended_at ? verdict(entry) : {};
  const labels = [entry?.title && entry.id, entry?.antenna, entry?.operator && `by ${entry.operator}`].filter(Boolean);
  const note = entry?.note ?? shown?.result?.measurement?.note ?? "";
  setText($("run-title"), entry?.title || (shown?.id ?? "No run yet"));
  $("run-verdict").className = `lamp ${tone}`;
  for (const [id, words] of Object.entries({ "run-verdict": text, "run-labels": labels.join(" · "), "run-note": note })) {
    setText($(id), words);
    show($(id), words);
  }
  show($("edit-run"), entry);
  show($("delete-run"), entry?.ended_at);
  if (shown?.id !== shownId) say($("run-said"));
  shownId = shown?.id;
});
