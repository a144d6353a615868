// The first step of the set-up: choose the instruments, check them, and save the settings.
import { request, SLOW_MS } from "./api.js";
import { $, el, fill, offer, say, setText, show, task } from "./dom.js";
import { parseNumber } from "./units.js";

const RESTART_MS = 60_000;
const RETRY_MS = 300;
const VNAS = {
  auto: "Detect it", nanovna: "NanoVNA, -H or -F", "nanovna-v2": "NanoVNA V2 or LiteVNA", librevna: "LibreVNA",
  anritsu: "Anritsu", pna: "Keysight PNA", ena: "Keysight ENA", fieldfox: "Keysight FieldFox", rohde: "Rohde & Schwarz",
  "copper-mountain": "Copper Mountain", siglent: "Siglent",
};
const TOWERS = {
  manual: "Hand", grbl: "A Grbl controller", gpio: "A stepper driver on the Pi's pins", uln2003: "A 28BYJ-48 with a ULN2003",
  gdansk: "A Gdańsk head", rotctld: "A rotator, through rotctld",
};
export const PARTS = {
  broker: "Broker", vna: "VNA", scope: "Scope", tower: "Antenna tower", probe_tower: "Probe tower", roll_tower: "Antenna roll",
  polariser_tower: "Probe polarisation", disk: "Disk",
};
const TRAVEL = ["min_deg", "max_deg", "speed_deg_per_s"];
const AXES = ["manual_roll", "manual_polariser"];

const field = (name) => $("instruments").elements.namedItem(name);
const labelOf = (name) => field(name).closest("label").firstChild.textContent.trim() || name;
let setup = null;

export async function askSetup(path, body) {
  const post = body && { method: "POST", headers: { "content-type": "application/json" }, body: JSON.stringify(body) };
  const reply = await request(`/api/setup${path}?soft=1`, { ...post, timeoutMs: SLOW_MS });
  if (reply.ok !== false) return reply;
  // An error starts with the name of its setting, which the form shows under a label.
  const [, name, rest] = /^([\w.]+): (.*)$/s.exec(reply.error) ?? [];
  const input = name && field(name);
  const text = input ? `${labelOf(name)}: ${rest}` : reply.error;
  throw Object.assign(new Error(`${text[0].toUpperCase()}${text.slice(1)}`.replace(/[^.]$/, "$&.")), { input, lines: reply.text });
}

function number(name, text = field(name).value) {
  try {
    return text.trim() ? parseNumber(text, labelOf(name)) : null;
  } catch (error) {
    throw Object.assign(error, { input: field(name) });
  }
}

function towerValue(key) {
  const input = field(`tower.${key}`);
  if (key === "homing") return input.checked;
  if (input.closest("label").hidden || !input.value.trim()) return null;
  if (key === "coil_pins") return input.value.split(/[\s,;]+/).filter(Boolean).map((pin) => number(input.name, pin));
  return key === "address" ? input.value : number(input.name);
}

function readForm() {
  const driver = field("tower.driver").value;
  const keys = [...setup.tower_drivers[driver], ...TRAVEL];
  const vna = { driver: field("vna.driver").value, address: field("vna.address").value, antenna_port: number("vna.antenna_port") };
  return {
    vna: setup.has_scope ? null : vna,
    tower: { driver, ...Object.fromEntries(keys.map((key) => [key, towerValue(key)])) },
    ...Object.fromEntries(AXES.map((name) => [name, setup.form[name] === null ? null : field(name).checked])),
    range_m: number("range_m"),
  };
}

