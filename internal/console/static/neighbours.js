// A device's OSPF neighbours, with the instance of each context beside the others.
import { get } from "./api.js";
import { aside, badge, clipped, h, panel, remark } from "./dom.js";
import { contextName, number, plural } from "./format.js";
import { grid } from "./grid.js";

// Two routers that are neither DR nor backup stay at twoWay (RFC 2328 section 10.4).
const tones = { full: "ok", twoWay: "ok", down: "error" };

const columns = [
  { label: "Router ID", cell: (n) => n.router_id || "–" },
  { label: "Address", cell: (n) => [n.address || "–", n.version === 3 && aside(" v3")] },
  { label: "State", cell: (n) => n.state && badge(tones[n.state] ?? "warning", n.state) },
  { label: "State changes", kind: "number minor", cell: (n) => (n.events === null ? "–" : number(n.events)) },
];

export async function neighbourPanel(device) {
  const { contexts = [], count } = await get("neighbours", device);
  const shown = contexts.reduce((sum, c) => sum + c.neighbours.length, 0);
  return contexts.length > 0 && panel("OSPF neighbours", aside(`${number(count)} in ${plural(contexts.length, "context")}`),
    h("div", { class: "instances" }, contexts.map((c) => h("section", {},
      h("div", { class: "tools" }, clipped("h3", {}, contextName(c.context)), c.router_id && aside("Router ID " + c.router_id)),
      c.neighbours.length > 0 ? grid(columns, c.neighbours, {}) : remark("No neighbours.")))),
    shown < count && remark(`${number(count - shown)} more are under Latest rows.`));
}
