// One device's page: what it says of itself, and how it is polled.
import { get, link } from "./api.js";
import { contextTags, refusalTable } from "./devices.js";
import { badge, h, notice, panel, remark, table } from "./dom.js";
import { ago, contextName, duration, number, plural, sentence, until } from "./format.js";
import { neighbourPanel } from "./neighbours.js";
import { portPanel } from "./ports.js";
import { tablePanel } from "./tables.js";
import { getTraps, trapList } from "./traps.js";

// deviceView takes a target, or the address of a device that may only send traps.
export async function deviceView(o, parameters) {
  const { address } = parameters;
  const target = parameters.target ?? (await get("devices", { address: address ?? "none", limit: 1 })).devices[0]?.target;
  if (!target && address) return senderView(address);
  let answer;
  try {
    answer = await get("device", { target });
  } catch (error) {
    if (error.status !== 404 && error.status !== 503) throw error;
    return [heading(target ?? "Device"), notice("warning", sentence(error.message) + ".")];
  }
  const { device: d, refusals } = answer;
  const which = { device: d.address, engine_id: d.engine_id };
  const [ports, neighbours, traps, tables] = d.address ? await Promise.all([
    portPanel(which, parameters, d.polls ?? []), neighbourPanel(which), trapPanel(d.address), tablePanel(which, parameters),
  ]) : [];
  const down = o.collectors.filter((c) => !c.connected).map((c) => c.name);
  const about = [d.target, d.sys_name !== d.name && d.sys_name, "SNMPv" + d.version, d.last_poll && "polled " + ago(d.last_poll)];
  // Each part has a place of its own, so that one that comes or goes leaves the others' focus and scrolling alone.
  return [
    heading(d.name, badge(d.state), about.filter(Boolean).join(" · "), d.address),
    [
      d.error && notice(d.state, sentence(d.error)),
      !d.error && down.length > 0 && notice("warning", `Nothing is wrong with this device, but ${down.join(", ")} can't be reached.`),
      d.unpolled_context_count > 0 && notice("warning",
        `It has ${plural(d.unpolled_context_count, "context")} that no target polls. To poll all, give its target "contexts: discover".`),
    ],
    ports, neighbours, traps, tables,
    panel("Polls", null, pollTable(d.polls ?? []),
      d.poll_count > d.polls?.length && remark(`${plural(d.poll_count - d.polls.length, "more poll")} not shown.`)),
    refusals.length > 0 && panel("Refused traps", null, refusalTable(refusals)),
    facts(o, d),
  ].map((part) => h("div", { class: "stack" }, part));
}

async function senderView(address) {
  const [traps, { refusals }] = await Promise.all([trapPanel(address), get("refusals", { q: address })]);
  const own = refusals.filter((r) => r.source === address);
  return [
    heading(address, badge("idle", "not polled"), "It is no target, so only its traps are here.", address),
    traps, own.length > 0 && panel("Refused traps", null, refusalTable(own)),
  ];
}

const heading = (name, state, about, address) => h("div", { class: "heading" },
  h("div", {}, h("h1", {}, name, state), h("p", { class: "muted" }, about)),
  address && h("a", { class: "button", href: link("live", { device: address }) }, "Watch live"));

async function trapPanel(device) {
  const traps = await getTraps({ device, limit: 6 });
  return panel("Recent traps", traps.records.length > 0 && h("a", { href: link("traps", { device }) }, "All its traps"), trapList(traps, { device }));
}

const requestSize = (d) => d.request + (d.request_size < d.full_request_size ? `, down from ${number(d.full_request_size)}` : "");

function facts(o, d) {
  const owner = (id) => o.nodes.find((n) => n.id === id)?.name ?? "no node";
  const path = o.partitions.filter((g) => g.stage !== "ingest" && d.partition >= 0)
    .map((g) => [g.collector ? `Exported to ${g.collector} by` : "Shaped by", owner(g.owners[d.partition])]);
  return h("dl", { class: "panel facts" }, [
    ["Target", d.target], ["Address", d.address], ["sysName", d.sys_name], ["SNMP version", d.version],
    ["Engine ID", d.engine_id && h("code", {}, d.engine_id)], ["Contexts", d.contexts.length > 0 && contextTags(d.contexts, d.context_count)],
    ["Contexts not polled", d.unpolled_contexts && contextTags(d.unpolled_contexts, d.unpolled_context_count)], ["Request size", d.request && requestSize(d)],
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
