// The running scan and the queue: progress, pause, resume and abort.
import { order } from "./api.js";
import { $, el, fill, say, setText, show, task } from "./dom.js";
import { state, watch } from "./state.js";
import { duration } from "./units.js";
import { openRun } from "./views.js";

const send = (fields) => task($("activity-said"), () => order(fields()).then(() => ""));
const current = (status) => status.progress?.run ?? status.queue?.[0];

$("pause").addEventListener("click", send(() => ({ action: state.status.paused ? "resume" : "pause" })));
$("abort").addEventListener("click", send(() => ({ action: "abort", run: current(state.status) })));
$("watch").addEventListener("click", () => openRun());

function waitingRow(run, remark) {
  const click = send(() => ({ action: "abort", run }));
  return el("li", {},
    el("span", {}, run + remark),
    el("button", { "aria-label": `Remove ${run}`, "data-key": run, click }, "Remove"),
  );
}

let lastMark = "";
watch(["status"], ({ status }) => {
  if (!status) return;
  const { progress, queue = [], scheduled = [] } = status;
  const isPaused = status.paused;
  const mark = `${status.state} ${current(status)}`;
  if (mark !== lastMark) say($("activity-said"));
  lastMark = mark;

  show($("activity"), current(status) || isPaused);
  show($("abort"), current(status));
  setText($("pause"), isPaused ? "Resume" : "Pause");
  setText($("activity-run"), current(status) ?? "Paused");
  const left = progress && (isPaused ? "paused" : status.state === "fault" ? "held up" : `${duration(progress.time_left_s)} left`);
  setText($("activity-left"), progress ? `${progress.done} of ${progress.count} · ${left}` : queue.length ? "Waiting" : "New scans wait");
  $("progress").value = progress ? progress.done / progress.count : 0;

  show($("waiting"), queue.length + scheduled.length);
  fill($("queue"), queue.map((run) => waitingRow(run, "")), scheduled.map((run) => waitingRow(run, " (scheduled)")));
});
