// Numbers, times and names as people read them.

export const NONE = "–";

/** With so many significant digits, and an exponent only when very large or small. */
export function number(value, digits = 3) {
  if (value === null || value === undefined) return NONE;
  const size = Math.abs(value);
  const text =
    size !== 0 && (size < 1e-4 || size >= 10 ** Math.max(digits, 6))
      ? value.toExponential(digits - 1).replace(/\.?0*e\+?/, "e")
      : String(Number(value.toPrecision(digits)));
  return text.replace(/^-/, "−");
}

/** With enough digits to show differences the size of `scale`. */
export function precise(value, scale) {
  const extra = scale > 0 && value ? Math.floor(Math.log10(Math.abs(value) / scale)) : 0;
  return number(value, Math.min(Math.max(3 + extra, 4), 14));
}

/** Never rounded up to a perfect 1. */
export function q2(value) {
  if (value === null || value === undefined) return NONE;
  if (value > 0.9999) return "> 0.9999";
  const decimals = value > 0.99 ? 4 : 2;
  return (Math.floor(value * 10 ** decimals) / 10 ** decimals).toFixed(decimals).replace("-", "−");
}

export const percent = (share) => `${Math.round(100 * share)}%`;
export const count = (n, noun) => `${n} ${noun}${n === 1 ? "" : "s"}`;
export const withUnit = (text, { unit }) => (unit ? `${text} ${unit}` : text);
/** An output as its errors are measured: on a log scale they are relative. */
export const errorsOf = (output) =>
  output.scale === "log" ? { ...output, unit: "relative" } : output;
export const label = ({ name, unit }) => (unit ? `${name} (${unit})` : name);
export const capital = (text) => text[0].toUpperCase() + text.slice(1);
export const shorten = (text, most) => (text.length > most ? `${text.slice(0, most - 1)}…` : text);

export function duration(seconds) {
  if (seconds < 60) return `${number(seconds, 2)} s`;
  const minutes = Math.round(seconds / 60);
  if (minutes < 60) return `${minutes} min`;
  if (minutes < 48 * 60) return `${Math.floor(minutes / 60)} h ${minutes % 60} min`;
  return `${number(minutes / 1440, 2)} days`;
}

/** In the reader's time zone, with the date unless it is today. */
export function moment(seconds, dated = false) {
  const date = new Date(1000 * seconds);
  const today = date.toDateString() === new Date().toDateString();
  const style = { timeStyle: "short", dateStyle: dated || !today ? "medium" : undefined };
  return date.toLocaleString(undefined, style);
}

/** From days since 1970, with the time only if it is not midnight. */
export function date(days) {
  const text = new Date(1000 * Math.round(86400 * days)).toISOString();
  return text.slice(0, 19).replace("T00:00:00", "").replace("T", " ");
}
