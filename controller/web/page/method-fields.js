// A choice of method, with the fields that the chosen one needs.
import { el, offer, show } from "./dom.js";
import { state, watch } from "./state.js";
import { parseNumber } from "./units.js";

const NUMBERS = {
  range_m: ["Range, m"],
  echo_path_m: ["Shortest echo path, m"],
  cable_delay_ns: ["Cable delay, ns"],
  gate_ns: ["Gate start, ns", "Gate stop, ns"],
};
const RUNS = { calibration: "Calibration", known: "Known antenna, in this room", known_free: "Known antenna, in free space" };

export function methodFields(parent, isSphere) {
  const method = el("select", { name: "method", change: refresh });
  const fields = {};
  for (const [name, label] of Object.entries(RUNS)) fields[name] = el("div", {}, el("label", {}, label, el("select")));
  for (const [name, labels] of Object.entries(NUMBERS)) {
    const inputs = labels.map((label) => el("label", {}, label, el("input", { inputmode: "decimal" })));
    fields[name] = el("div", { class: inputs.length > 1 ? "pair" : null }, inputs);
  }
  parent.append(el("label", {}, "Method", method), ...Object.values(fields));

  function refresh() {
    const methods = state.choices?.[isSphere() ? "sphere_methods" : "methods"];
    if (methods) offer(method, Object.keys(methods).map((name) => [name, name]));
    if (!methods && method.value) return;
    for (const [name, field] of Object.entries(fields)) show(field, methods?.[method.value].includes(name));
    for (const name of Object.keys(RUNS)) {
      const actions = name === "calibration" ? ["calibrate"] : isSphere() ? ["sphere"] : ["scan", "calibrate"];
      const runs = (state.runs ?? []).filter((run) => run.state === "done" && actions.includes(run.action));
      const none = name === "calibration" ? "The newest, or the gate below" : "Choose a run";
      offer(fields[name].querySelector("select"), [["", none], ...runs.map((run) => [run.id, run.id])]);
    }
  }

  function read() {
    const values = method.value ? { method: method.value } : {};
    for (const [name, field] of Object.entries(fields)) {
      const texts = [...field.querySelectorAll("input, select")].map((input) => input.value.trim());
      if (field.hidden || !texts.some(Boolean)) continue;
      const given = name in RUNS ? texts : texts.map((text, at) => parseNumber(text, NUMBERS[name][at]));
      values[name] = given.length > 1 ? given : given[0];
    }
    return values;
  }

  watch(["choices", "runs"], refresh);
  return { read, refresh };
}
