// The later steps of the set-up: zero, aim and survey. They send only ordinary orders.
import { newId, order, request, runPath, sentence, SLOW_MS } from "./api.js";
import { $, el, fill, say, setText, show, task } from "./dom.js";
import { connect } from "./link.js";
import { PARTS } from "./setup-instruments.js";
import { state, watch } from "./state.js";
import "./turning.js";
import { db, degrees, direction, fixed, hertz, parseHertz } from "./units.js";

const LEVEL_PAUSE_MS = 150;
const METRES_PER_NS = 0.2998;
const JOGS_DEG = [-10, -1, 1, 10];
const HOW = {
  manual: "Turn it by hand until the antenna faces the probe. That direction is 0°. The kit will ask you for each angle.",
  switch: "Clear the space around it, and press Home to find the switch. Then turn it until the antenna faces the probe, and set zero there.",
  free: "It cannot know where it points. Unwind its cable, turn it until the antenna faces the probe, and set zero there.",
};
const HOW_OTHERS = {
  probe_tower: "Its 0° is where the probe faces the antenna.",
  roll_tower: "Its 0° is where the antenna stands upright.",
  polariser_tower: "Its 0° is where the probe is horizontally polarised.",
};

function towerPanel(name, { manual, can_home: canHome }) {
  const said = el("p", { class: "said", role: "status" });
  const position = el("span", { class: "medium" });
  const send = task(said, async ({ currentTarget: { dataset } }) => {
    const by = dataset.by && { by_deg: Number(dataset.by), either_way: true };
    await order({ action: dataset.action, tower: name, ...by }, SLOW_MS);
    return { home: "Homed.", zero: "This direction is now 0°." }[dataset.action];
  });
  const key = (text, action, by) => el("button", { "data-action": action, "data-by": by, click: send }, text);
  const stop = task(said, () => order({ action: "abort" }).then(() => "Stopped."));
  watch(["status"], ({ status }) => {
    const atDeg = status?.instruments?.[name]?.position_deg;
    setText(position, atDeg == null ? "unknown" : direction(atDeg));
  });
  return el("section", { "aria-label": PARTS[name] },
    el("h2", {}, PARTS[name]),
    el("p", {}, HOW_OTHERS[name] ?? HOW[manual ? "manual" : canHome ? "switch" : "free"]),
    !manual && [
      el("p", {}, el("span", { class: "caption" }, "Position"), position),
      el("div", { class: "keys" }, JOGS_DEG.map((by) => key(`${by > 0 ? "+" : ""}${fixed(by, 0)}°`, "jog", by))),
      el("div", { class: "keys" }, canHome && key("Home", "home"), key("Set zero", "zero"), el("button", { class: "danger", click: stop }, "Stop")),
      said,
    ],
  );
}

function frequencyHz(input) {
  if (!input.value.trim()) throw new Error(`Give a frequency at which both antennas work, like ${input.placeholder}.`);
  const valueHz = parseHertz(input.value, state.status?.range_hz);
  input.value = hertz(valueHz, 12);
  sessionStorage.setItem("frequency", input.value);
  return valueHz;
}

// The run's id is kept, so that a reload goes on following it.
async function measure(fields) {
  const id = newId(fields.action);
  await order({ ...fields, id });
  sessionStorage.setItem(fields.action, id);
}

function follow(action, said, showResult) {
  let asked = 0;
  const look = async () => {
    const [id, turn] = [sessionStorage.getItem(action), ++asked];
    if (!id || !state.status) return;
    const result = await request(runPath(id)).catch(() => null); // the next status tries again
    if (!result || turn !== asked) return;
    const isRunning = !result.patterns;
    for (const button of document.querySelectorAll(".stop")) show(button, isRunning);
    const { progress, paused } = state.status;
    if (isRunning && paused) return say(said, "The kit is paused. Resume it on the main page.");
    if (isRunning) return say(said, progress?.run === id ? `Measuring: ${progress.done} of ${progress.count}.` : "Working…");
    sessionStorage.removeItem(action);
    if (result.state === "done") say(said, showResult(result));
    else say(said, result.error ? sentence(result.error) : "Stopped.", Boolean(result.error));
  };
  watch(["status"], look);
  for (const button of document.querySelectorAll(".stop")) {
    button.addEventListener("click", task(said, () => order({ action: "abort", run: sessionStorage.getItem(action) }).then(() => "")));
  }
  return look;
}

