// Requests to the kit. A failure is an Error whose message is fit to show.
export const SLOW_MS = 330_000; // for a move or a file
const QUICK_MS = 15_000;

export async function request(path, { timeoutMs = QUICK_MS, read = (response) => response.json(), ...options } = {}) {
  let response, problem;
  try {
    response = await fetch(path, { ...options, signal: AbortSignal.timeout(timeoutMs) });
    if (response.ok) return await read(response);
    problem = await response.json().catch(() => ({}));
  } catch {
    throw new Error("The kit did not answer. Check the connection, and try again.");
  }
  const message = sentence(problem.error ?? `the kit answered with status ${response.status}`);
  throw Object.assign(new Error(message), { status: response.status });
}

export async function order(fields, timeoutMs = QUICK_MS) {
  const body = JSON.stringify({ id: newId(fields.action, 6), ...fields });
  const headers = { "content-type": "application/json" };
  const reply = await request("/api/orders?soft=1", { method: "POST", headers, body, timeoutMs });
  if (!reply.ok) throw Object.assign(new Error(sentence(reply.error)), { refused: true });
  return reply;
}

export const runPath = (id) => `/api/runs/${encodeURIComponent(id)}`;

export function newId(prefix, randomBytes = 2) {
  const now = new Date();
  const digits = (...numbers) => numbers.map((each) => String(each).padStart(2, "0")).join("");
  const random = [...crypto.getRandomValues(new Uint8Array(randomBytes))].map((byte) => byte.toString(16));
  const moment = `${digits(now.getMonth() + 1, now.getDate())}-${digits(now.getHours(), now.getMinutes())}`;
  return `${prefix}-${moment}-${digits(...random)}`;
}

// The kit's errors start with the field of the order, which the page calls by another name, and may name an option.
const FIELDS = {
  action: "", run: "", upload: "", id: "Name: ", frequencies_hz: "Frequency: ", frequency_hz: "Frequency: ",
  bandwidth_hz: "Bandwidth: ", step_deg: "Step: ", gate_ns: "Gate: ", by_deg: "", start_deg: "First angle: ", stop_deg: "Last angle: ",
  power_dbm: "Power: ", range_m: "Range: ", whole_band: "Whole band: ", force: "",
};

export function sentence(error) {
  const text = error
    .replace(/^(gain|mask)[.[][\w.[\]]+: /, "$1: ")
    .replace(/^(\w+)[.\d[\]]*: /, (whole, field) => (Object.hasOwn(FIELDS, field) ? FIELDS[field] : whole))
    .replace(/(?<!a )\b\w+ \(--[\w-]+, ([^)]+)\)/g, "$1")
    .replace(/\b\w+_gain_dbi \(--(\w+)-gain\)/g, "the $1's gain")
    .replace(/cable_loss_db \(--cable-loss; /, "the cables' loss (")
    .replace(/above start_deg/, "above the first angle");
  return text.replace(/^[a-z]+(?=[ :])/, (word) => word[0].toUpperCase() + word.slice(1)).replace(/[^.?]$/, "$&.");
}
