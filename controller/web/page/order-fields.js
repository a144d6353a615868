// Fields that several parts of an order share. Each has its element as `node`, and `read`, which gives nothing if it is blank.
import { el, offer } from "./dom.js";
import { parseNumber } from "./units.js";

export function numberField(label) {
  const input = el("input", { autocapitalize: "off" }); // a phone's keypad for decimals has no minus sign
  const read = () => (input.value.trim() ? parseNumber(input.value, label.split(",")[0]) : undefined);
  return { node: el("label", {}, label, input), input, read };
}

export function runField(label, none = "Choose a run") {
  const select = el("select");
  const list = (choices, actions) => {
    const runs = choices.runs.filter((run) => actions.includes(run.action));
    offer(select, [["", none], ...runs.map((run) => [run.id, run.title ? `${run.title} (${run.id})` : run.id])]);
  };
  return { node: el("label", {}, label, select), list, read: () => select.value || undefined };
}

export const CUT_ACTIONS = ["scan", "calibrate"];

// The values of those fields that are in use and filled in, by name.
export function readFields(fields) {
  const values = Object.entries(fields).filter(([, field]) => !field.node.hidden).map(([name, field]) => [name, field.read()]);
  return Object.fromEntries(values.filter(([, value]) => value !== undefined));
}
