// Collectors, nodes, and who owns which partition.
import { chart, pace } from "./chart.js";
import { badge, h, panel, table, tag } from "./dom.js";
import { number, rate, sentence, since } from "./format.js";

export const clusterView = (o) => [
  panel("Collectors", null, collectorTable(o, {})),
  panel("Nodes", null, nodeTable(o)),
  panel("Partitions", h("span", { class: "muted" }, "one node at a time owns each, so a device's records keep their order"), partitionTable(o)),
];

export function collectorTable(o, { brief }) {
  const key = (c, figure) => `collector ${c.name} ${figure}`;
  const state = (c) => o.starting ? badge("idle", "not tried yet") : [
    c.connected ? badge("ok", "connected") : badge("error", "down"),
    c.since && h("span", { class: "muted" }, ` for ${since(c.since)}`),
    !c.connected && o.nodes.length > 1 && h("span", { class: "muted" }, ` on ${c.down_on.join(", ")}`),
    c.last_error && h("small", {}, c.last_error),
  ];
  return table([
    ["Collector", "name", (c) => [c.name, h("small", {}, c.url)]],
    !brief && ["Form", "minor", (c) => tag(c.form)],
    ["Session", "prose", state],
    !brief && ["Exported", "number", (c) => rate(pace(key(c, "passed"))).join("")],
    !brief && ["", "tight minor", (c) => chart(key(c, "passed"))],
    ["Waiting", "number", (c) => number(c.waiting)],
    ["", "tight minor", (c) => chart(key(c, "waiting"), c.connected ? "idle" : "error")],
    (!brief || o.collectors.some((c) => c.dropped.total > 0)) && ["Dropped", "number", (c) => number(c.dropped.total)],
  ].filter(Boolean), o.collectors, "No node that answered has a collector.");
}

const colour = (o, id) => "node" + (o.nodes.findIndex((n) => n.id === id) % 6);

function nodeTable(o) {
  const state = (n) => {
    if (!n.answered) return badge("error", "no answer");
    if (n.self && o.starting) return badge("warning", "waiting for the bus");
    return n.config_refused ? badge("warning", "old configuration") : badge("ok", "running");
  };
  return table([
    ["Node", "name", (n) => [h("span", { class: "dot " + colour(o, n.id) }, n.name), h("small", {}, n.id, n.self && " · serves this page")]],
    ["State", "", state],
    ["Roles", "prose", (n) => n.roles?.map(tag)],
    ["Version", "minor muted", (n) => n.version],
    ["Devices", "number", (n) => n.answered && number(n.devices)],
    ["Up for", "number", (n) => n.started && since(n.started)],
  ], o.nodes);
}

function partitionTable(o) {
  const cell = (id, partition) => {
    const node = o.nodes.find((n) => n.id === id);
    return h("span", { class: "owner " + (node ? colour(o, id) : "error") }, partition, (!node || o.nodes.length > 1) && h("b", {}, node?.name ?? "unknown"));
  };
  return table([
    ["Stage", "name tight", (g) => sentence(g.stage) + (g.collector ? " to " + g.collector : "")],
    ["Owners", "prose", (g) => h("div", { class: "owners" }, g.owners.map(cell))],
  ], o.partitions, "No node that answered works on a partition.");
}
