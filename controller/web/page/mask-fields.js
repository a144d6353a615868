// The limits that a pattern must keep: typed in, or read from a file by the kit.
import { request, SLOW_MS } from "./api.js";
import { el, offer, say, show } from "./dom.js";
import { numberField, readFields } from "./order-fields.js";

const LEVELS = { db: "Pattern, dB", dbi: "Pattern, dBi" };
const FIGURES = {
  beam_deg: "Beam direction, °", beamwidth_deg: "Beamwidth, °", front_to_back_db: "Front to back, dB",
  side_lobe_db: "Side lobe, dB", ripple_db: "Ripple, dB", peak_gain_dbi: "Peak gain, dBi",
};

function limitRow(figures, remove) {
  const kind = el("select", { change: () => show(arc, kind.value in LEVELS) });
  offer(kind, [...Object.entries(LEVELS), ...figures.map((name) => [name, FIGURES[name] ?? name])]);
  const angles = { start_deg: numberField("From, °"), stop_deg: numberField("To, °") };
  const bounds = { lower: numberField("At least"), upper: numberField("At most") };
  const [arc, range] = [angles, bounds].map((fields) => el("div", { class: "pair" }, Object.values(fields).map((field) => field.node)));
  const head = el("div", { class: "inline" }, el("label", {}, "Limit on", kind), el("button", { type: "button", click: remove }, "Remove"));

  function read() {
    const limit = readFields(bounds);
    if (!Object.keys(limit).length) throw new Error("Mask: give each limit a least or a most value, or remove it.");
    return kind.value in LEVELS ? { ...limit, start_deg: 0, stop_deg: 360, ...readFields(angles), unit: kind.value } : { ...limit, figure: kind.value };
  }
  angles.start_deg.input.placeholder = "0";
  angles.stop_deg.input.placeholder = "360";
  return { node: el("div", { class: "stack limit", role: "group", "aria-label": "A limit of the mask" }, head, arc, range), kind, read };
}

export function maskFields(parent) {
  const rows = new Set();
  const said = el("p", { class: "said", role: "status" });
  const file = el("input", { type: "file", change: load });
  const add = el("button", { type: "button", click: addRow }, "Add a limit");
  const drop = el("button", { type: "button", hidden: "", click: dropFile }, "Clear");
  const node = el("div", { class: "stack" }, add, el("div", { class: "inline" }, el("label", {}, "Mask, from CSV or JSON", file), drop), said);
  parent.append(node);
  const changed = () => node.dispatchEvent(new Event("input", { bubbles: true }));
  let figures = [];
  let loaded = []; // or an Error, so that no scan starts without the mask that was chosen

  function addRow() {
    const row = limitRow(figures, () => {
      rows.delete(row);
      row.node.remove();
      add.focus();
      changed();
    });
    rows.add(row);
    add.before(row.node);
    row.kind.focus();
  }

  async function load() {
    const [body] = file.files;
    loaded = body ? new Error("Mask: its file is still being read.") : [];
    show(drop, body);
    say(said, body && "Reading the mask…");
    if (body) {
      const answer = await request("/api/masks", { method: "POST", body, timeoutMs: SLOW_MS }).catch((error) => error);
      if (body !== file.files[0]) return;
      loaded = answer.mask ?? new Error("Mask: its file cannot be used. Clear it, or choose another.");
      say(said, answer.mask ? `Limits read: ${answer.mask.length}.` : answer.message, !answer.mask);
    }
    changed();
  }

  function dropFile() {
    file.value = "";
    file.focus();
    load();
  }

  function refresh(choices, isSphere) {
    figures = choices.mask_figures;
    show(node, !isSphere);
  }

  function read() {
    if (node.hidden) return {};
    if (loaded instanceof Error) throw loaded;
    const mask = [...[...rows].map((row) => row.read()), ...loaded];
    return mask.length ? { mask } : {};
  }

  return { read, refresh };
}
