/** Numbers, sizes and times as the console writes them. */

const whole = new Intl.NumberFormat("en-US", { maximumFractionDigits: 0 });
const short = new Intl.NumberFormat("en-US", { notation: "compact", maximumSignificantDigits: 3 });

export const count = (n: number): string => whole.format(n);

/** At most three digits: 0.4, 12, 950, 12.3K. A trickle never reads as nothing. */
export function compact(n: number): string {
  if (n > 0 && n < 0.05) return "<0.1";
  if (n < 10) return String(Math.round(n * 10) / 10);
  return n < 999.5 ? whole.format(n) : short.format(n);
}

export const rate = (perSecond: number): string => `${compact(perSecond)}/s`;

export const plural = (n: number, one: string, many = `${one}s`): string =>
  `${count(n)} ${n === 1 ? one : many}`;

export function bytes(n: number): string {
  const units = ["B", "KiB", "MiB", "GiB", "TiB"];
  let unit = 0;
  for (; n >= 1023.5 && unit < units.length - 1; unit++) n /= 1024;
  return `${unit > 0 && n < 9.95 ? Number(n.toFixed(1)) : whole.format(n)} ${units[unit] ?? ""}`;
}

export function duration(ms: number): string {
  if (ms < 0) return `−${duration(-ms)}`;
  if (ms === 0) return "0 ms";
  if (ms < 0.9995) return `${Math.round(ms * 1000)} µs`;
  if (ms < 999.5) return `${compact(ms)} ms`;
  if (ms < 59_500) return `${compact(ms / 1000)} s`;
  const seconds = Math.round(ms / 1000);
  if (seconds < 3600) return twoUnits(seconds, 60, "min", "s");
  if (seconds < 86_400) return twoUnits(Math.floor(seconds / 60), 60, "h", "min");
  return twoUnits(Math.floor(seconds / 3600), 24, "d", "h");
}

function twoUnits(n: number, base: number, large: string, small: string): string {
  const head = `${Math.floor(n / base)} ${large}`;
  return n % base === 0 ? head : `${head} ${n % base} ${small}`;
}

/** A span in whole seconds, for text that is renewed as time passes. */
export const elapsed = (ms: number): string => (ms < 1000 ? "0 s" : duration(Math.floor(ms / 1000) * 1000));

/** An RFC 3339 time from the server, or Unix milliseconds. */
export type Instant = string | number;

export const millis = (time: Instant): number => (typeof time === "number" ? time : Date.parse(time));

const pad = (n: number, width = 2) => String(n).padStart(width, "0");

export function clock(time: Instant): string {
  const d = new Date(millis(time));
  return `${pad(d.getHours())}:${pad(d.getMinutes())}:${pad(d.getSeconds())}`;
}

export const preciseClock = (time: Instant): string =>
  `${clock(time)}.${pad(new Date(millis(time)).getMilliseconds(), 3)}`;

export function day(time: Instant): string {
  const d = new Date(millis(time));
  return `${d.getFullYear()}-${pad(d.getMonth() + 1)}-${pad(d.getDate())}`;
}

export const dayAndClock = (time: Instant): string => `${day(time)} ${clock(time)}`;

export const clockAndAge = (time: Instant, now: Instant): string =>
  `${clock(time)} (${elapsed(millis(now) - millis(time))})`;

/** Turns "link-down" into "Link down". */
export function sentence(code: string): string {
  const words = code.replace(/[-_]/g, " ");
  return words.charAt(0).toUpperCase() + words.slice(1);
}

/** Orders node2 before node10. */
export const byName = new Intl.Collator("en", { numeric: true }).compare;

/** Reads a local time as `dayAndClock` writes it, RFC 3339, or Unix seconds; gives RFC 3339. */
export function parseMoment(text: string): string | undefined {
  const trimmed = text.trim();
  let ms = NaN;
  if (/^\d{9,10}(\.\d+)?$/.test(trimmed)) ms = Number(trimmed) * 1000;
  if (/^\d{4}-\d\d-\d\d[ T]\d\d:\d\d(:\d\d(\.\d+)?)?(Z|[+-]\d\d:\d\d)?$/.test(trimmed)) {
    ms = Date.parse(trimmed.replace(" ", "T"));
  }
  return Number.isNaN(ms) ? undefined : new Date(ms).toISOString();
}
