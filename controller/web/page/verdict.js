// A run's state in a word or two, and the tone of its lamp. Only a run with nothing to check is green.
const TONES = { failed: "bad", aborted: "warn", scanning: "busy", correcting: "busy" };

export function verdict({ state, warnings, mask_passed: passed }) {
  if (state !== "done") return { tone: TONES[state] ?? "", text: state };
  if (warnings === null) return { tone: "bad", text: "damaged" };
  const mask = passed === null ? "" : passed ? "mask passed" : "mask failed";
  const warned = warnings ? `${warnings} warning${warnings > 1 ? "s" : ""}` : "";
  return { tone: passed === false ? "bad" : warnings ? "warn" : "good", text: [mask, warned].filter(Boolean).join(", ") || "done" };
}
