// The live level, its trace and its peak. Each reading transmits, so it runs only while it is on and in sight.
import { positionDeg } from "./aim-towers.js";
import { order, SLOW_MS } from "./api.js";
import { $, fill, say, setText, svg } from "./dom.js";
import { state, watch } from "./state.js";
import { db, direction, fixed, hertz, parseFrequencies } from "./units.js";

const READINGS = 120;
const PAUSE_MS = 150;
const MAX_FAILURES = 2; // in a row; stopping a move also stops one reading
const [LEFT, RIGHT, TOP, BOTTOM] = [26, 298, 6, 78];

const said = $("level-said");
let frequencyHz = null;
let isOn = false;
let isPolling = false;
let readings = [];
let peak = null;

function setOn(on) {
  isOn = on;
  $("transmit").setAttribute("aria-checked", on);
  document.querySelector(".meter").classList.toggle("on", on);
  if (!on) say(said);
  poll();
}

async function poll() {
  if (isPolling) return;
  isPolling = true;
  for (let failures = 0; isOn && state.fresh && !document.hidden; ) {
    if ($("aim").offsetParent === null) setOn(false);
    else {
      try {
        const askedHz = frequencyHz;
        const reply = await order({ action: "level", frequency_hz: askedHz }, SLOW_MS);
        failures = 0;
        if (askedHz === frequencyHz) record(reply);
      } catch (error) {
        if (++failures >= MAX_FAILURES) {
          setOn(false);
          say(said, error.message, true);
        }
      }
    }
    await new Promise((resolve) => setTimeout(resolve, PAUSE_MS));
  }
  isPolling = false;
}

function record(reply) {
  const isDirect = reply.direct_db != null;
  const levelDb = isDirect ? reply.direct_db : reply.level_db;
  setText($("level-kind"), isDirect ? "Direct path" : "With echoes");
  readings = [...readings.slice(1 - READINGS), levelDb];
  if (!peak || levelDb > peak.levelDb) peak = { levelDb, atDeg: positionDeg() };
  render();
}

function reset() {
  readings = [];
  peak = null;
  render();
}

function render() {
  const last = readings.at(-1);
  setText($("level"), peak ? fixed(last) : "--.-");
  setText($("peak"), peak ? db(peak.levelDb) : "–");
  setText($("below-peak"), peak?.atDeg == null ? "" : `at ${direction(peak.atDeg)}`);
  const topDb = peak ? 2 * Math.ceil(peak.levelDb / 2 + 0.25) : 0;
  const spanDb = [8, 20, 40, 80].find((each) => topDb - each <= Math.min(...readings)) ?? 160;
  const y = (levelDb) => TOP + (BOTTOM - TOP) * Math.min(1, (topDb - levelDb) / spanDb);
  const x = (at) => RIGHT - ((RIGHT - LEFT) * (readings.length - 1 - at)) / (READINGS - 1);
  const linesDb = [0, 1, 2, 3, 4].map((step) => topDb - (step * spanDb) / 4);
  const columns = Array.from({ length: 11 }, (_, at) => `M${LEFT + (at * (RIGHT - LEFT)) / 10} ${TOP}V${BOTTOM}`);
  fill($("trace"),
    svg("path", { class: "minor", d: columns.join("") }),
    svg("path", { class: "major", d: linesDb.map((each) => `M${LEFT} ${y(each)}H${RIGHT}`).join("") }),
    peak && [
      ...linesDb.map((each) => svg("text", { class: "end", x: LEFT - 4, y: y(each) }, fixed(each, 0))),
      svg("path", { class: "hold", d: `M${LEFT} ${y(peak.levelDb)}H${RIGHT}` }),
      svg("path", { class: "corrected", d: `M${readings.map((each, at) => `${x(at)} ${y(each)}`).join("L")}` }),
    ],
  );
}

$("level-form").addEventListener("submit", (event) => {
  event.preventDefault();
  if (isOn) return setOn(false);
  try {
    const typed = $("level-frequency").value.trim() || $("scan-form").elements.frequency.value;
    const [wantedHz] = parseFrequencies(typed, state.status.range_hz);
    if (wantedHz !== frequencyHz) reset();
    frequencyHz = wantedHz;
    $("level-frequency").value = hertz(frequencyHz, 12);
    say(said);
    setOn(true);
  } catch (error) {
    say(said, error.message, true);
  }
});
$("level-frequency").addEventListener("input", () => setOn(false));
$("reset-peak").addEventListener("click", reset);
$("tower").addEventListener("change", reset);

watch(["status", "fresh", "outage"], ({ status, outage }) => {
  const isScanning = status?.state === "scanning";
  $("transmit").disabled = isScanning;
  if (isOn && (isScanning || outage)) setOn(false); // it must not start again unasked
  poll();
});
render();
