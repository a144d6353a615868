// Jogging, homing and zeroing a tower.
import { order, SLOW_MS } from "./api.js";
import { $, offer, say, setText, show, task } from "./dom.js";
import { partName } from "./health.js";
import { state, watch } from "./state.js";
import { direction } from "./units.js";

const CONFIRM_MS = 4000;
const LAG_MS = 1000;
const LONG_JOG_MS = 3000;
const LONG_JOG = "Still turning. At the end of its travel, the tower goes the other way round to spare its cable.";
const SCANNING = "The kit is scanning. Pause it to aim.";

const said = $("tower-said");
const movers = [...$("jog").children, $("home"), $("zero")];
let moving = false;
let wasStopped = false;
let disarming = null;
let arrival = null; // a move's reply, which comes before the status that tells of it

export function positionDeg() {
  const tower = $("tower").value;
  if (arrival?.tower === tower && performance.now() - arrival.atMs < LAG_MS) return arrival.deg;
  return state.status?.instruments?.[tower]?.position_deg;
}

function render() {
  const isScanning = state.status?.state === "scanning";
  setText($("position"), positionDeg() == null ? "unknown" : direction(positionDeg()));
  const isManual = state.choices?.manual_towers.includes($("tower").value);
  for (const control of [$("jog"), $("home"), $("stop")]) show(control, !isManual);
  show($("turn-to-aim"), isManual);
  for (const button of movers) {
    button.disabled = isScanning;
    button.setAttribute("aria-disabled", moving);
  }
  if (isScanning) say(said, SCANNING);
  else if (said.textContent === SCANNING) say(said);
}

const move = task(said, async ({ currentTarget: button }) => {
  const fields = button.dataset.by ? { action: "jog", by_deg: Number(button.dataset.by), either_way: true } : { action: button.id };
  const confirmed = button.classList.contains("armed");
  armZero(fields.action === "zero" && !confirmed);
  if (fields.action === "zero" && !confirmed) return "Press again to call this direction 0°.";
  moving = true;
  wasStopped = false;
  render();
  const fromDeg = positionDeg();
  const explaining = fields.by_deg && setTimeout(say, LONG_JOG_MS, said, LONG_JOG);
  try {
    const tower = $("tower").value;
    const reply = await order({ ...fields, tower }, SLOW_MS);
    arrival = { tower, deg: reply.position_deg, atMs: performance.now() };
    setTimeout(render, LAG_MS + 1);
  } catch (error) {
    if (wasStopped && error.refused) return "Stopped.";
    throw error;
  } finally {
    clearTimeout(explaining);
    moving = false;
    render();
  }
  if (fields.by_deg && fromDeg != null && Math.abs(arrival.deg - fromDeg) > 180) return "Its travel ends here, so it went the other way round.";
  return { zero: "This direction is now 0°.", home: "Homed." }[fields.action];
});

function armZero(armed) {
  clearTimeout(disarming);
  if ($("zero").classList.contains("armed")) say(said);
  $("zero").classList.toggle("armed", armed);
  setText($("zero"), armed ? "Confirm" : "Set zero");
  if (armed) disarming = setTimeout(armZero, CONFIRM_MS, false);
}

for (const button of movers) button.addEventListener("click", move);

// It stops any move, whoever ordered it. Where there is a run to lose it pauses, which stops a move too.
$("stop").addEventListener("click", async () => {
  const { state: doing, paused, progress, queue } = state.status;
  const pauses = doing === "scanning" || paused || progress || queue?.length;
  wasStopped = true;
  try {
    await order({ action: pauses ? "pause" : "abort" });
    say(said, "Stopped.");
  } catch (error) {
    const wasStill = error.message.includes("doing nothing");
    say(said, wasStill ? "No tower is moving." : error.message, !wasStill);
  }
});

$("tower").addEventListener("change", () => {
  armZero(false);
  render();
});

watch(["status", "choices"], ({ status }) => {
  if (!status) return;
  offer($("tower"), status.towers.map((name) => [name, partName(name)]));
  render();
});
