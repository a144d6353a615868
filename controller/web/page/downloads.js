// Saving the run on display. The file is fetched first, so that a refusal can be shown in place.
import { request, runPath, SLOW_MS } from "./api.js";
import { isSphere } from "./correct-again.js";
import { $, el, offer, say, show, task } from "./dom.js";
import { state, watch } from "./state.js";

const KEEP_MS = 60_000;
const REPORTS = ["pdf", "html"];
const NAMES = {
  pdf: "Report (PDF)", html: "Report (HTML)", npz: "NumPy (npz)", mat: "MATLAB (mat)", touchstone: "Touchstone (zip)", msi: "MSI Planet",
  ffs: "CST (ffs)", ffd: "HFSS (ffd)", json: "Result (JSON)",
};

const said = $("download-said");
const hasPattern = (result) => Boolean(result?.patterns.length || result?.spheres);
const isLevels = (result) => Boolean(result?.patterns[0]?.warnings.some(({ code }) => code === "not_corrected"));

async function asFile(response) {
  const name = /filename="([^"]+)"/.exec(response.headers.get("content-disposition"))?.[1];
  return { name, blob: await response.blob() };
}

async function download(format, raw, said) {
  const { id } = state.shown;
  say(said, "Preparing the file…");
  const path = format === "json" ? runPath(id) : `${runPath(id)}/download?${new URLSearchParams({ format, raw })}`;
  const { name = `${id}.${format}`, blob } = await request(path, { read: asFile, timeoutMs: SLOW_MS });
  const href = URL.createObjectURL(blob);
  el("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), KEEP_MS);
  return `Downloaded ${name}.`;
}

$("download-form").addEventListener("submit", task(said, () => download($("format").value, $("raw").checked && !$("raw").disabled, said)));
for (const format of REPORTS) {
  $(`${format}-report`).addEventListener("click", task($("run-said"), () => download(format, false, $("run-said"))));
}

function allowRaw() {
  $("raw").disabled = [...REPORTS, "json"].includes($("format").value) || isLevels(state.shown?.result);
}
$("format").addEventListener("change", allowRaw);

watch(["shown"], ({ shown }) => {
  show($("save"), shown?.result);
  for (const format of REPORTS) show($(`${format}-report`), hasPattern(shown?.result));
  $("raw").checked = !hasPattern(shown?.result);
  say(said);
});
watch(["shown", "choices"], ({ shown, choices }) => {
  if (!choices || !shown?.result) return;
  const isBare = !hasPattern(shown.result) && shown.entry?.sweeps === 0; // such as an alignment
  const all = isBare ? [] : choices[isSphere() ? "sphere_formats" : "formats"];
  const formats = all.filter((each) => (!REPORTS.includes(each) || hasPattern(shown.result)) && !(each === "touchstone" && isLevels(shown.result)));
  offer($("format"), [...formats, "json"].map((each) => [each, NAMES[each] ?? each.toUpperCase()]));
  allowRaw();
});