function render() {
  const driver = field("tower.driver").value;
  const wiring = setup.tower_drivers[driver].filter((key) => key !== "home_pin" || field("tower.homing").checked);
  for (const label of document.querySelectorAll("[data-wiring]")) show(label, wiring.includes(label.dataset.wiring));
  show($("tower-found"), wiring.includes("address") && driver !== "rotctld");
  show($("speed"), driver !== "manual");
  field("tower.address").placeholder = driver === "rotctld" ? "localhost:4533" : "/dev/ttyUSB0";
  for (const part of ["vna", "tower"]) {
    const devices = setup.devices.filter((each) => each.serial || part === "vna");
    const first = devices.length ? "Choose one, or type its address" : "Nothing found on USB";
    const select = $(`${part}-device`);
    offer(select, [["", first], ...devices.map((each) => [each.address, `${each.description} (${each.address})`])]);
    select.selectedIndex = 1 + devices.findIndex((each) => each.address === field(`${part}.address`).value);
  }
}

function checkRow({ name, ok, skipped, detail }) {
  const [tone, word] = skipped ? ["", "Not checked"] : ok ? ["good", "OK"] : ["bad", "Fault"];
  return el("li", {},
    el("span", { class: `lamp ${tone}` }, PARTS[name] ?? name),
    el("span", {}, word),
    el("p", { class: ok ? "hint" : "hint error" }, detail),
  );
}

async function check() {
  const form = readForm();
  fill($("checks"));
  say($("said"), "Checking…");
  const { checks } = await askSetup("/checks", form);
  fill($("checks"), checks.map(checkRow));
  return checks.every((each) => each.ok) ? "No fault found." : "Mend each fault, and check again.";
}

async function save() {
  const form = readForm();
  const { instance } = await request("/api/status");
  await askSetup("", form);
  say($("said"), "Saved. The kit is restarting…");
  for (const endMs = performance.now() + RESTART_MS; performance.now() < endMs; ) {
    await new Promise((resolve) => setTimeout(resolve, RETRY_MS));
    const status = await request("/api/status").catch(() => ({ instance })); // it is not back yet
    if (status.instance !== instance) return location.assign("/setup?step=zero");
  }
  throw new Error("The settings are saved, but the kit has not come back. See its log, and start it again.");
}

const act = task($("said"), async (event) => {
  show($("by-hand"), false);
  try {
    return await (event.type === "submit" ? check() : save());
  } catch (error) {
    error.input?.closest("details")?.setAttribute("open", "");
    error.input?.setAttribute("aria-invalid", "true");
    error.input?.setAttribute("aria-errormessage", "said");
    $("lines").value = error.lines ?? "";
    show($("by-hand"), error.lines);
    throw error;
  }
});

export function startInstruments(found) {
  setup = found;
  const { vna, tower, range_m } = setup.form;
  const vnas = ["auto", ...setup.vna_drivers.filter((name) => name !== "auto")];
  offer(field("vna.driver"), vnas.map((name) => [name, VNAS[name] ?? name]));
  offer(field("tower.driver"), Object.keys(setup.tower_drivers).map((name) => [name, TOWERS[name] ?? name]));
  for (const [part, values] of Object.entries({ vna, tower })) {
    for (const [key, value] of Object.entries(values ?? {})) {
      field(`${part}.${key}`)[key === "homing" ? "checked" : "value"] = Array.isArray(value) ? value.join(", ") : value ?? "";
    }
  }
  for (const name of AXES) {
    field(name).checked = setup.form[name];
    show(field(name).closest("label"), setup.form[name] !== null);
  }
  field("range_m").value = range_m ?? "";
  show($("vna-part"), !setup.has_scope);
  setText($("file"), setup.file);
  render();

  $("instruments").addEventListener("input", ({ target }) => {
    const part = /^(vna|tower)-device$/.exec(target.id)?.[1];
    if (part) field(`${part}.address`).value = target.value;
    for (const each of document.querySelectorAll("[aria-invalid]")) each.removeAttribute("aria-invalid");
    fill($("checks")); // they were of other settings
    say($("said"));
    render();
  });
  $("instruments").addEventListener("submit", act);
  $("save").addEventListener("click", act);
  $("look").addEventListener("click", task($("said"), async () => {
    setup.devices = (await askSetup("")).devices;
    render();
  }));
}
