// The live view of rows, traps and flows. It starts with the history, and a filter only hides what it has.
import { get, request } from "./api.js";
import { byId, h, show } from "./dom.js";
import { plural, sentence } from "./format.js";
import { matcher, networkOf } from "./match.js";
import { entry, keyOf } from "./records.js";

const shown = 200;
const held = 1000; // with those that the filter hides
const names = new Map(); // of devices, by address; null for one that is not polled

let wanted = null; // the filter
let stream = null; // its AbortController
let paused = false;
const records = new Map(); // by key, in the order in which they came
let drawing;

// watch starts, changes or, without parameters, ends the stream.
export function watch(parameters) {
  const next = parameters && { q: parameters.q, device: parameters.device, kind: parameters.kind };
  if (!next || paused || JSON.stringify(next) !== JSON.stringify(wanted)) {
    stream?.abort();
    stream = null;
  }
  if (!(wanted = next)) return;
  if (paused) say("idle", "Paused.");
  else if (!stream) follow(wanted, (stream = new AbortController()));
  draw();
}

export const forgetRecords = () => records.clear();

const say = (tone, ...text) => show(byId("live-status"), h("span", { class: "dot " + tone }, text));

// narrow makes a filter into one that the node takes. Part of an address, or of several devices' names, is left to the page.
async function narrow(filter) {
  if (!filter.device || networkOf(filter.device)) return filter;
  const { devices } = await get("devices", { q: filter.device, limit: 100 });
  devices.forEach((d) => names.set(d.address, d.name));
  return { ...filter, device: devices.length === 1 && /[a-z]/i.test(filter.device) ? devices[0].address : undefined };
}

// follow returns when the stream ends. The page's next refresh starts another.
async function follow(filter, controller) {
  try {
    const parameters = await narrow(filter);
    const reader = (await request("live", parameters, controller.signal)).body.pipeThrough(new TextDecoderStream()).getReader();
    // The history comes second, so that nothing falls between the two. The stream will do without it.
    get("recent", { ...parameters, limit: 100 }).then((recent) => {
      Object.entries(recent.names).forEach(([address, name]) => names.set(address, name));
      if (stream === controller) recent.records.reverse().forEach(take);
    }, () => {});
    for (let rest = "", part; !(part = await reader.read()).done && stream === controller; ) {
      const lines = (rest + part.value).split("\n");
      rest = lines.pop();
      lines.map((line) => JSON.parse(line)).forEach((line) => (line.kind === "status" ? tell(line) : take(line)));
    }
  } catch (error) {
    if (stream === controller) say("error", error.status ? sentence(error.message) + "." : "The connection broke. Trying again.");
  }
  if (stream === controller) stream = null;
}

function take(record) {
  records.set(keyOf(record), record);
  if (records.size > held) records.delete(records.keys().next().value);
  drawing ??= setTimeout(() => nameDevices().catch(() => {}).then(() => ((drawing = null), draw())), 250); // the addresses will do
}

function tell(status) {
  const missed = [
    status.skipped_records > 0 && `${plural(status.skipped_records, "matching record")} skipped`,
    status.unread_batches > 0 && `${plural(status.unread_batches, "batch", "batches")} not searched`,
  ].filter(Boolean);
  if (!status.bus) say("error", "The bus can't be reached, so nothing arrives here.");
  else if (missed.length > 0) say("warning", `Showing a sample: ${missed.join(", ")}. The export is not affected. Narrow the filter to see more.`);
  else say("ok", "Watching all that is on its way to the collectors, before their own filters. The newest is first.");
}

function draw() {
  if (!wanted) return;
  const matches = [...records.values()].filter(matcher(wanted, names)).reverse().sort((a, b) => Date.parse(b.time) - Date.parse(a.time));
  // An open record pauses the view, or it would scroll away while it is read.
  show(byId("records"), matches.slice(0, shown).map((r) => entry(r, { name: names.get(r.device) ?? undefined, onOpen: () => setPaused(true) })));
  byId("live-none").hidden = matches.length > 0;
  show(byId("live-none"), records.size > 0 ? `Nothing matches yet. The filter hides ${plural(records.size, "record")}.` : "Nothing has come yet.");
}

// nameDevices finds the names of those that are polled.
async function nameDevices() {
  if (names.size > 20000) names.clear();
  const address = [...new Set([...records.values()].map((r) => r.device))].filter((a) => !names.has(a)).slice(-100);
  if (address.length === 0) return;
  const { devices } = await get("devices", { address, limit: 100 });
  address.forEach((a) => names.set(a, null));
  devices.forEach((d) => names.set(d.address, d.name));
}

function setPaused(value) {
  paused = value;
  byId("live-pause").textContent = paused ? "Resume" : "Pause";
  watch(wanted);
}

byId("live-pause").addEventListener("click", () => setPaused(!paused));
