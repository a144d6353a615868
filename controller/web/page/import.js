// "Correct my scan": drop a recording, see how it was understood, and make it a run. It is uploaded once.
import { newId, request, sentence } from "./api.js";
import { el, fill, say, setText, show, task } from "./dom.js";
import { readingChoices } from "./import-choices.js";
import { methodFields } from "./method-fields.js";
import { state, watch } from "./state.js";
import { hertz, parseFrequencies, parseHertz } from "./units.js";
import { openRun } from "./views.js";
import { droppedFiles, isJunk, pickedFiles, zipOf } from "./zip.js";

const MAX_MB = 500, LARGE_MB = 30;
const READING_MS = 1_830_000; // a little longer than the kit allows itself
const KINDS = { scan: "A scan of one cut", sphere: "A sphere", levels: "Levels with no phase" };
const LABELS = { title: "Title", antenna: "Antenna", operator: "Operator" };

const queryOf = (pairs) => new URLSearchParams(pairs).toString();
const angle = (value) => `${Number(value.toFixed(2))}°`.replace("-", "−");
const count = (number, noun) => `${number.toLocaleString("en")} ${noun}${number === 1 ? "" : "s"}`;

// Unlike fetch, this tells how much has been sent.
function send(name, body, onProgress, signal) {
  return new Promise((resolve, reject) => {
    const post = new XMLHttpRequest();
    post.open("POST", `/api/uploads?${queryOf({ filename: name.slice(0, 200) })}`);
    post.responseType = "json";
    post.upload.onprogress = (event) => onProgress(event.loaded / event.total);
    post.onload = () => (post.status === 200 ? resolve(post.response.upload) : reject(new Error(sentence(post.response?.error ?? `the kit answered with status ${post.status}`))));
    post.onerror = post.onabort = () => reject(new Error("The upload broke off. Check the connection, and choose the files again."));
    signal.addEventListener("abort", () => post.abort());
    post.send(body);
  });
}

function unreadable(error) {
  throw error.constructor === Error ? error : new Error("The files could not be read. Check that they are still there, and choose them again.");
}

function nameOf(files) {
  const tops = [...new Set(files.map(({ path }) => path.split("/")[0]))].sort((a, b) => a.localeCompare(b, "en", { numeric: true }));
  return tops.length === 1 ? tops[0] : `${tops[0]} to ${tops.at(-1)}`;
}

function anglesOf({ kind, angles_deg: given, sweeps }) {
  const sorted = [...given].sort((a, b) => a - b);
  const steps = new Set(sorted.slice(1).map((each, at) => angle(each - sorted[at])));
  const span = `${angle(sorted[0])} to ${angle(sorted.at(-1))}${steps.size === 1 ? `, every ${[...steps][0]}` : steps.size ? ", unevenly" : ""}`;
  return kind === "sphere" ? `${count(sweeps / 2, "direction")}, θ from ${span}` : `${sorted.length}, from ${span}`;
}

function facts(found) {
  const band = [...new Set([found.start_hz, found.stop_hz])].map((each) => hertz(each).replace(" ", "\u00a0")).join(" to ");
  return [
    ["Holds", KINDS[found.kind]],
    ["Angles", anglesOf(found)],
    ["Frequencies", found.points ? `${count(found.points, "point")}, ${band}` : "Not stated"],
    found.kind !== "levels" && ["Reflection", found.has_reflection ? "Included" : "None"],
  ].filter(Boolean).map(([term, text]) => el("div", {}, el("dt", {}, term), el("dd", {}, text)));
}

