// The last minute of each figure. It starts with the coarser rates that the nodes keep.
import { svg } from "./dom.js";

const points = 60;
let series = new Map();

export const dropKey = (d) => ["drop", d.stage, d.collector, d.unit, d.reason].join(" ");

// restart fills the charts anew. How much was waiting is not known of that time.
export function restart({ steps, step_seconds: seconds }) {
  series.clear();
  for (const step of steps) {
    for (const place of [...step.stages, ...step.collectors]) place.waiting = null;
    for (let i = 0; i < seconds; i++) record(step);
  }
}

// record adds an overview's figures, and forgets those that it no longer has.
export function record(o) {
  const next = new Map();
  const add = (key, value) => next.set(key, [...(series.get(key) ?? []), value].filter((v) => v !== null).slice(-points));
  const flow = (key, passed, { waiting, dropped }) => {
    add(key + " passed", passed.per_second);
    add(key + " waiting", waiting);
    add(key + " dropped", dropped.per_second);
  };
  add("datagrams", o.datagrams.per_second);
  add("polls", o.polls.per_second);
  add("flows", o.flows?.per_second ?? null);
  add("input", o.datagrams.per_second === null ? null : o.datagrams.per_second + o.polls.per_second + (o.flows?.per_second ?? 0));
  o.stages.forEach((s) => flow(s.name, s.passed, s));
  o.collectors.forEach((c) => flow("collector " + c.name, c.exported, c));
  o.drops.forEach((d) => add(dropKey(d), d.per_second));
  series = next;
}

// pace is the mean of the last five seconds, or of the whole minute where events are few.
export function pace(key) {
  const all = series.get(key) ?? [];
  const mean = (values) => values.reduce((a, b) => a + b, 0) / values.length;
  if (all.length === 0) return null;
  return mean(all) < 5 && mean(all.slice(-5)) < 5 ? mean(all) : mean(all.slice(-5));
}

// chart always starts at zero, and grows from the right. It is never squeezed into less than a third of a minute.
export function chart(key, tone = "info") {
  const values = series.get(key) ?? [];
  const top = Math.max(...values, 1) * 1.1;
  const step = 100 / (Math.max(values.length, points / 3) - 1);
  const x = (i) => (100 - (values.length - 1 - i) * step).toFixed(1);
  const line = values.map((v, i) => `${x(i)},${(100 - (100 * v) / top).toFixed(1)}`).join(" ");
  return svg("svg", { class: "chart " + tone, viewBox: "0 0 100 100", preserveAspectRatio: "none", "aria-hidden": "true" },
    values.some((v) => v > 0) && [
      svg("polygon", { class: "area", points: `${x(0)},100 ${line} 100,100` }),
      svg("polyline", { class: "line", points: line }),
    ]);
}
