// The lists of devices and of refused senders.
import { get, link, linkHere } from "./api.js";
import { badge, h, panel, table, tag } from "./dom.js";
import { ago, contextName, number, sentence } from "./format.js";
import { trapList } from "./traps.js";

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

// contextTags has the first names, and says how many more there are.
export const contextTags = (names, count) => [names.map((name) => tag(contextName(name))), count > names.length && tag(`${number(count - names.length)} more`)];

export function deviceTable(devices, { brief, none = "No device is polled. Traps need no target: see them under Traps." }) {
  const name = (d) => [h("a", { href: link("device", { target: d.target }) }, d.name), h("small", {}, d.target)];
  const error = (d) => sentence(d.error ?? "");
  const news = (d) => error(d) || h("span", { class: "muted" }, d.last_poll ? "Polled " + ago(d.last_poll) : "Not polled yet");
  const details = brief ? [["Latest", "prose", news]] : [
    ["Last error", "prose", error],
    ["Contexts", "minor", (d) => [contextTags(d.contexts, d.context_count), d.unpolled_context_count > 0 && h("small", {}, `${number(d.unpolled_context_count)} not polled`)]],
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
  const none = q || state || after ? "No polled device matches." : undefined;
  const turn = (label, to) => h("a", { class: "button", href: to !== undefined && linkHere({ after: to }) }, label);
  const matches = state ? page.states[state] : deviceCount(page.states);
  // A device that only sends traps is no target.
  const traps = q && deviceCount(page.states) === 0 && (await get("traps", { q, limit: 10 }));
  return [
    panel("Devices", stateChips(page.states, parameters), deviceTable(page.devices, { none }),
      (page.next || after) && h("div", { class: "tools pager" },
        h("span", { class: "muted" }, `${page.devices.length} of ${number(matches)}, worst first`),
        turn("Previous", after ? pageBefore.get(after) ?? "" : undefined), turn("Next", page.next))),
    traps?.records?.length > 0 && panel("Traps that match", h("a", { href: link("traps", { q }) }, "All of them"), trapList(traps)),
    refused?.refusals?.length > 0 && panel("Refused senders that match", null, refusalTable(refused.refusals.slice(0, pageSize))),
  ];
}

export async function refusalsView(_, { q }) {
  const { refusals } = await get("refusals", { q });
  return panel("Refused senders", h("span", { class: "muted" }, "each node remembers the latest 256"),
    refusalTable(refusals, q && "No refused sender matches."));
}
