// Numbers and times, as a person reads them.

const whole = new Intl.NumberFormat("en", { maximumFractionDigits: 0 });
const fine = new Intl.NumberFormat("en", { maximumFractionDigits: 1 });
const compact = new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: 3 });

export const number = (n) => (n < 1e7 ? whole : compact).format(n);

export const plural = (n, noun, many = noun + "s") => `${number(n)} ${n === 1 ? noun : many}`;

export const sentence = (text) => text.charAt(0).toUpperCase() + text.slice(1);

// rate returns a figure and its unit.
export function rate(perSecond) {
  if (perSecond === null) return ["–", ""];
  if (perSecond > 0 && perSecond < 1) return [whole.format(perSecond * 60), "/min"];
  return [(perSecond < 10 ? fine : whole).format(perSecond), "/s"];
}

const precise = new Intl.NumberFormat("en", { maximumSignificantDigits: 3 });

// scaled gives "12.5 Mbit/s".
export function scaled(value, unit) {
  if (value === null) return "–";
  const rounded = Number(value.toPrecision(3));
  const power = Math.min(Math.max(Math.floor(Math.log10(rounded) / 3), 0), 4);
  return `${precise.format(rounded / 1000 ** power)} ${["", "k", "M", "G", "T"][power]}${unit}`;
}

export const contextName = (name) => name || "default";

export function duration(seconds) {
  if (seconds < 0.001) return "<1 ms";
  if (seconds < 1) return `${whole.format(seconds * 1000)} ms`;
  if (seconds < 120) return `${fine.format(seconds)} s`;
  if (seconds < 7200) return `${Math.floor(seconds / 60)} min`;
  return seconds < 172800 ? `${Math.floor(seconds / 3600)} h` : `${Math.floor(seconds / 86400)} days`;
}

// Ages go by the node's clock, since the viewer's may be wrong.
let skew = 0;

export function setClock(time) {
  skew = Date.parse(time) - Date.now();
}

export const now = () => Date.now() + skew;

const age = (time) => Math.round((now() - Date.parse(time)) / 1000);

export const within = (time, seconds) => Boolean(time) && age(time) < seconds;

export const since = (time) => duration(Math.max(age(time), 1));

export function ago(time) {
  if (!time) return "never";
  return age(time) < 2 ? "just now" : `${since(time)} ago`;
}

export const until = (time) => (time ? `in ${duration(Math.max(-age(time), 1))}` : "");

export const clock = (time, detail = { second: "2-digit", fractionalSecondDigits: 3 }) =>
  new Date(time).toLocaleTimeString("en-GB", { hour: "2-digit", minute: "2-digit", ...detail });

// moment has the day in place of the milliseconds, unless that is today.
export function moment(time) {
  const date = new Date(time);
  if (date.toDateString() === new Date(now()).toDateString()) return clock(time);
  return `${date.toLocaleDateString("en-GB", { day: "numeric", month: "short" })} ${clock(time, {})}`;
}
