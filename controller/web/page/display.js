// The run on display: growing, or as its result.
import { order } from "./api.js";
import { $, fill, offer, say, setText, show, task } from "./dom.js";
import { figureRows, finding, findings, partsOf, warningsOf } from "./figures.js";
import { drawPlots } from "./plot-choice.js";
import { state, update, watch } from "./state.js";
import { frequencies, hertz, moment } from "./units.js";

const STAGES = { queued: "Waiting its turn", scheduled: "Scheduled", scanning: "Measuring", correcting: "Removing the room" };

function about({ shown, status }, part, preview) {
  if (!shown) return "Order a scan, and its pattern grows here.";
  const { entry, result } = shown;
  const stage = entry?.state === "scanning" && status.paused ? "Paused" : STAGES[entry?.state];
  return [
    !result && !shown.error && (stage ?? "Loading"),
    part?.frequency_hz ? nameOf(part) : frequencies(entry?.frequencies_hz ?? []),
    part?.method ? `method ${part.method}` : entry?.action !== "scan" && entry?.action,
    result?.source && `from ${result.source}`,
    preview?.row,
    result && entry?.ended_at && moment(entry.ended_at),
    result && part?.warnings && !warningsOf(result, part).length && "no warnings",
  ].filter(Boolean).join(" · ");
}

const nameOf = ({ frequency_hz, label }) => hertz(frequency_hz) + (label ? `, ${label}` : "");

function choosePart(parts) {
  offer($("frequency"), parts.map((part) => [`${part.frequency_hz}${part.label ?? ""}`, nameOf(part)]));
  show($("frequency-choice"), parts.length > 1);
  return parts[$("frequency").selectedIndex];
}

function render() {
  const { shown, live, status } = state;
  const result = shown?.result;
  // A run that was cut short keeps its preview, unless its sweeps were withdrawn.
  const isEmpty = result ? !shown.entry?.sweeps : status?.progress?.run === shown?.id && !status?.progress?.done;
  const preview = shown && live?.run === shown.id && !isEmpty && result?.state !== "done" ? live : null;
  const parts = preview?.patterns ?? (result ? partsOf(result) : []);
  const part = choosePart(parts);
  setText($("run-about"), about(state, part, preview));
  fill($("findings"), result ? findings(shown, part) : shown?.error && finding("bad", "Not loaded.", shown.error));
  const figures = figureRows(part, result);
  fill($("figures"), figures);
  show($("numbers"), figures.length);
  show($("unfinished"), result && result.state !== "done" && shown.entry?.action !== "correct");
  show($("compare"), part?.angles_deg);
  drawPlots({ shown, parts, part, preview, overlays: state.overlays });
  update({ frequencyHz: part?.angles_deg ? part.frequency_hz : null });
}

$("frequency").addEventListener("change", render);
$("finish").addEventListener("click", task($("finish-said"), () => order({ action: "resume", run: state.shown.id }).then(() => "")));

watch(["shown"], () => say($("finish-said")));
watch(["shown", "overlays"], render);
watch(["live", "status"], ({ shown }) => shown?.result || render());
