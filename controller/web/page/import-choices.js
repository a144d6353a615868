// The controls that say what a file does not. Those that the kit asks for stand in the open, and the rest are folded away.
import { el, fill, offer, show } from "./dom.js";

const same = (...names) => names.map((name) => [name, name]);
const ANGLE_UNITS = [["deg", "Degrees"], ["rad", "Radians"]];
const ROLES = { frequency: "frequency", angle: "angle", s21: "complex S21", re: "real part", im: "imaginary part", db: "level in dB", mag: "magnitude", phase: "phase" };

// By their names in the query: a label, and then fixed choices, an example, or null for a choice that the file offers.
const CHOICES = {
  angles: ["Angles, in the order of the files", "0:355:5 or 0, 15, 40"],
  name_pattern: ["Where the names hold the angle", "az-{angle}deg"],
  files: ["Which files to read", "*.s2p"],
  parameter: ["Transmission", "S21"],
  frequency_unit: ["Unit of the frequencies", same("Hz", "kHz", "MHz", "GHz")],
  angle_unit: ["Unit of the angles", ANGLE_UNITS],
  phase_unit: ["Unit of the phases", ANGLE_UNITS],
  rows: ["The matrix has a row for each", [["angles", "Angle"], ["frequencies", "Frequency"]]],
  antenna_port: ["The turning antenna is on", [1, 2, 3, 4].map((port) => [port, `Port ${port}`])],
  reflection: ["File with the antenna’s reflection", null],
  reflection_calibrated: ["Calibrated at the antenna’s connector", [["true", "Yes"], ["false", "No"]]],
  cut: ["Cut", null],
  polarisation: ["Polarisation", null],
  ...Object.fromEntries(Object.entries(ROLES).map(([role, words]) => [`variable.${role}`, [`Column or array of the ${words}`, "its name"]])),
};

let lists = 0;

// These are examples, so anything else may be typed too.
function suggest(label, answers) {
  const id = `import-answers-${++lists}`, input = label.lastChild;
  input.before(el("datalist", { id }, answers.map((value) => el("option", { value }))));
  input.setAttribute("list", id);
  input.placeholder = answers.join(" or ");
}

export function readingChoices(asked, others, onChange) {
  const labels = {};
  const control = (name) => labels[name].lastChild;
  const textInput = (placeholder) => el("input", { placeholder, maxlength: 2000, spellcheck: "false", autocapitalize: "off", change: onChange });

  function reset() {
    for (const [name, [label, kind]] of Object.entries(CHOICES)) {
      labels[name] = el("label", {}, label, typeof kind === "string" ? textInput(kind) : el("select", { change: onChange }));
      if (Array.isArray(kind)) offer(control(name), [["", "Automatic"], ...kind]);
      show(labels[name], kind !== null);
    }
    fill(asked);
    others.replaceChildren(...Object.values(labels));
  }

  // `asks` names each control, with the answers that the file suggests. One that was asked for stays, to be changed.
  function ask(asks, isNeeded) {
    for (const [name, answers] of Object.entries(asks)) {
      const kind = CHOICES[name]?.[1];
      if (kind === undefined || labels[name].parentNode === asked || (kind === null && !answers.length)) continue;
      if (kind === null) offer(control(name), [["", "Automatic"], ...same(...answers)]);
      else if (!Array.isArray(kind) && answers.length) suggest(labels[name], answers);
      if (isNeeded && control(name).options) control(name).options[0].textContent = "Choose…";
      show(labels[name], true);
      const hadFocus = control(name) === document.activeElement;
      asked.append(labels[name]);
      if (hadFocus) control(name).focus();
    }
  }

  function read() {
    const given = Object.keys(CHOICES).map((name) => [name, control(name).value.trim()]).filter(([, value]) => value);
    return given.map(([name, value]) => (name.startsWith("variable.") ? ["variable", `${name.slice(9)}=${value}`] : [name, value]));
  }

  return { reset, ask, read };
}