export function importPanel() {
  let upload = null, found = null, runId = null, proposed = "", wasRead = false, isLarge = false;
  let sending = new AbortController();
  let reading = Promise.resolve(), readings = 0;

  const picker = (attributes) => el("input", { type: "file", hidden: "", ...attributes, change: ({ target }) => {
    take(pickedFiles(target));
    target.value = ""; // so that the same choice counts again
  } });
  const filePicker = picker({ multiple: "" }), folderPicker = picker({ webkitdirectory: "" });
  const zone = el("div", { class: "import-zone" },
    el("p", {}, "Drop a folder of sweeps, a zip or a file here"),
    el("div", { class: "import-buttons" },
      el("button", { type: "button", click: () => folderPicker.click() }, "Choose a folder"),
      el("button", { type: "button", click: () => filePicker.click() }, "Choose files"),
    ),
    el("p", { class: "hint" }, `Touchstone, CSV, MATLAB or NumPy, up to ${MAX_MB} MB`),
    filePicker, folderPicker,
  );
  const bar = el("progress", { "aria-label": "Progress of the import", hidden: "" });
  const status = el("p", { class: "said", role: "status" });
  const name = el("p", { class: "import-name", tabindex: -1 });
  const summary = el("dl", { class: "import-facts" });
  const notes = el("div", { class: "stack", role: "status" });
  const [asked, others, methodBox] = [0, 1, 2].map(() => el("div", { class: "stack" }));
  const choices = readingChoices(asked, others, () => (reading = understand()));
  const method = methodFields(methodBox);
  // The kit's own range says nothing of a recording, and a whole band is had by correcting the run again.
  const refreshMethod = () => state.choices && method.refresh({ ...state.choices, range_m: null, options: [] }, found?.kind === "sphere");
  methodBox.addEventListener("change", refreshMethod);
  watch(["choices"], refreshMethod);
  const text = (label, attributes) => el("label", {}, label, el("input", { spellcheck: "false", maxlength: 200, ...attributes }));
  const frequency = text("Pattern at", { name: "frequency", placeholder: "2.45 GHz", maxlength: 1000, autocapitalize: "off" });
  const why = el("p", { class: "hint" });
  const correcting = el("div", { class: "stack" }, methodBox, text("Bandwidth", { name: "bandwidth", placeholder: "automatic" }));
  const button = el("button", { class: "primary" });
  const said = el("p", { class: "said", role: "status" });
  const form = el("form", { class: "stack", novalidate: "", autocomplete: "off", hidden: "", submit: task(said, makeRun) },
    name, summary, notes, asked, frequency, why, button, said,
    el("details", {}, el("summary", {}, "Labels for the report"), el("div", { class: "stack" }, Object.entries(LABELS).map(([key, label]) => text(label, { name: key })))),
    el("details", {}, el("summary", {}, "Method and reading"), el("div", { class: "stack" }, correcting, others)),
  );
  const field = (key) => form.elements.namedItem(key);

  // With no fraction, the bar only shows that work goes on.
  function progress(words, fraction) {
    say(status, words);
    show(bar, words);
    if (fraction === undefined) bar.removeAttribute("value");
    else bar.value = fraction;
  }

  function fail(error) {
    progress("");
    say(status, error.message, true);
  }

  async function take(chosen) {
    sending.abort();
    const { signal } = (sending = new AbortController());
    const report = (words) => (fraction) => {
      signal.throwIfAborted();
      progress(words, fraction);
    };
    readings++;
    upload = found = null;
    show(form, false);
    try {
      const files = (await Promise.resolve(chosen).catch(unreadable)).filter(({ path }) => !isJunk(path));
      if (!files.length) throw new Error("There are no files in that. Choose the folder that holds the sweeps.");
      const label = nameOf(files);
      const body = files.length === 1 ? files[0].file : await zipOf(files, report(`Packing ${count(files.length, "file")}…`)).catch(unreadable);
      if (body.size > MAX_MB * 1e6) throw new Error(`That is ${Math.ceil(body.size / 1e6)} MB, over the limit of ${MAX_MB} MB. Choose only one scan, or zip it.`);
      isLarge = body.size > LARGE_MB * 1e6;
      report("Uploading…")(0);
      upload = await send(files.length === 1 ? files[0].file.name : label, body, (fraction) => signal.aborted || progress("Uploading…", fraction), signal);
      setText(name, label);
      field("title").value = (files.length === 1 ? label.replace(/\.\w+$/, "") : label).slice(0, 100);
      field("frequency").value = proposed = "";
      choices.reset();
      await (reading = understand());
      if (found) (found.problem ? name : button).focus();
    } catch (error) {
      if (!signal.aborted) fail(error);
    }
  }

  async function understand() {
    const turn = ++readings;
    found = null;
    if (form.hidden) progress(isLarge ? "Reading… So much data can take some minutes." : "Reading…");
    else say(said, "Reading…"); // below the button, which must not move under a click
    const answer = await request(`/api/uploads/${upload}?${queryOf(choices.read())}`, { timeoutMs: READING_MS }).catch((error) => error);
    if (turn !== readings) return;
    say(said);
    if (answer instanceof Error) return fail(answer);
    progress("");
    [found, runId] = [answer, newId("import", 3)];
    const isRead = !found.problem;
    fill(summary, isRead ? facts(found) : []);
    fill(notes, isRead ? found.notes.map((note) => el("p", { class: "finding" }, sentence(note))) : el("p", { class: "finding warn" }, sentence(found.problem)));
    choices.ask(found.asks, !isRead);
    if (isRead && field("frequency").value === proposed) {
      field("frequency").value = proposed = found.frequencies_hz.map((each) => hertz(each)).join(", ");
    }
    setText(why, isRead && found.frequency_reason ? `Proposed: ${found.frequency_reason}. You can list several.` : "");
    setText(button, !isRead ? "Read it again" : found.kind === "levels" ? "Show the pattern" : "Correct this scan");
    for (const part of [summary, frequency, why]) show(part, isRead);
    show(button, isRead || asked.childElementCount);
    wasRead = isRead;
    show(correcting, isRead && found.kind !== "levels");
    refreshMethod();
    show(form, true);
  }

  async function makeRun() {
    const hasBeenSeen = wasRead; // or else the user first sees what was understood
    await reading;
    if (!found) await (reading = understand());
    if (!hasBeenSeen || !found || found.problem) return;
    const typed = field("frequency").value.trim(), bandwidth = field("bandwidth").value.trim();
    const rangeHz = found.points ? [found.start_hz, found.stop_hz] : undefined;
    const how = found.kind === "levels" ? {} : { ...method.read(), ...(bandwidth && { bandwidth_hz: parseHertz(bandwidth) }) };
    if (how.method === "auto") delete how.method; // the kit knows when a file has too few points for it
    const fields = {
      id: runId, upload, soft: 1, ...how,
      frequency_hz: typed && typed !== proposed ? parseFrequencies(typed, rangeHz) : [],
      ...Object.fromEntries(Object.keys(LABELS).map((key) => [key, field(key).value.trim() || []])),
    };
    const pairs = Object.entries(fields).flatMap(([key, value]) => [value].flat().map((each) => [key, each]));
    say(said, "Storing the sweeps…");
    const reply = await request(`/api/imports?${queryOf([...pairs, ...choices.read()])}`, { method: "POST", timeoutMs: READING_MS });
    if (!reply.ok) throw new Error(sentence(reply.error));
    show(form, false);
    openRun(runId);
  }

  const over = (isOver) => (event) => {
    event.preventDefault();
    zone.classList.toggle("over", isOver);
    if (event.type === "drop") take(droppedFiles(event.dataTransfer));
  };
  return el("div", { class: "import stack", dragover: over(true), dragleave: over(false), drop: over(false) }, zone, bar, status, form);
}

// A drop that misses the panel would make the browser leave the page for the file.
for (const type of ["dragover", "drop"]) {
  addEventListener(type, (event) => event.dataTransfer.types.includes("Files") && event.target.type !== "file" && event.preventDefault());
}

document.getElementById("import")?.append(importPanel());
