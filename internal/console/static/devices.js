// The lists of devices and of refused senders, and one device in detail.
import { get, link, linkHere } from "./api.js";
import { badge, h, notice, panel, table, tag } from "./dom.js";
import { ago, duration, number, plural, sentence, until } from "./format.js";

export const states = ["failing", "partial", "waiting", "ok"];
const pageSize = 50;

export const deviceCount = (counts) => states.reduce((sum, state) => sum + counts[state], 0);

// stateChips marks one of them if it is given the list's parameters.
export function stateChips(counts, parameters) {
  const chip = (state, label, n) => h("a", {
    class: state && "dot " + state, href: link("devices", { q: parameters?.q, state }),
    "aria-current": Boolean(parameters) && (parameters.state ?? "") === state && "true",
  }, h("b", {}, number(n)), " " + label);
  return h("div", { class: "chips" }, parameters && chip("", "in all", deviceCount(counts)), states.map((s) => chip(s, s, counts[s])));
}

const contextName = (name) => name || "default";

const contexts = (d) => [
  d.contexts.map((name) => tag(contextName(name))),
  d.context_count > d.contexts.length && tag(`${number(d.context_count - d.contexts.length)} more`),
];

const unpolled = (d) => [
  d.unpolled_contexts.map((name) => tag(name)),
  d.unpolled_context_count > d.unpolled_contexts.length && tag(`${number(d.unpolled_context_count - d.unpolled_contexts.length)} more`),
];

const requestSize = (d) => d.request + (d.request_size < d.full_request_size ? `, down from ${number(d.full_request_size)}` : "");

export function deviceTable(devices, { brief, none = "No device is polled. Traps need no target: see them under Live." }) {
  const name = (d) => [h("a", { href: linkHere({ target: d.target }) }, d.name), h("small", {}, d.target)];
  const error = (d) => sentence(d.error ?? "");
  const news = (d) => error(d) || h("span", { class: "muted" }, d.last_poll ? "Polled " + ago(d.last_poll) : "Not polled yet");
  const details = brief ? [["Latest", "prose", news]] : [
    ["Last error", "prose", error],
    ["Contexts", "minor", (d) => [contexts(d), d.unpolled_context_count > 0 && h("small", {}, `${number(d.unpolled_context_count)} not polled`)]],
    ["Node", "tight minor muted", (d) => d.node],
    ["Last poll", "number", (d) => ago(d.last_poll)],
  ];
  return table([["Device", "name", name], ["State", "tight", (d) => badge(d.state)], ...details], devices, none);
}

export function refusalTable(refusals, none = "No sender has been refused.") {
  return table([
    ["Sender", "name tight", (r) => [r.source, h("small", {}, ago(r.last))]],
    ["Why", "prose", (r) => [sentence(r.why), r.detail && h("small", {}, r.detail)]],
    ["Count", "number", (r) => number(r.count)],
  ], refusals, none);
}

// The API pages forwards only, so the way back is remembered here.
const pageBefore = new Map();

export async function devicesView(_, parameters) {
  const { q, state, after = "" } = parameters;
  const [page, refused] = await Promise.all([get("devices", { q, state, after, limit: pageSize }), q && get("refusals", { q })]);
  if (pageBefore.size > 1000) pageBefore.clear();
  if (page.next) pageBefore.set(page.next, after);
  const none = q || state || after ? "No polled device matches. A device that only sends traps is not listed: see it under Live." : undefined;
  const turn = (label, to) => h("a", { class: "button", href: to !== undefined && linkHere({ after: to }) }, label);
  const matches = state ? page.states[state] : deviceCount(page.states);
  return [
    panel("Devices", stateChips(page.states, parameters), deviceTable(page.devices, { none }),
      (page.next || after) && h("div", { class: "tools pager" },
        h("span", { class: "muted" }, `${page.devices.length} of ${number(matches)}, worst first`),
        turn("Previous", after ? pageBefore.get(after) ?? "" : undefined), turn("Next", page.next))),
    refused?.refusals?.length > 0 && panel("Refused senders that match", null, refusalTable(refused.refusals.slice(0, pageSize))),
  ];
}

export async function refusalsView(_, { q }) {
  const { refusals } = await get("refusals", { q });
  return panel("Refused senders", h("span", { class: "muted" }, "each node remembers the latest 256"),
    refusalTable(refusals, q && "No refused sender matches."));
}

export async function deviceView(o, target) {
  let answer;
  try {
    answer = await get("device", { target });
  } catch (error) {
    return h("div", { class: "stack" }, h("h1", { id: "detail-name" }, target), notice("warning", sentence(error.message) + "."));
  }
  const { device: d, refusals } = answer;
  const down = o.collectors.filter((c) => !c.connected).map((c) => c.name);
  return h("div", { class: "stack" },
    h("h1", { id: "detail-name" }, d.name, badge(d.state)),
    d.error && notice(d.state, sentence(d.error)),
    !d.error && down.length > 0 && notice("warning", `Nothing is wrong with this device, but ${down.join(", ")} can't be reached.`),
    d.unpolled_context_count > 0 && notice("warning",
      `It has ${plural(d.unpolled_context_count, "context")} that no target polls. To poll all, give its target "contexts: discover".`),
    facts(o, d),
    panel("Polls", d.address && h("a", { href: link("live", { device: d.address }) }, "Watch its rows and traps"), pollTable(d.polls ?? []),
      d.poll_count > d.polls?.length && h("p", { class: "empty" }, `${plural(d.poll_count - d.polls.length, "more poll")} not shown.`)),
    panel("Refused traps", null, refusalTable(refusals, "None of its traps has been refused.")));
}

function facts(o, d) {
  const owner = (id) => o.nodes.find((n) => n.id === id)?.name ?? "no node";
  const path = o.partitions.filter((g) => g.stage !== "ingest" && d.partition >= 0)
    .map((g) => [g.collector ? `Exported to ${g.collector} by` : "Shaped by", owner(g.owners[d.partition])]);
  return h("dl", { class: "panel facts" }, [
    ["Target", d.target], ["Address", d.address], ["sysName", d.sys_name], ["SNMP version", d.version],
    ["Engine ID", d.engine_id && h("code", {}, d.engine_id)], ["Contexts", d.contexts.length > 0 && contexts(d)],
    ["Contexts not polled", d.unpolled_contexts && unpolled(d)], ["Request size", d.request && requestSize(d)],
    ["Partition", d.partition >= 0 && String(d.partition)], ["Polled by", d.address && d.node], ...path,
  ].map(([name, value]) => value && h("div", {}, h("dt", {}, name), h("dd", {}, value))));
}

function pollTable(polls) {
  return table([
    ["Profile", "name", (p) => [p.profile, h("small", {}, `${contextName(p.context)} context, every ${duration(p.interval_seconds)}`)]],
    ["Result", "prose", (p) => [badge(p.result ?? "waiting"), [p.error, p.note].map((text) => text && h("small", {}, sentence(text)))]],
    ["Values", "number", (p) => p.time && number(p.values)],
    ["Took", "number", (p) => p.time && duration(p.duration_seconds)],
    ["Last", "number", (p) => ago(p.time)],
    ["Next", "number", (p) => until(p.next)],
  ], polls, "It has no polls yet.");
}
