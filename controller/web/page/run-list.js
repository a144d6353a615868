// The kit's runs, or those that a search finds. They are fetched again whenever the kit's status says that they have changed.
import { request } from "./api.js";
import { $, el, fill, say, show } from "./dom.js";
import { state, update, watch } from "./state.js";
import { frequencies, moment } from "./units.js";
import { verdict } from "./verdict.js";
import { openRun } from "./views.js";

const PAGE = 50;
const RETRY_MS = 2000;
const TYPING_MS = 250;
const KINDS = { scan: "", correct: "corrected again" };

let pages = 1;
let search = "";
let listed = [];
let loadedMark = null;
let isLoading = false;

async function fetchRuns(count, words) {
  const runs = [];
  for (let page = 0; page < count && runs.length === page * PAGE; page++) {
    const query = { limit: PAGE, ...(page && { before: runs.at(-1).number }), ...(words && { search: words }) };
    runs.push(...(await request(`/api/runs?${new URLSearchParams(query)}`)).runs);
  }
  return runs;
}

async function load() {
  const mark = state.fresh ? `${state.status.changes} ${pages} ${search}` : null;
  if (mark === null) loadedMark = null;
  if (isLoading || mark === loadedMark) return;
  isLoading = true;
  try {
    const words = search;
    // The display follows the newest runs, whatever is searched for. The choices hold the earlier runs that an order can name.
    const [runs, found, choices] = await Promise.all([fetchRuns(words ? 1 : pages), words && fetchRuns(pages, words), request("/api/choices")]);
    listed = found || runs;
    loadedMark = mark;
    say($("runs-said"), listed.length ? "" : words ? "No run holds all of these words." : "None yet.");
    update({ runs, choices });
  } catch (error) {
    say($("runs-said"), `This list may be stale. ${error.message}`, true);
    await new Promise((resolve) => setTimeout(resolve, RETRY_MS));
  }
  isLoading = false;
  load();
}

function row(run, isShown) {
  const about = [frequencies(run.frequencies_hz), KINDS[run.action] ?? run.action, run.method].filter(Boolean);
  const labels = [run.antenna, run.operator, run.note?.slice(0, 120)].filter(Boolean);
  const { tone, text } = verdict(run.mask_passed === false ? { ...run, warnings: 0 } : run.warnings ? { ...run, mask_passed: null } : run);
  return el("li", {}, el("button", { "data-key": run.id, "aria-current": isShown, click: () => openRun(run.id) },
    el("b", {}, run.title || run.id),
    el("span", { class: `lamp ${tone}` }, text),
    el("span", { class: "hint" }, about.join(" · ")),
    el("span", { class: "hint right" }, moment(run.created_at)),
    labels.length && el("span", { class: "hint wide" }, labels.join(" · ")),
  ));
}

$("older").addEventListener("click", () => {
  pages++;
  load();
});

let typing = null;
$("search").addEventListener("input", () => {
  clearTimeout(typing);
  typing = setTimeout(() => {
    [search, pages] = [$("search").value.trim(), 1];
    load();
  }, TYPING_MS);
});

watch(["status", "fresh"], load);
watch(["runs", "shown"], ({ shown }) => {
  fill($("run-list"), listed.map((run) => row(run, run.id === shown?.id)));
  if (document.activeElement === $("older")) $("run-list").children[(pages - 1) * PAGE]?.firstChild.focus();
  show($("older"), listed.length === pages * PAGE);
});
