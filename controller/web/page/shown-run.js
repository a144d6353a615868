// Which run is on display, and fetching its result.
import { request, runPath, SLOW_MS } from "./api.js";
import { $, setText } from "./dom.js";
import { state, update, watch } from "./state.js";

const RETRY_MS = 2000;

let followed = null;
let newest = null;

// The run in hand, and afterwards the same one until a newer has ended. The kit's clock may jump, so times are not used.
function latest({ status, runs }) {
  const active = status.progress?.run ?? runs.find((run) => ["scanning", "correcting"].includes(run.state))?.id;
  const leftTheQueue = (run) => run.state === "aborted" && !run.sweeps;
  const ended = (runs.find((run) => run.ended_at && !leftTheQueue(run)) ?? runs.find((run) => run.ended_at))?.id;
  if (!runs.some((run) => run.id === followed)) followed = ended; // it has been deleted
  followed = active ?? (ended === newest ? followed : ended);
  newest = ended;
  return followed;
}

let wanted = null;
let latestEntry = null; // its labels may change while its result is on the way
let older = null; // the chosen run, if it is not among those loaded

async function loadOlder(id) {
  if (older?.id !== id || older.runs !== state.runs) {
    const found = request(`${runPath(id)}/entry`).catch(() => undefined); // the request for its result tells why
    older = { id, runs: state.runs, found };
  }
  const mine = older;
  mine.entry = await mine.found;
}

async function choose() {
  if (!state.fresh || !state.runs) return;
  const id = state.pinned ?? latest(state);
  if (state.pinned && !state.runs.some((run) => run.id === id)) await loadOlder(id);
  if (id !== (state.pinned ?? followed)) return; // another was chosen meanwhile
  const entry = state.runs.find((run) => run.id === id) ?? (older && older.id === id ? older.entry : undefined);
  const isRunning = state.status.progress?.run === id || (entry && !entry.ended_at);
  const mark = JSON.stringify([id, isRunning, entry ? [entry.state, entry.ended_at] : state.status.changes]);
  latestEntry = entry;
  if (mark === wanted) {
    if (state.shown && JSON.stringify(entry) !== JSON.stringify(state.shown.entry)) update({ shown: { ...state.shown, entry } });
    return;
  }
  wanted = mark;
  if (!id) return update({ shown: null });
  if (isRunning || state.shown?.id !== id) update({ shown: { id, entry } });
  if (isRunning) return;
  const answer = await request(runPath(id), { timeoutMs: SLOW_MS }).catch((error) => error);
  if (mark !== wanted) return;
  if (answer instanceof Error) {
    update({ shown: { id, entry: latestEntry, error: answer.message } });
    if (answer.status === 404) return;
    setTimeout(retry, RETRY_MS);
  } else if (answer.patterns) {
    update({ shown: { id, entry: latestEntry, result: answer } });
    setText($("spoken"), `${id}: ${answer.state}`);
  }
}

function retry() {
  wanted = null;
  choose();
}

watch(["fresh"], ({ fresh, shown }) => {
  if (!fresh && !shown?.result) wanted = null; // its request may hang on the dead link
});
watch(["status", "runs", "pinned", "fresh"], choose);
