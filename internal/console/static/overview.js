// The first screen: what is wrong, and at which stage.
import { get, link } from "./api.js";
import { chart, dropKey, pace } from "./chart.js";
import { collectorTable } from "./cluster.js";
import { deviceCount, deviceTable, refusalTable, stateChips, states } from "./devices.js";
import { h, panel, table } from "./dom.js";
import { ago, number, plural, rate, sentence, within } from "./format.js";

const lately = 300; // seconds, as the node's list of problems has it

export async function overviewView(o) {
  const worst = await get("devices", { limit: 4 });
  const routine = o.drops.filter((d) => d.routine);
  return [
    verdict(o),
    h("div", { class: "pipeline" }, input(o), o.stages.map((s) => stage(o, s))),
    h("div", { class: "columns" },
      h("div", { class: "stack" },
        panel("Devices", h("a", { href: link("devices") }, "All devices"),
          deviceCount(o.devices) > 0 && [shares(o.devices), stateChips(o.devices)], deviceTable(worst.devices, { brief: true })),
        panel("Refused senders", h("a", { href: link("refusals") }, "All senders"), refusalTable(o.refusals))),
      h("div", { class: "stack" },
        panel("Collectors", h("a", { href: link("cluster") }, "Nodes and partitions"), collectorTable(o, { brief: true })),
        panel("Dropped", h("span", { class: "muted" }, "since each node started"), dropTable(o.drops.filter((d) => !d.routine))),
        routine.length > 0 && panel("Left out on purpose", h("span", { class: "muted" }, "no loss"), dropTable(routine)))),
  ];
}

function verdict(o) {
  const places = {
    failing: link("devices", { state: "failing" }), partial: link("devices", { state: "partial" }), refusals: link("refusals"),
    polls: link("devices"), drops: null, backlog: null, config: null, store: null, failure: null, earlier: null,
  };
  const card = ({ severity, kind, summary, detail, lines }, href) =>
    h("li", { class: (kind === "config" || kind === "earlier") && "wide" },
      h(href ? "a" : "div", { class: "problem " + severity, href }, h("strong", { class: "dot" }, summary), h("small", {}, detail),
        lines && h("ul", { class: "lines " + kind }, lines.map((line) => h("li", {}, line)))));
  const detail = `${plural(deviceCount(o.devices), "device")} and ${plural(o.collectors.length, "collector")}, on ${plural(o.nodes.length, "node")}.`;
  return h("ul", { class: "verdict", "aria-label": "Problems" },
    o.problems.map((p) => card(p, p.kind in places ? places[p.kind] : link("cluster"))),
    o.problems.length === 0 && card({ severity: "ok", summary: "No problems found", detail }));
}

function card(title, aside, key, verb, total, ...figures) {
  const [value, unit] = rate(pace(key));
  return h("section", { class: "panel stage" },
    h("div", { class: "stage-head" }, h("h2", {}, title), h("small", {}, aside)),
    h("p", { class: "headline" }, h("b", {}, value), `${unit}\u00a0${verb}`, h("small", {}, `${number(total)} in all`)), chart(key), figures);
}

const figure = (label, value, key, tone) => h("div", { class: "figure " + tone }, label, h("b", {}, value), chart(key, tone));

const input = (o) => card(o.flows ? "Input" : "SNMP", o.flows ? "traps, polls and flows" : "traps and polls", "input", "coming in",
  o.datagrams.total + o.polls.total + (o.flows?.total ?? 0),
  figure("Traps", rate(pace("datagrams")).join(""), "datagrams", "idle"),
  figure("Polls", rate(pace("polls")).join(""), "polls", "idle"),
  o.flows && figure("Flows", rate(pace("flows")).join(""), "flows", "idle"));

function stage(o, s) {
  const verb = { ingest: "stored", shaper: "shaped", egress: "exported" }[s.name];
  const losing = o.drops.some((d) => d.stage === s.name && d.unit === "observation" && dropTone(d) !== "idle");
  const stuck = o.problems.some((p) => p.kind === { ingest: "bus", shaper: "backlog", egress: "collector" }[s.name]);
  const full = s.bus_used >= 0.2 ? `, bus ${Math.round(100 * s.bus_used)}% full` : "";
  return card(sentence(s.name), plural(s.nodes, "node") + full, s.name + " passed", verb, s.passed.total,
    figure("Waiting", number(s.waiting), s.name + " waiting", stuck && s.waiting > 0 ? "error" : "idle"),
    figure("Dropped", number(s.dropped.total), s.name + " dropped", losing ? "warning" : "idle"));
}

function shares(counts) {
  return h("div", { class: "shares", "aria-hidden": "true" }, states.filter((s) => counts[s] > 0).map((state) => {
    const share = h("span", { class: state });
    share.style.flexGrow = counts[state];
    return share;
  }));
}

const dropTone = (d) => (!d.routine && within(d.last, lately) ? "warning" : "idle");

function dropTable(drops) {
  const place = (d) => [sentence(d.stage) + (d.collector ? " to " + d.collector : ""), d.reason, ago(d.last)].join(" · ");
  const amount = (d) => (d.unit === "observation" ? number(d.total) : plural(d.total, d.unit, d.unit === "batch" ? "batches" : undefined));
  return table([
    ["Reason", "name", (d) => [h("span", { class: d.routine && "muted" }, d.why), h("small", {}, place(d))]],
    ["Count", "number", amount],
    ["Lately", "tight minor", (d) => chart(dropKey(d), dropTone(d))],
  ], drops, "Nothing has been dropped.");
}
