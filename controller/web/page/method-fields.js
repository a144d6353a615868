// A choice of method, with the fields that the chosen one needs.
import { el, offer, show } from "./dom.js";
import { CUT_ACTIONS, numberField, readFields, runField } from "./order-fields.js";

function gateField() {
  const ends = [numberField("Gate start, ns"), numberField("Gate stop, ns")];
  function read() {
    const values = ends.map((end) => end.read());
    if (values.every((value) => value === undefined)) return undefined;
    if (values.includes(undefined)) throw new Error("Gate: give both its start and its stop.");
    return values;
  }
  return { node: el("div", { class: "pair" }, ends.map((end) => end.node)), read };
}

export function methodFields(parent) {
  const method = el("select", { name: "method" });
  const range = numberField("Range, m");
  const wholeBand = el("input", { type: "checkbox" });
  const fields = {
    calibration: runField("Calibration", "The newest, or the gate below"),
    gate_ns: gateField(),
    echo_path_m: numberField("Shortest echo path, m"),
    cable_delay_ns: numberField("Cable delay, ns"),
    known: runField("Known antenna, in this room"),
    known_free: runField("Known antenna, in free space"),
    whole_band: {
      node: el("label", { class: "check" }, wholeBand, "Correct the whole band"),
      read: () => wholeBand.checked || undefined,
    },
  };
  parent.append(el("div", { class: "pair" }, el("label", {}, "Method", method), range.node), ...Object.values(fields).map((field) => field.node));
  for (const field of Object.values(fields)) show(field.node, false);
  let needs = [];
  let usualRangeM;

  function refresh(choices, isSphere) {
    const methods = isSphere ? choices.sphere_methods : choices.methods;
    offer(method, Object.keys(methods).map((name) => [name, name]));
    needs = methods[method.value];
    for (const [name, field] of Object.entries(fields)) show(field.node, needs.includes(name));
    show(fields.whole_band.node, method.value === "auto" && !isSphere && choices.options.includes("whole_band"));
    fields.calibration.list(choices, ["calibrate"]);
    for (const field of [fields.known, fields.known_free]) field.list(choices, isSphere ? ["sphere"] : CUT_ACTIONS);
    usualRangeM = (!isSphere && choices.range_m) || undefined; // a sphere takes its radius from the settings
    range.input.placeholder = usualRangeM ?? "if known";
  }

  function read(needsRange) {
    const rangeM = range.read() ?? (needsRange || needs.includes("range_m") ? usualRangeM : undefined);
    return { ...(method.value && { method: method.value }), ...(rangeM !== undefined && { range_m: rangeM }), ...readFields(fields) };
  }

  return { read, refresh };
}
