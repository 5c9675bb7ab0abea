// A trap, a row or a flow as one line, which opens to show all its values.
import { link } from "./api.js";
import { badge, clipped, h, table, tag } from "./dom.js";
import { moment } from "./format.js";

const flowSummary = /^(source|destination)IPv[46]Address$|^octet(Delta|Total)Count$/;

const pair = (v) => [h("span", {}, h("i", {}, v.name + "="), v.display), " "];

export const valuesOf = (r) => [r.elements ?? [], r.scalars ?? [], (r.rows ?? []).map((row) => [row.index ?? [], row.columns ?? []])].flat(3);

// kindOf is the word that the API's filter has for a record.
export const kindOf = (r) => (r.elements ? "flow" : r.kind);

// keyOf is the same for a record that comes both from the history and live.
export const keyOf = (r) =>
  [r.time, r.device, r.flow_id, r.rows?.[0].oid, r.rows?.[0].suffix, (r.elements ?? r.rows?.[0].index ?? r.scalars ?? []).map((v) => v.display.slice(0, 40))].join(" ");

// entry leaves out the device or the kind where the whole list has the same.
export function entry(r, { name, withDevice = true, withKind = true, onOpen }) {
  const trap = r.kind === "notification";
  const row = r.rows?.[0];
  const flow = r.elements && (r.kind === "options" ? "options" : "flow");
  const ended = !trap && r.scalars?.some((v) => v.name === "pollResult") && "poll status";
  const what = r.notification ?? flow ?? row?.table ?? row?.entry ?? (ended || "scalars");
  const values = valuesOf(r);
  const tells = (v) => (flow === "flow" ? !v.element || flowSummary.test(v.name) : !trap || !["sysUpTime", "snmpTrapOID", "sysName"].includes(v.name));
  // An annotation repeats the index of its row.
  const telling = new Map(values.filter(tells).map((v) => [v.name + "=" + v.display, v]));
  // A trap's states say what happened, so they come before the line runs out.
  const isState = (v) => trap && /^[\w-]+\(-?\d+\)$/.test(v.display);
  const first = [...telling.values()].sort((a, b) => isState(b) - isState(a)).slice(0, 10);
  const details = h("details", {}, h("summary", {},
    h("time", { class: "mono muted", datetime: r.time }, moment(r.time)),
    withDevice && clipped("span", { class: "device" }, name ?? r.device),
    withKind && (trap ? badge("info", "trap") : badge("idle", flow ? "flow" : ended ? "poll" : "row")),
    h("span", { class: "what" }, clipped("b", {}, what), r.context && tag(r.context)),
    h("span", { class: "values mono" }, row?.empty && h("i", {}, "no rows"), first.map(pair))));
  details.addEventListener("toggle", () => details.open && onOpen?.());
  details.addEventListener("toggle", () => details.append(
    h("p", { class: "origin" }, what, " from ", h("a", { href: link("device", { address: r.device }) }, name ? `${name} (${r.device})` : r.device),
      r.context && `, in the context ${r.context}`),
    table([
      ["Object", "name", (v) => v.name], ["Value", "prose mono", (v) => v.display],
      ["Type", "minor muted", (v) => v.type], ["Instance", "minor mono muted", (v) => v.instance ?? v.oid ?? v.element],
    ], values, "The table has no rows.")), { once: true });
  return h("li", { "data-key": keyOf(r) + name }, details);
}