function startAiming({ manual }) {
  const said = $("aim-said");
  let turn = 0; // a loop of readings ends once this has moved on
  const setOn = (on) => {
    $("transmit").setAttribute("aria-checked", on);
    return ++turn;
  };
  $("level-form").addEventListener("submit", async (event) => {
    event.preventDefault();
    if ($("transmit").getAttribute("aria-checked") === "true") return setOn(false);
    say(said);
    try {
      const fields = { action: "level", frequency_hz: frequencyHz($("aim-frequency")) };
      for (let mine = setOn(true), peakDb = -Infinity; mine === turn; ) {
        const reply = await order(fields, SLOW_MS);
        const levelDb = reply.direct_db ?? reply.level_db;
        peakDb = Math.max(peakDb, levelDb);
        setText($("level"), fixed(levelDb));
        setText($("peak"), db(peakDb));
        await new Promise((resolve) => setTimeout(resolve, LEVEL_PAUSE_MS));
      }
    } catch (error) {
      setOn(false);
      say(said, error.message, true);
    }
  });
  // Each reading transmits, so it stops when nobody is looking.
  document.addEventListener("visibilitychange", () => setOn(false));
  $("aim-frequency").addEventListener("input", () => setOn(false));

  show($("aim-by-hand"), manual);
  show($("aim-by-motor"), !manual);
  const look = follow("align", said, ({ alignment }) =>
    `The signal was strongest at ${degrees(alignment.tower_deg)}, with ${db(alignment.direct_db)}. That direction is now 0°.`);
  $("align").addEventListener("click", task(said, async () => {
    setOn(false);
    await measure({ action: "align", frequencies_hz: [frequencyHz($("aim-frequency"))], set_zero: true });
    look();
  }));
}

function showSurvey({ surveys: [room] }) {
  const lateNs = room.echo_delay_ns - room.direct_delay_ns;
  const rows = {
    "Direct path": db(room.direct_db),
    "Nearest echo": room.echo_db == null ? "none found" : `${db(room.echo_db)}, by a path ${fixed(lateNs * METRES_PER_NS)} m longer`,
    "Noise": db(room.noise_db),
    "Bandwidth to use": hertz(room.bandwidth_hz, 3),
  };
  fill($("survey"),
    el("dl", {}, Object.entries(rows).map(([name, value]) => el("div", {}, el("dt", {}, name), el("dd", {}, value)))),
    room.warnings.map(({ message }) => el("p", { class: "finding warn" }, sentence(message))),
    room.advice.map((text) => el("p", {}, sentence(text))),
  );
  return "The survey is done.";
}

function startSurvey() {
  const look = follow("survey", $("room-said"), showSurvey);
  $("survey-form").addEventListener("submit", task($("room-said"), async () => {
    await measure({ action: "survey", frequencies_hz: [frequencyHz($("room-frequency"))] });
    fill($("survey"));
    look();
  }));
}

export function startGuide(step, { towers }) {
  for (const input of [$("aim-frequency"), $("room-frequency")]) input.value = sessionStorage.getItem("frequency") ?? "";
  if (step === "zero") $("towers").append(...Object.entries(towers).map(([name, kind]) => towerPanel(name, kind)));
  else if (step === "aim") startAiming(towers.tower);
  else startSurvey();
  watch(["status", "outage"], ({ status, outage }) => {
    const broken = Object.values(status?.instruments ?? {}).filter((each) => !each.ok).map((each) => each.detail);
    const text = outage?.why ?? (broken.join(" ") || status?.faults?.hardware?.replace(/ \(`quietzone jog`\), then send `quietzone zero`/, " in step 2"));
    fill($("problem"), text && sentence(text), broken.length > 0 && [" ", el("a", { href: "/setup" }, "Change the instruments")]);
    show($("problem"), text);
  });
  connect();
}
