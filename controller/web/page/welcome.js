// The first screen with its three ways in, and the mark of a simulated kit.
import { request } from "./api.js";
import { $, offer, say, show, task } from "./dom.js";
import { importPanel } from "./import.js";
import { state, update, watch } from "./state.js";

const RESTART_MS = 60_000;
const NAMES = {
  nanovna: "NanoVNA", "nanovna-v2": "NanoVNA V2", librevna: "LibreVNA", anritsu: "Anritsu", pna: "Keysight PNA",
  ena: "Keysight ENA", fieldfox: "Keysight FieldFox", rohde: "Rohde & Schwarz", "copper-mountain": "Copper Mountain",
  siglent: "Siglent", grbl: "Motor with Grbl", manual: "Turned by hand (manual)", rotctld: "Rotator with rotctld",
  gdansk: "Gdańsk head",
};
const form = $("simulate-form");

let asked = false; // for the first screen, by a user whose kit does not need it
let canSimulate = null;
let swapping = false;

const isEmpty = ({ status, runs, pinned }) => Boolean(status && !status.has_instruments && !pinned && !runs?.length);

function draw() {
  const { status, runs, view } = state;
  const isOpen = asked || (isEmpty(state) && runs !== null);
  show($("welcome"), isOpen);
  show($("leave-welcome"), !isEmpty(state));
  show($("ways-in"), status && !isEmpty(state));
  $("ways-in").setAttribute("aria-expanded", isOpen);
  document.body.classList.toggle("welcoming", isOpen || isEmpty(state));
  document.body.classList.toggle("no-instruments", status?.has_instruments === false);
  show($("simulated"), status?.simulated);
  if (status?.has_instruments === false && ["scan", "aim"].includes(view)) update({ view: "pattern" });
  if (canSimulate === null && state.fresh && (isOpen || status.simulated)) loadOffer();
}

async function loadOffer() {
  canSimulate = false;
  const offered = await request("/api/simulation").catch(() => null);
  canSimulate = offered && offered.available; // null tries again with the next status
  if (!offered) return;
  offer(form.elements.vna, offered.vnas.map((name) => [name, NAMES[name] ?? name]));
  offer(form.elements.tower, offered.towers.map((name) => [name, NAMES[name] ?? name]));
  show($("simulate-fields"), canSimulate);
  show($("simulate-elsewhere"), !canSimulate);
  show($("leave-simulation"), canSimulate);
}

function ask(isWanted) {
  asked = isWanted;
  draw();
  scrollTo(0, 0);
  $(isWanted ? "welcome-title" : "ways-in").focus();
}

// The other kit has other runs, so the page is loaded anew once that kit answers.
async function swapKit(options, said, next = "/") {
  const { instance } = state.status;
  await request("/api/simulation", options);
  swapping = true;
  say(said, "One moment: the kit is starting.");
  const deadline = Date.now() + RESTART_MS;
  while ((await request("/api/status", { timeoutMs: RESTART_MS })).instance === instance) {
    if (Date.now() > deadline) throw new Error("The kit did not start again. Its terminal shows why.");
    await new Promise((resolve) => setTimeout(resolve, 200));
  }
  location.assign(next);
}

$("way-correct").append(importPanel());
watch(["status", "fresh", "runs", "pinned"], draw);
watch(["pinned"], ({ pinned }) => {
  if (pinned && asked) ask(false);
});

// Another browser may have swapped the kit.
let wasSimulated = null;
watch(["status"], ({ status }) => {
  if (status && wasSimulated !== null && wasSimulated !== status.simulated && !swapping) location.assign("/");
  wasSimulated = status?.simulated ?? null;
});

$("ways-in").addEventListener("click", () => ask(!asked));
$("leave-welcome").addEventListener("click", () => ask(false));
form.addEventListener("submit", task($("simulate-said"), () => {
  const { vna, tower, sphere } = form.elements;
  const body = JSON.stringify({ vna: vna.value, tower: tower.value, sphere: sphere.checked });
  return swapKit({ method: "POST", body }, $("simulate-said"));
}));
$("leave-simulation").addEventListener("click", task($("leave-said"), () => swapKit({ method: "DELETE" }, $("leave-said"))));

const leaveForSetup = task($("to-setup-said"), () => swapKit({ method: "DELETE" }, $("to-setup-said"), "/setup"));
$("to-setup").addEventListener("click", (event) => state.status?.simulated && canSimulate && leaveForSetup(event));
