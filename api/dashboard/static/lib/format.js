// Numbers, times and messages as text.

const LOCALE = "en";
const UNITS = [
  ["day", 86400],
  ["hour", 3600],
  ["minute", 60],
];

const digits = new Intl.NumberFormat(LOCALE, { maximumSignificantDigits: 6 });
const relative = new Intl.RelativeTimeFormat(LOCALE);
const absolute = new Intl.DateTimeFormat(undefined, {
  year: "numeric",
  month: "short",
  day: "numeric",
  hour: "numeric",
  minute: "2-digit",
  timeZoneName: "short",
});
const day = new Intl.DateTimeFormat(undefined, { dateStyle: "medium" });

export function count(value) {
  return value.toLocaleString(LOCALE);
}

/** "1 agent", "2,000 agents". */
export function counted(value, noun) {
  return `${count(value)} ${noun}${value === 1 ? "" : "s"}`;
}

/** A probability. However small, it never reads as 0 unless it is. */
export function score(value) {
  if (value === 0) return "0";
  if (value < 0.0001) return value.toExponential(1);
  return value < 0.001 ? value.toPrecision(2) : value.toFixed(4);
}

/** A weight or a centrality, of any size. */
export function number(value) {
  const size = Math.abs(value);
  if (value < 0) return `−${number(size)}`;
  if (size && (size < 0.0001 || size >= 1e15)) return size.toExponential(3);
  return size >= 1e6 ? count(Math.round(size)) : digits.format(size);
}

/** A share, which reads as 0% or 100% only if it is. */
export function percent(share) {
  if (share > 1e-9 && share < 0.005) return "<1%";
  if (share >= 0.995 && share < 1 - 1e-9) return ">99%";
  return `${Math.round(share * 100)}%`;
}

export function duration(seconds) {
  if (seconds < 10) return `${Math.max(seconds, 0).toFixed(1)} s`;
  const whole = Math.round(seconds);
  return whole < 60 ? `${whole} s` : `${Math.floor(whole / 60)} min ${whole % 60} s`;
}

export function bytes(size) {
  const step = Math.min(Math.floor(Math.log10(size || 1) / 3), 3);
  return `${Number((size / 1000 ** step).toFixed(1))} ${["bytes", "kB", "MB", "GB"][step]}`;
}

/** "3 minutes ago", "in 5 hours". */
export function fromNow(moment) {
  const seconds = (new Date(moment) - Date.now()) / 1000;
  const [unit, length] = UNITS.find(([, length]) => Math.abs(seconds) >= length) ?? [];
  return unit ? relative.format(Math.round(seconds / length), unit) : "just now";
}

/** A date and time in the reader's own zone. */
export function dateTime(moment) {
  return absolute.format(new Date(moment));
}

export function date(moment) {
  return day.format(new Date(moment));
}

/** "date_order" as "Date order". */
export function label(name) {
  return name[0].toUpperCase() + name.slice(1).replaceAll("_", " ");
}

/** One of the service's messages as a sentence. A leading field name keeps its spelling. */
export function sentence(text) {
  const capital = text.replace(/^[a-z](?=[a-z]*[ ,])/, (letter) => letter.toUpperCase());
  return /[.?!]$/.test(capital) ? capital : `${capital}.`;
}
