// How the gain is to be found, with the inputs that the chosen way needs.
import { el, offer, setText, show } from "./dom.js";
import { CUT_ACTIONS, numberField, readFields, runField } from "./order-fields.js";

const WAYS = {
  substitution: ["By substitution", "Compares with an earlier scan of a standard antenna, in the same place."],
  friis: ["From the probe's gain", "Needs the range, the probe's gain and the cables' loss."],
  "two-antenna": ["From two identical antennas", "The probe is the same model. Needs the range and the cables' loss."],
  "three-antenna": ["From three antennas", "Needs the other two pairs' scans, the range and the cables' loss."],
};

export function gainFields(parent, none) {
  const way = el("select");
  const hint = el("p", { class: "hint" });
  const fields = {
    standard: runField("Scan of the standard"),
    standard_gain_dbi: numberField("The standard's gain, dBi"),
    probe_gain_dbi: numberField("The probe's gain, dBi"),
    with_third: runField("This antenna with the third"),
    probe_with_third: runField("The probe with the third"),
    through: runField("Run with the cables joined", "None: type their loss"),
    cable_loss_db: numberField("Cable loss, dB"),
  };
  fields.cable_loss_db.input.placeholder = "0 if calibrated at the antennas";
  const node = el("div", { class: "stack", hidden: "" }, el("label", {}, "Gain", way), hint, Object.values(fields).map((field) => field.node));
  parent.append(node);
  let needs = [];

  function refresh(choices, isSphere) {
    const ways = isSphere ? choices.sphere_gain_methods : choices.gain_methods;
    offer(way, [["", none], ...Object.keys(ways).map((name) => [name, WAYS[name]?.[0] ?? name])]);
    show(node, Object.keys(ways).length);
    needs = ways[way.value] ?? [];
    setText(hint, WAYS[way.value]?.[1] ?? "");
    show(hint, way.value);
    for (const [name, field] of Object.entries(fields)) {
      field.list?.(choices, name === "through" ? ["through"] : CUT_ACTIONS);
      show(field.node, needs.includes(name));
    }
    if (fields.through.read()) show(fields.cable_loss_db.node, false);
  }

  const read = () => (way.value ? { gain: { method: way.value, ...readFields(fields) } } : {});
  return { read, refresh, needsRange: () => needs.includes("range_m") };
}
