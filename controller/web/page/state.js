// What the panels share. Values are replaced whole, never changed in place.
export const state = {
  view: "scan", // on a phone
  fresh: false, // the kit is being heard
  outage: null, // { why, since }, once it is not
  status: null,
  live: null,
  choices: null,
  runs: null,
  pinned: null, // a run that the user chose; without one, the display follows the kit
  shown: null, // { id, entry, result, error }
  frequencyHz: null, // the one on display
  overlays: [], // curves
};

const watchers = [];

export function update(values) {
  const changed = Object.keys(values).filter((key) => state[key] !== values[key]);
  Object.assign(state, values);
  for (const { keys, react } of watchers) {
    if (keys.some((key) => changed.includes(key))) react(state);
  }
}

export function watch(keys, react) {
  watchers.push({ keys, react });
  react(state);
}
