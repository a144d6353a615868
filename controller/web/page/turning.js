// The prompt of a tower that is turned by hand: the next angle in large type, and one tap or key to confirm it.
import { order } from "./api.js";
import { $, el, fill, say, setText, show } from "./dom.js";
import { state, watch } from "./state.js";

const AXES = { tower: "Table", probe_tower: "Probe", roll_tower: "Roll", polariser_tower: "Polariser" };
const LABELS = { tap: "Measure", turn: "Measure", still: "Stand still…", unsettled: "Keep it anyway" };
const OFFLINE = "Leave the table as it is. The scan carries on when the kit answers again.";

const said = $("turn-said");
let answeredId = null;
let last = null; // stays on display between two prompts, so that the page does not jump

const openPrompt = () => {
  const prompt = state.fresh && state.status?.prompt;
  return prompt && prompt.waiting !== "still" && prompt.id !== answeredId ? prompt : null;
};

async function send(fields) {
  say(said);
  try {
    await order(fields);
  } catch (error) {
    answeredId = null;
    say(said, error.message.replace("Prompt: t", "T"), true);
    render();
  }
}

function answer(action) {
  const prompt = openPrompt();
  if (!prompt || (action === "redo" && !prompt.can_redo)) return;
  answeredId = prompt.id;
  render();
  send({ action, prompt: prompt.id });
}

// The second half of a double click, or a key that is held down, must not answer the next prompt.
$("turn-confirm").addEventListener("click", (event) => event.detail < 2 && answer("confirm"));
$("turn-back").addEventListener("click", (event) => event.detail < 2 && answer("redo"));
// After a click elsewhere in the prompt, Space must still confirm, and not press that control again.
$("turn-keys").addEventListener("click", ({ detail }) => detail && setTimeout(() => $("turn-confirm").focus()));
$("turn-auto").addEventListener("change", ({ target }) => send({ action: "auto_advance", enabled: target.checked }));

// A presentation clicker sends Page Down and Page Up.
const KEYS = { " ": "confirm", Enter: "confirm", PageDown: "confirm", PageUp: "redo" };
addEventListener("keydown", (event) => {
  const { key, target } = event;
  if ($("turn").hidden || !Object.hasOwn(KEYS, key) || event.ctrlKey || event.altKey || event.metaKey) return;
  if (event.repeat && target.closest("#turn")) return event.preventDefault();
  const hasOwnUse = key.startsWith("Page") ? "input, select, textarea" : "a, button, input, select, summary, textarea";
  if (target.closest(hasOwnUse)) return;
  event.preventDefault();
  if (!event.repeat) answer(KEYS[key]);
});

function render() {
  const { status } = state;
  const isMeasuring = status?.state === "scanning" && status.progress?.run === last?.run;
  const previous = last;
  last = status?.prompt ?? (isMeasuring ? last : null);
  if (!last && $("turn").contains(document.activeElement)) $("run-title").focus({ preventScroll: true });
  show($("turn"), last);
  if (!last) return;
  const prompt = openPrompt();
  const isAsking = prompt && prompt.waiting !== "unsettled";
  const turned = last.turn.length || last.placing?.antenna ? last.turn : Object.keys(last.angles_deg);
  fill($("turn-angles"), turned.map((name) =>
    el("p", {}, el("span", { class: "caption" }, AXES[name]), el("b", { "data-axis": name }, `${last.angles_deg[name]}°`))));
  $("turn").classList.toggle("waiting", !isAsking);
  const watching = prompt?.waiting === "turn" ? " Then step back, and the kit goes on by itself." : "";
  const meanwhile = !state.fresh ? OFFLINE : status.prompt ? "Step back and stand still." : "Measuring.";
  setText($("turn-text"), prompt ? prompt.text + watching : meanwhile);
  setText($("turn-hint"), prompt?.hint ?? "");
  show($("turn-hint"), prompt?.hint);
  setText($("turn-count"), `${status.progress?.done ?? last.done} of ${last.count} measured`);
  setText($("turn-confirm"), state.fresh ? LABELS[prompt?.waiting ?? "still"] : "Wait…");
  $("turn-confirm").setAttribute("aria-disabled", !prompt);
  $("turn-back").setAttribute("aria-disabled", !prompt?.can_redo);
  if (previous?.auto_advance !== last.auto_advance || said.textContent) $("turn-auto").checked = last.auto_advance;
  if (previous?.id !== last.id) say(said);
  if (!previous && !document.activeElement?.matches("textarea")) {
    $("turn-confirm").focus({ preventScroll: true });
    scrollTo(0, 0);
  }
}

watch(["status", "fresh"], render);
watch(["choices"], ({ choices }) => choices && show($("protractor"), choices.manual_towers.length));
