// Keeps the event stream open, and knows when the kit is no longer heard.
import { request } from "./api.js";
import { state, update } from "./state.js";

const SILENCE_MS = 6500; // three missed beats
const FIRST_RETRY_MS = 500;
const LAST_RETRY_MS = 4000;

let stream = null;
let timer = null;
let heardAt = null;
let retryMs = FIRST_RETRY_MS;

export function connect() {
  hangUp();
  // A browser allows six connections to a host, so a hidden tab gives up its own.
  if (document.hidden) return update({ fresh: false });
  stream = new EventSource("/api/events");
  stream.addEventListener("status", (event) => heard({ status: JSON.parse(event.data), fresh: true, outage: null }));
  stream.addEventListener("live", (event) => heard({ live: JSON.parse(event.data) }));
  stream.addEventListener("beat", () => heard({}));
  stream.addEventListener("error", () => {
    const wasRefused = stream.readyState === EventSource.CLOSED;
    lose("The kit does not answer.");
    if (wasRefused) askWhy();
  });
  expectEvent();
}

function heard(values) {
  heardAt = new Date();
  retryMs = FIRST_RETRY_MS;
  expectEvent();
  if (values.fresh && !state.fresh) values.choices = null; // it may have come back as another version
  update(values);
  if (!state.choices) loadChoices();
}

let loading = false;
async function loadChoices() {
  if (loading) return;
  loading = true;
  const choices = await request("/api/choices").catch(() => null); // the next beat tries again
  loading = false;
  update({ choices });
}

function expectEvent() {
  clearTimeout(timer);
  timer = setTimeout(() => lose("The kit has gone silent."), SILENCE_MS);
}

function hangUp() {
  clearTimeout(timer);
  stream?.close();
}

function lose(why) {
  hangUp();
  update({ fresh: false, outage: state.outage ?? { why, since: heardAt } });
  timer = setTimeout(connect, retryMs);
  retryMs = Math.min(2 * retryMs, LAST_RETRY_MS);
}

// An event stream does not tell why it was refused.
async function askWhy() {
  const error = await request("/api/events", { read: (response) => response.body.cancel() }).catch((each) => each);
  if (!error?.status || state.fresh) return;
  const signIn = error.status === 401;
  update({ outage: { why: signIn ? "The kit asks for its token." : error.message, since: heardAt, signIn } });
}

document.addEventListener("visibilitychange", connect);
addEventListener("online", connect);
addEventListener("offline", () => lose("This device is offline."));
