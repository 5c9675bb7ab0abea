// A device's ports, and the graphs of one of them.
import { get } from "./api.js";
import { aside, badge, clipped, h, panel, remark, tag } from "./dom.js";
import { number, plural, scaled } from "./format.js";
import { graph, sparkline } from "./graph.js";
import { choice, grid, pager, pageSize } from "./grid.js";
import { absence } from "./kept.js";

const nameOf = (p) => p.name || `ifIndex ${p.index}`;

function state(p) {
  if (p.admin_status === "down") return badge("idle", "disabled");
  return p.oper_status && badge({ up: "ok", down: "error", lowerLayerDown: "error", notPresent: "idle" }[p.oper_status] ?? "warning", p.oper_status);
}

const traffic = (p) => [
  { label: "In", tone: "in", values: p.graph.in, current: p.in }, { label: "Out", tone: "out", values: p.graph.out, current: p.out },
];

export async function portPanel(device, parameters, polls) {
  const { port: index, port_context: context = "", port_sort: sort } = parameters;
  const offset = Number(parameters.port_offset) || 0;
  const { ports = [], count, history } = await get("ports", { ...device, sort, offset, limit: pageSize });
  if (count === 0) return absence(history, polls);
  const chosen = ports.find((p) => String(p.index) === index && p.context === context)
    ?? (index && (await get("ports", { ...device, index, context })).ports?.[0])
    ?? ports.find((p) => (p.oper_status === "up" || p.graph.in.some((rate) => rate > 0)) && !/^lo/i.test(p.name)) ?? ports[0];
  const up = ports.length === count && ports.some((p) => p.oper_status) && `, ${number(ports.filter((p) => p.oper_status === "up").length)} up`;
  // The port on show stays so when the list is sorted or paged.
  const stay = chosen && { port: String(chosen.index), port_context: chosen.context };
  return panel("Ports", aside(plural(count, "port"), up), chosen && graphs(chosen),
    grid(columns.filter((c) => !c.shown || ports.some(c.shown)), ports, { sort, sortBy: (key) => ({ ...stay, port_sort: key, port_offset: "" }), current: (p) => p === chosen }),
    pager(offset, ports.length, count, (to) => ({ ...stay, port_offset: to })));
}

const rate = (p, value) => [scaled(value, "bit/s"), h("small", {}, p.speed && value !== null && value <= 1.25 * p.speed && `${((100 * value) / p.speed).toFixed(1)}%`)];

const counts = (...both) => (both.every((n) => n === null) ? "–" : both.map((n) => (n === null ? "–" : number(n))).join(" / "));

// A counter that has ever counted is no news. One that has grown in the graph's time is.
const erring = (p) => [...p.graph.in_errors, ...p.graph.out_errors].some((rate) => rate > 0);

const columns = [
  {
    label: "Port", kind: "port", key: "name",
    cell: (p) => [
      h("div", { class: "named" }, choice({ port: String(p.index), port_context: p.context }, {}, clipped("span", {}, nameOf(p))), p.context && tag(p.context)),
      clipped("small", {}, p.alias || (p.description !== p.name ? p.description : "")),
    ],
  },
  { label: "State", key: "state", cell: state },
  { label: "Speed", kind: "number minor", key: "speed", cell: (p) => scaled(p.speed ?? null, "bit/s") },
  { label: "In", kind: "number rate", key: "in", cell: (p) => rate(p, p.in) },
  { label: "Out", kind: "number rate", key: "out", cell: (p) => rate(p, p.out) },
  { label: "Traffic", kind: "trend minor", cell: (p) => sparkline(p.graph.times, traffic(p)) },
  {
    label: "Errors in / out", kind: "number minor", key: "errors", title: "The device's own counters",
    cell: (p) => h("span", { class: erring(p) && "warning-text" }, counts(p.in_errors, p.out_errors)),
  },
  {
    label: "Discards in / out", kind: "number minor", title: "The device's own counters",
    cell: (p) => counts(p.in_discards, p.out_discards), shown: (p) => p.in_discards !== null || p.out_discards !== null,
  },
];

function graphs(p) {
  const { times, in_errors: inErrors, out_errors: outErrors } = p.graph;
  const waiting = times.length < 2 ? "The first rate comes with the next poll." : "Its counters have given no rate yet.";
  const errors = (label, tone, values) => ({ label, tone, values, current: p.in === null && p.out === null ? null : values.at(-1) ?? null });
  const facts = [p.speed && scaled(p.speed, "bit/s"), p.alias, p.description !== p.name && p.description, `ifIndex ${p.index}`];
  return h("div", { class: "chosen" },
    h("div", { class: "chosen-name" }, h("h3", {}, nameOf(p)), p.context && tag(p.context), state(p), aside(facts.filter(Boolean).join(" · "))),
    h("div", { class: "graphs" },
      graph({ title: "Traffic", times, series: traffic(p), unit: "bit/s", wide: true, why: times.length > 0 ? waiting : "No counter of this port is kept. The profile “interfaces” polls them." }),
      graph({
        title: "Errors", times, series: [errors("In", "in", inErrors), errors("Out", "out", outErrors)], unit: "/s",
        why: p.in_errors === null && p.out_errors === null ? "Its error counters are not polled." : waiting,
      })),
    p.ambiguous && remark(`Its 32-bit counters can wrap more than once between polls, so they give no true rate. Poll ifHCInOctets and ifHCOutOctets, which need SNMPv2c or v3, or poll at least every ${Math.max(Math.floor((8 * 2 ** 32) / p.speed), 1)} s.`));
}
