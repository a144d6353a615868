// The kit's runs, fetched again whenever its status says that they have changed.
import { request } from "./api.js";
import { $, el, fill, say, show } from "./dom.js";
import { state, update, watch } from "./state.js";
import { frequencies, moment } from "./units.js";
import { openRun } from "./views.js";

const PAGE = 50;
const RETRY_MS = 2000;
const TONES = { done: "good", failed: "bad", aborted: "warn", scanning: "busy", correcting: "busy" };
const KINDS = { scan: "", correct: "corrected again" };

let pages = 1;
let loadedMark = null;
let isLoading = false;

async function load() {
  const mark = state.fresh ? `${state.status.changes} ${pages}` : null;
  if (mark === null) loadedMark = null;
  if (isLoading || mark === loadedMark) return;
  isLoading = true;
  try {
    const runs = [];
    for (let page = 0; page < pages && runs.length === page * PAGE; page++) {
      runs.push(...(await request(`/api/runs?limit=${PAGE}${page ? `&before=${runs.at(-1).number}` : ""}`)).runs);
    }
    loadedMark = mark;
    say($("runs-said"), runs.length ? "" : "None yet.");
    update({ runs });
  } catch (error) {
    say($("runs-said"), `This list may be stale. ${error.message}`, true);
    await new Promise((resolve) => setTimeout(resolve, RETRY_MS));
  }
  isLoading = false;
  load();
}

function row(run, isShown) {
  const about = [frequencies(run.frequencies_hz), KINDS[run.action] ?? run.action, run.method].filter(Boolean);
  return el("li", {}, el("button", { "data-key": run.id, "aria-current": isShown, click: () => openRun(run.id) },
    el("b", {}, run.id),
    el("span", { class: `lamp ${TONES[run.state] ?? ""}` }, run.state),
    el("span", { class: "hint" }, about.join(" · ")),
    el("span", { class: "hint right" }, moment(run.created_at)),
    run.note && el("span", { class: "hint wide" }, run.note.slice(0, 120)),
  ));
}

$("older").addEventListener("click", () => {
  pages++;
  load();
});

watch(["status", "fresh"], load);
watch(["runs", "shown"], ({ runs, shown }) => {
  fill($("run-list"), (runs ?? []).map((run) => row(run, run.id === shown?.id)));
  if (document.activeElement === $("older")) $("run-list").children[(pages - 1) * PAGE]?.firstChild.focus();
  show($("older"), runs?.length === pages * PAGE);
});
