// Graphs of rates over time. A rate that is not known is a gap.
import { h, svg } from "./dom.js";
import { clock, now, scaled } from "./format.js";

const tickSeconds = [1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600, 43200, 86400];

const known = (values) => values.filter((v) => v !== null);

// plot draws each series in a square of 100 by 100, from the first poll until now.
function plot(times, series, top) {
  const [from, to] = [times[0], Math.max(times.at(-1), now(), times[0] + 1)];
  const x = (time) => ((100 * (time - from)) / (to - from)).toFixed(2);
  const y = (value) => (100 - (100 * value) / top).toFixed(2);
  const shapes = series.map(({ values, tone }) => {
    const runs = [];
    values.forEach((value, i) => {
      if (value === null) return;
      // A rate holds for all the time since the poll before, so even a single one is a line.
      if (i === 0 || values[i - 1] === null) runs.push([[x(times[Math.max(i - 1, 0)]), y(value)]]);
      runs.at(-1).push([x(times[i]), y(value)]);
    });
    return svg("g", { class: tone },
      svg("path", { class: "area", d: runs.map((run) => `M${run[0][0]},100L${run.join(" ")}V100Z`).join("") }),
      svg("path", { class: "line", d: runs.map((run) => "M" + run.join(" ")).join("") }));
  });
  return { from, to, x, drawing: (attributes) => svg("svg", { ...attributes, viewBox: "0 0 100 100", preserveAspectRatio: "none" }, shapes) };
}

const peakOf = (series) => Math.max(0, ...series.flatMap((s) => known(s.values)));

export const sparkline = (times, series) =>
  times.length > 1 && plot(times, series, 1.1 * peakOf(series) || 1).drawing({ class: "chart spark", "aria-hidden": "true" });

// valueTicks are round numbers from 0 to the first that is above a peak.
function valueTicks(peak) {
  const power = 10 ** Math.floor(Math.log10(peak / 4));
  const step = [1, 2, 5, 10].map((n) => n * power).find((n) => 4 * n >= peak);
  return Array.from({ length: Math.ceil(peak / step) + 1 }, (_, i) => i * step);
}

// timeTicks are round in the viewer's time zone.
function timeTicks(from, to, most) {
  const step = 1000 * (tickSeconds.find((s) => 1000 * s * most >= to - from) ?? 86400 * Math.ceil((to - from) / 86400e3 / most));
  const zone = new Date(from).getTimezoneOffset() * 60e3;
  const day = (time) => new Date(time).toLocaleDateString("en-GB", { day: "numeric", month: "short" });
  const ticks = [];
  for (let time = Math.ceil((from - zone) / step) * step + zone; time <= to; time += step) {
    ticks.push([time, step >= 86400e3 ? day(time) : clock(time, step < 60e3 ? { second: "2-digit" } : {})]);
  }
  return ticks;
}

// graph takes series as {label, tone, values, current}, and says why while they have no rate.
export function graph({ title, times, series, unit, why, wide }) {
  const peak = peakOf(series);
  const ticks = valueTicks(1.02 * peak || 1);
  const empty = series.every((s) => known(s.values).length === 0);
  const { from, to, x, drawing } = plot(empty ? [now() - 300e3] : times, empty ? [] : series, ticks.at(-1));
  const level = (value) => `${100 - (100 * value) / ticks.at(-1)}%`;
  const timeAxis = (kind, most) =>
    svg("g", { class: "axis x " + kind }, timeTicks(from, to, most).map(([time, label]) => svg("text", { x: x(time) + "%", y: "100%", dy: 18 }, label)));
  const tip = (time, i) => [clock(time, { second: "2-digit" }), ...series.map((s) => `${s.label} ${scaled(s.values[i], unit)}`)].join(" · ");
  return h("figure", { class: "graph" },
    h("figcaption", {}, h("h3", {}, title), series.map((s) => h("span", { class: "dot " + s.tone },
      s.label + " ", h("b", {}, scaled(s.current, unit)), wide && !empty && h("small", {}, "peak " + scaled(peakOf([s]), unit))))),
    h("div", { class: "plot" },
      svg("svg", { role: "img", "aria-label": `${title}, up to ${scaled(peak, unit)}` },
        svg("g", { class: "axis y" }, ticks.map((value) => [
          svg("line", { x1: 0, x2: "100%", y1: level(value), y2: level(value) }),
          !empty && svg("text", { x: -8, y: level(value) }, value === 0 ? "0" : scaled(value, unit))])),
        wide && timeAxis("dense", 8), timeAxis("sparse", 3), // the style sheet shows the one that fits
        drawing({}),
        !empty && svg("g", { class: "tips" }, times.slice(1).map((time, i) =>
          svg("rect", { x: x(times[i]) + "%", width: x(time) - x(times[i]) + "%", height: "100%" }, svg("title", {}, tip(time, i + 1)))))),
      empty && h("p", { class: "why" }, why)));
}
