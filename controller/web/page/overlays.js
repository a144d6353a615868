// Other patterns on the plot: earlier runs, and an uploaded reference.
import { request, runPath, SLOW_MS } from "./api.js";
import { curve, normalised } from "./curves.js";
import { peaksOf } from "./cut-view.js";
import { $, el, fill, offer, say, show, task } from "./dom.js";
import { state, update, watch } from "./state.js";
import { hertz } from "./units.js";

const KINDS = ["overlay-0", "overlay-1", "overlay-2", "overlay-3"];
const MAX_UPLOAD_BYTES = 20e6;

const said = $("overlay-said");
const runs = new Map(); // id to { kind, patterns }
let upload = null; // { file, cuts }, with the cuts read so far by their query

function query() {
  const fields = { frequency_hz: state.frequencyHz, cut: $("cut").value, polarisation: $("polarisation").value };
  return String(new URLSearchParams(Object.entries(fields).filter(([, value]) => value)));
}

function runCurve([id, { kind, patterns }]) {
  const off = (pattern) => Math.abs(pattern.frequency_hz - state.frequencyHz);
  const pattern = patterns.reduce((best, each) => (off(each) < off(best) ? each : best));
  const name = off(pattern) ? `${id} at ${hertz(pattern.frequency_hz)}` : id;
  return { ...curve(name, kind, pattern.angles_deg, pattern.level_db), peaks: peaksOf(pattern) };
}

function row(name, remove) {
  const click = () => {
    remove();
    say(said);
    publish();
    $("overlay-run").focus();
  };
  return el("li", {}, el("span", {}, name), el("button", { "aria-label": `Remove ${name}`, click }, "Remove"));
}

function publish() {
  const cut = upload?.cuts.get(query());
  const uploaded = cut ? [curve(upload.file.name, "upload", cut.angles_deg, normalised(cut.level_db))] : [];
  fill($("overlays"), [...runs.keys()].map((id) => row(id, () => runs.delete(id))), upload && row(upload.file.name, dropUpload));
  update({ overlays: [...[...runs].map(runCurve), ...uploaded] });
  offerRuns();
}

function offerRuns() {
  const others = (state.runs ?? []).filter((run) =>
    run.state === "done" && ["scan", "calibrate", "correct"].includes(run.action) && run.id !== state.shown?.id && !runs.has(run.id));
  offer($("overlay-run"), others.length ? others.map((run) => [run.id, run.id]) : [["", "No other run"]]);
}

function offerParts(select, names, none) {
  offer(select, names.length > 1 ? [["", none], ...names.map((name) => [name, name])] : []);
  show(select.parentElement, names.length > 1);
}

function dropUpload() {
  upload = null;
  $("reference").value = "";
  for (const id of ["cut", "polarisation"]) offerParts($(id), []);
}

async function readUpload() {
  const [mine, asked] = [upload, query()];
  publish();
  if (!mine || !state.frequencyHz) return;
  if (mine.cuts.has(asked)) return say(said);
  const isCurrent = () => mine === upload && asked === query();
  say(said, "Reading the file…");
  try {
    const answer = await request(`/api/references?${asked}`, { method: "POST", body: mine.file, timeoutMs: SLOW_MS });
    if (answer.reference.length) mine.cuts.set(asked, answer.reference[0]);
    if (!isCurrent()) return;
    offerParts($("cut"), answer.cuts, "Choose");
    offerParts($("polarisation"), answer.polarisations, "Default");
    say(said, answer.reference.length ? "" : "This file holds several cuts. Choose one.");
    publish();
  } catch (error) {
    if (isCurrent()) say(said, error.message, true);
  }
}

$("overlay-form").addEventListener("submit", task(said, async () => {
  const id = $("overlay-run").value;
  const kind = KINDS.find((each) => ![...runs.values()].some((run) => run.kind === each));
  if (!id) throw new Error("There is no other finished scan to overlay.");
  if (!kind) throw new Error(`The plot takes ${KINDS.length} other runs; remove one first.`);
  const { patterns } = await request(runPath(id), { timeoutMs: SLOW_MS });
  if (!patterns?.length) throw new Error(`${id} has no single cut to overlay.`);
  runs.set(id, { kind, patterns });
  publish();
}));

$("reference").addEventListener("change", () => {
  const [file] = $("reference").files;
  if (!file) return;
  dropUpload();
  if (file.size <= MAX_UPLOAD_BYTES) upload = { file, cuts: new Map() };
  else say(said, `${file.name} is over the limit of ${MAX_UPLOAD_BYTES / 1e6} MB; export fewer frequencies or one cut.`, true);
  readUpload();
});
for (const id of ["cut", "polarisation"]) $(id).addEventListener("change", readUpload);

watch(["frequencyHz"], readUpload);
watch(["runs", "shown"], offerRuns);
