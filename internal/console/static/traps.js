// The recent traps of the whole network, and who sends most.
import { get, link, linkHere } from "./api.js";
import { aside, clipped, h, panel, remark, svg } from "./dom.js";
import { number, plural } from "./format.js";
import { historyOff } from "./kept.js";
import { entry } from "./records.js";

let last = {};

// getTraps gives the same traps again while one is open, or it would move away as it is read.
export async function getTraps(parameters) {
  const asked = JSON.stringify(parameters);
  if (asked === last.asked && document.querySelector("#view details[open]")) return { ...last.answer, held: true };
  const answer = await get("traps", parameters);
  last = { asked, answer };
  return answer;
}

export function trapList(traps, { q, device } = {}) {
  const kept = traps.forgot ? " Older ones have had to make room." : "";
  const none = q ? "No recent trap matches." : device ? "It has sent no trap lately." : "No trap has come since the shapers started.";
  return [
    h("ol", { class: "records " + (device ? "own" : "traps") },
      traps.records.map((r) => entry(r, { name: traps.names[r.device], withDevice: !device, withKind: false }))),
    traps.records.length === 0 && remark(traps.history === "off" ? historyOff : none + kept),
    traps.held && remark("Newer traps wait while one is open."),
    traps.oversize > 0 && remark(`${plural(traps.oversize, "trap")} too large to show.`),
    traps.many_names && remark("A word is in the names of so many devices that only some were searched. Give more of the name."),
  ];
}

export async function trapsView(_, { q, device }) {
  const traps = await getTraps({ q, device, limit: 100 });
  const label = "Device, trap name or text";
  return h("div", { class: "with-senders" },
    h("section", { class: "panel" },
      h("div", { class: "tools" }, h("h1", {}, "Recent traps"),
        h("input", { id: "traps-q", "data-parameter": "q", type: "search", placeholder: label, "aria-label": label, autocomplete: "off", spellcheck: "false", maxlength: 200 })),
      h("p", { class: "live-status", hidden: !device && "hidden" }, device && [
        "Only from ", h("a", { href: link("device", { address: device }) }, traps.names[device] ?? device), " · ",
        h("a", { href: linkHere({ device: "" }) }, "Show all devices")]),
      trapList(traps, { q, device }),
      traps.more && remark(`These are the latest ${number(traps.records.length)}. Search to find older ones.`)),
    panel("Busiest senders", aside("last 10 min"), senders(traps, device)));
}

function senders({ senders, names }, chosen) {
  if (senders.length === 0) return remark("None.");
  return h("ol", { class: "senders" }, senders.map((s) => h("li", {},
    h("a", { href: linkHere({ device: s.device }), "aria-current": s.device === chosen && "true" },
      clipped("span", {}, names[s.device] ?? s.device), h("b", { class: "number" }, number(s.traps)),
      svg("svg", { class: "meter", "aria-hidden": "true" }, svg("rect", { width: `${(100 * s.traps) / senders[0].traps}%`, height: "100%" }))))));
}
