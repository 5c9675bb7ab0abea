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

const age = (time) => Math.round((Date.now() + skew - Date.parse(time)) / 1000);

export const within = (time, seconds) => Boolean(time) && age(time) < seconds;

export const since = (time) => duration(Math.max(age(time), 1));

export function ago(time) {
  if (!time) return "never";
  return age(time) < 2 ? "just now" : `${since(time)} ago`;
}

export const until = (time) => (time ? `in ${duration(Math.max(-age(time), 1))}` : "");

export const clock = (time) =>
  new Date(time).toLocaleTimeString("en-GB", { hour: "2-digit", minute: "2-digit", second: "2-digit", fractionalSecondDigits: 3 });
