// Tables that the node sorts and pages. The order and the page are parameters of the page's address.
import { linkHere } from "./api.js";
import { aside, h } from "./dom.js";
import { number } from "./format.js";

export const pageSize = 100;

export const choice = (changes, attributes, ...children) =>
  h("a", { ...attributes, class: `choice ${attributes.class ?? ""}`, href: changes && linkHere(changes) }, children);

// grid takes columns as {label, kind, key, cell}. Those with a key sort, and numbers start with the largest.
export function grid(columns, items, { sort, sortBy, current = () => false }) {
  const heading = ({ label, kind = "", key, title }) => {
    const order = key && { [key]: "ascending", ["-" + key]: "descending" }[sort];
    const next = order === "ascending" || (!order && kind.includes("number")) ? "-" + key : key;
    return h("th", { class: kind, scope: "col", title, "aria-sort": order }, key ? choice(sortBy(next), {}, label) : label);
  };
  return h("div", { class: "scroll framed" }, h("table", { class: "grid" },
    h("thead", {}, h("tr", {}, columns.map(heading))),
    h("tbody", {}, items.map((item) => h("tr", { "aria-current": current(item) && "true" }, columns.map((c) => h("td", { class: c.kind }, c.cell(item))))))));
}

export function pager(offset, shown, count, goTo) {
  if (offset === 0 && shown >= count) return null;
  const turn = (label, possible, to) => choice(possible && goTo(to), { class: "button" }, label);
  return h("div", { class: "tools pager" }, aside(`${number(Math.min(offset + 1, count))} to ${number(Math.min(offset + shown, count))} of ${number(count)}`),
    turn("Previous", offset > 0, Math.max(offset - pageSize, 0)), turn("Next", offset + shown < count, offset + shown));
}
