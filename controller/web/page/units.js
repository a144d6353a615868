// Numbers as people type and read them.
const EXPONENTS = { g: 9, m: 6, k: 3, "": 0 };
const USUAL_HZ = [1e7, 1.1e11];

export function fixed(value, digits = 1) {
  const text = Math.abs(value).toFixed(digits);
  return value < 0 && Number(text) ? `−${text}` : text;
}

export const signed = (value) => fixed(value).replace(/^(?!−|0\.0$)/, "+");
export const db = (value, unit = "dB") => `${fixed(value)} ${unit}`;
export const degrees = (value) => `${fixed(value)}°`;

// A tower's angle, from −180° to 180°: aiming goes to either side of zero, and a whole turn is no turn.
export function direction(value) {
  const tenths = ((Math.round(10 * value) % 3600) + 3600) % 3600;
  return degrees((tenths > 1800 ? tenths - 3600 : tenths) / 10);
}

export function hertz(valueHz, digits = 7) {
  const [scale, unit] = [[1e9, "GHz"], [1e6, "MHz"], [1e3, "kHz"]].find(([each]) => valueHz >= each) ?? [1, "Hz"];
  return `${Number((valueHz / scale).toPrecision(digits))} ${unit}`;
}

export function frequencies(valuesHz) {
  if (valuesHz.length <= 3) return valuesHz.map((each) => hertz(each)).join(", ");
  return `${valuesHz.length} frequencies, ${hertz(Math.min(...valuesHz))} to ${hertz(Math.max(...valuesHz))}`;
}

export function duration(seconds) {
  const whole = Math.ceil(seconds);
  if (whole < 60) return `${whole} s`;
  if (whole < 3600) return `${Math.floor(whole / 60)} min ${whole % 60} s`;
  return `${Math.floor(whole / 3600)} h ${Math.floor((whole % 3600) / 60)} min`;
}

export function moment(text) {
  const date = new Date(text);
  const day = date.toDateString() === new Date().toDateString() ? {} : { day: "numeric", month: "short" };
  return date.toLocaleString([], { ...day, hour: "2-digit", minute: "2-digit" });
}

export function parseNumber(text, name) {
  const value = Number(text.trim().replace(",", ".").replace("−", "-").replace(/°$/, ""));
  if (!text.trim() || !Number.isFinite(value)) throw new Error(`${name}: write a number, like 2.5.`);
  return value;
}

// Without a unit, or with a comma that may mark thousands, the reading within `rangeHz` wins.
// Callers show what was read.
export function parseHertz(text, rangeHz = USUAL_HZ) {
  const match = /^([\d.,]+(?: \d{3})*)(?:e\+?(\d{1,2}))?\s*([kmg]?)(hz)?$/.exec(text.trim().toLowerCase());
  const [, digits = "", power, prefix, unit] = match ?? [];
  const numbers = [digits.replace(",", ".")];
  if (/^[1-9]\d{0,2}([, ]\d{3})+(\.\d+)?$/.test(digits)) numbers.push(digits.replace(/[, ]/g, ""));
  const exponents = prefix || unit || power ? [EXPONENTS[prefix] + Number(power ?? 0)] : [9, 6, 0];
  const readings = exponents.flatMap((each) => numbers.map((number) => Number(`${number}e${each}`))).filter((hz) => hz > 0);
  if (!readings.length) throw new Error(`“${text.trim().slice(0, 30)}” is not a frequency. Write it like 2.45 GHz.`);
  const within = (...ranges) => readings.find((each) => ranges.every(([low, high]) => each >= low && each <= high));
  return within(rangeHz, USUAL_HZ) ?? within(rangeHz) ?? within(USUAL_HZ) ?? readings.at(-1);
}

export function parseFrequencies(text, rangeHz) {
  const parts = text.replace(/([zkmg])[\s,]+(?=[\d.])/gi, "$1;").split(/;|,\s/).filter((part) => part.trim());
  if (!parts.length) throw new Error("Give a frequency, like 2.45 GHz.");
  return [...new Set(parts.map((part) => parseHertz(part, rangeHz)))];
}
