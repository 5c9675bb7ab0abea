// The live view of rows, traps and flows.
import { get, linkHere, request } from "./api.js";
import { badge, byId, h, show, table, tag } from "./dom.js";
import { clock, plural, sentence } from "./format.js";

const kept = 200;
const list = byId("records");
const fields = { q: byId("live-q"), device: byId("live-device"), kind: byId("live-kind") };
const names = new Map(); // of devices, by address

let filter = ""; // what the list holds
let stream = null; // its AbortController
let paused = false;
let arrived = [];

// watch starts, changes or, without parameters, ends the stream.
export function watch(parameters) {
  const wanted = parameters && { q: parameters.q, device: parameters.device, kind: parameters.kind };
  const changed = wanted && JSON.stringify(wanted) !== filter;
  if (!wanted || changed || paused) {
    stream?.abort();
    stream = null;
  }
  if (changed) {
    filter = JSON.stringify(wanted);
    arrived = [];
    list.replaceChildren();
    for (const [name, field] of Object.entries(fields)) {
      if (field !== document.activeElement) field.value = wanted[name] ?? "";
    }
  }
  if (wanted && paused) say("idle", "Paused. What passes meanwhile is not kept.");
  else if (wanted && !stream) follow(wanted, (stream = new AbortController()));
  if (wanted) nameDevices().catch(() => {}); // the addresses will do
}

const say = (tone, ...text) => show(byId("live-status"), h("span", { class: "dot " + tone }, text));

// follow returns when the stream ends. The page's next refresh starts another.
async function follow(parameters, controller) {
  try {
    const reader = (await request("live", parameters, controller.signal)).body.pipeThrough(new TextDecoderStream()).getReader();
    for (let rest = "", part; !(part = await reader.read()).done && stream === controller; ) {
      const lines = (rest + part.value).split("\n");
      rest = lines.pop();
      lines.map((line) => JSON.parse(line)).forEach(take);
    }
  } catch (error) {
    if (stream === controller) say("error", error.status ? sentence(error.message) + "." : "The connection broke. Trying again.");
  }
  if (stream === controller) stream = null;
}

function take(line) {
  if (line.kind !== "status") {
    if (arrived.push(line) === 1) setTimeout(draw, 200);
    return;
  }
  const missed = [
    line.skipped_records > 0 && `${plural(line.skipped_records, "matching record")} skipped`,
    line.unread_batches > 0 && `${plural(line.unread_batches, "batch", "batches")} not searched`,
  ].filter(Boolean);
  if (!line.bus) say("error", "The bus can't be reached, so nothing arrives here.");
  else if (missed.length > 0) say("warning", `Showing a sample: ${missed.join(", ")}. The export is not affected. Narrow the filter to see more.`);
  else say("ok", "Watching all that is on its way to the collectors, before their own filters. The newest is first.");
}

function draw() {
  list.prepend(...arrived.splice(0).slice(-kept).map(entry).reverse());
  while (list.childElementCount > kept) list.lastChild.remove();
}

const deviceLabel = (address) => names.get(address) ?? address;

const pair = (v) => [h("span", {}, h("i", {}, v.name + "="), v.display), " "];

const flowSummary = /^(source|destination)IPv[46]Address$|^octet(Delta|Total)Count$/;

function entry(r) {
  const trap = r.kind === "notification";
  const rows = r.rows ?? [];
  const flow = r.elements && (r.kind === "options" ? "options" : "flow");
  const ended = !trap && r.scalars?.some((v) => v.name === "pollResult") && "poll status";
  const values = [r.elements ?? [], r.scalars ?? [], rows.map((row) => [row.index ?? [], row.columns ?? []])].flat(3);
  const tells = (v) => (flow === "flow" ? !v.element || flowSummary.test(v.name) : !trap || !["sysUpTime", "snmpTrapOID"].includes(v.name));
  const telling = values.filter(tells).slice(0, 10);
  const details = h("details", {}, h("summary", {},
    h("time", { class: "mono muted", datetime: r.time }, clock(r.time)),
    h("span", { class: "device", title: r.device }, deviceLabel(r.device)),
    trap ? badge("info", "trap") : badge("idle", flow ? "flow" : ended ? "poll" : "row"),
    h("span", { class: "what" }, h("b", {}, r.notification ?? flow ?? rows[0]?.table ?? rows[0]?.entry ?? (ended || "scalars")), r.context && tag(r.context)),
    h("span", { class: "values mono" }, rows[0]?.empty && h("i", {}, "no rows"), telling.map(pair))));
  details.addEventListener("toggle", () => {
    setPaused(true); // or it would scroll away while it is read
    details.append(table([
      ["Object", "name", (v) => v.name], ["Value", "prose mono", (v) => v.display],
      ["Type", "minor muted", (v) => v.type], ["Instance", "minor mono muted", (v) => v.instance ?? v.oid ?? v.element],
    ], values, "The table has no rows."));
  }, { once: true });
  return h("li", {}, details);
}

// nameDevices puts names in place of the addresses of those that are polled.
async function nameDevices() {
  const labels = [...list.querySelectorAll(".device")];
  const address = [...new Set(labels.map((label) => label.title))].filter((a) => !names.has(a)).slice(0, 100);
  if (address.length === 0) return;
  const { devices } = await get("devices", { address, limit: 100 });
  if (names.size > 20000) names.clear();
  address.forEach((a) => names.set(a, a));
  devices.forEach((d) => names.set(d.address, d.name));
  list.querySelectorAll(".device").forEach((label) => show(label, deviceLabel(label.title)));
}

const wantedNow = () => Object.fromEntries(Object.entries(fields).map(([name, field]) => [name, field.value.trim() || undefined]));

function setPaused(value) {
  paused = value;
  byId("live-pause").textContent = paused ? "Resume" : "Pause";
  watch(JSON.parse(filter));
}

byId("live-pause").addEventListener("click", () => setPaused(!paused));

let typing;
for (const field of Object.values(fields)) {
  field.addEventListener("input", () => {
    clearTimeout(typing);
    typing = setTimeout(() => location.replace(linkHere(wantedNow())), 250);
  });
}
