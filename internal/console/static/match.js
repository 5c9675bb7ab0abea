// The live view's filter, as the node has it, for the records that the page already holds.
import { kindOf, valuesOf } from "./records.js";

// bitsOf returns an address as ones and zeros, or null if it is none.
function bitsOf(text) {
  const binary = (n, width) => n.toString(2).padStart(width, "0");
  if (/^((0|[1-9]\d{0,2})\.){3}(0|[1-9]\d{0,2})$/.test(text)) {
    const octets = text.split(".").map(Number);
    return octets.every((n) => n < 256) ? octets.map((n) => binary(n, 8)).join("") : null;
  }
  const halves = text.split("::").map((half) => (half ? half.split(":") : []));
  const missing = 8 - halves.flat().length;
  if (!halves.flat().every((group) => /^[\da-f]{1,4}$/i.test(group)) || halves.length > 2 || (halves.length === 2 ? missing < 1 : missing !== 0)) return null;
  return [halves[0], Array(missing).fill("0"), halves[1] ?? []].flat().map((group) => binary(parseInt(group, 16), 16)).join("");
}

// networkOf returns a test of addresses, or null if the text is neither an address nor a network.
export function networkOf(text) {
  const [, address = "", length] = text.match(/^([^/]+)(?:\/(0|[1-9]\d{0,2}))?$/) ?? [];
  const bits = bitsOf(address);
  if (!bits || length > bits.length) return null;
  return (other) => bitsOf(other)?.length === bits.length && bitsOf(other).startsWith(bits.slice(0, length));
}

const texts = new WeakMap();

function textOf(r) {
  if (!texts.has(r)) {
    const objects = valuesOf(r).filter((v) => v.oid).map((v) => [v.name, v.oid]);
    const tables = (r.rows ?? []).map((row) => [row.table, row.entry, row.oid]);
    texts.set(r, [r.context, r.notification, r.notification_oid, r.elements && "flow", tables, objects].flat(2).join("\n").toLowerCase());
  }
  return texts.get(r);
}

// matcher also takes a part of a device's name or address, as there is while one is typed.
export function matcher({ q = "", device = "", kind }, names) {
  const words = q.toLowerCase().split(/\s+/);
  const part = device.toLowerCase().split("/")[0];
  const from = networkOf(device) ?? ((address) => address.startsWith(part) || names.get(address)?.toLowerCase().includes(part));
  return (r) => (!kind || kindOf(r) === kind) && from(r.device) && words.every((word) => textOf(r).includes(word));
}
