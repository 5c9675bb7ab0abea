// Building and updating the page. Text only ever becomes text nodes.

export const byId = (id) => document.getElementById(id);

// A device could otherwise hide characters in its name, or reverse the text around it.
const visible = (text) =>
  String(text).replace(/[\p{Cc}\p{Bidi_Control}]/gu, (c) => "\\u" + c.codePointAt(0).toString(16).padStart(4, "0"));

const present = (child) => child !== null && child !== undefined && child !== false && child !== "";

const nodes = (children) =>
  children.flat(Infinity).filter(present).map((c) => (c instanceof Node ? c : document.createTextNode(visible(c))));

function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (present(value)) element.setAttribute(name, value);
  }
  element.append(...nodes(children));
  return element;
}

export const h = (tag, attributes = {}, ...children) => fill(document.createElement(tag), attributes, children);

export const svg = (tag, attributes, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

const keyOf = (node) => node?.dataset?.key;

// show changes only what differs, so that focus, selection and scrolling survive each refresh.
// An element with a data-key is never changed: it stays for as long as its key does.
export function show(parent, ...children) {
  const wanted = nodes(children);
  const keys = new Set(wanted.map(keyOf));
  const kept = new Map([...parent.children].filter(keyOf).map((old) => [keyOf(old), old]));
  kept.forEach((old, key) => keys.has(key) || old.remove());
  wanted.forEach((next, i) => {
    const old = parent.childNodes[i];
    if (keyOf(next) !== keyOf(old)) parent.insertBefore(kept.get(keyOf(next)) ?? next, old ?? null);
    else if (keyOf(next)) return;
    else if (!old) parent.append(next);
    else if (old.nodeName !== next.nodeName) old.replaceWith(next);
    else if (old.nodeType !== Node.TEXT_NODE) update(old, next);
    else if (old.textContent !== next.textContent) old.textContent = next.textContent;
  });
  while (parent.childNodes.length > wanted.length) parent.lastChild.remove();
}

function update(old, next) {
  for (const name of old.getAttributeNames()) {
    if (!next.hasAttribute(name)) old.removeAttribute(name);
  }
  for (const { name, value } of next.attributes) {
    if (old.getAttribute(name) === value) continue;
    if (name === "style") old.style.cssText = value; // the content policy forbids setting the attribute
    else old.setAttribute(name, value);
  }
  show(old, [...next.childNodes]);
}

export const panel = (title, aside, ...body) =>
  h("section", { class: "panel" }, h("div", { class: "tools" }, h("h2", {}, title), aside), body);

export const badge = (tone, text = tone) => h("span", { class: "badge " + tone }, text);

export const tag = (text) => h("span", { class: "tag", title: visible(text) }, text);

// clipped is one line of a name that may be long. The whole of it is in the tooltip.
export const clipped = (tag, attributes, text) => h(tag, { ...attributes, class: `clipped ${attributes.class ?? ""}`, title: visible(text) }, text);

export const aside = (...text) => h("span", { class: "muted" }, text);

export const remark = (...text) => h("p", { class: "empty" }, text);

export const notice = (tone, ...text) => h("p", { class: "notice " + tone }, text);

// table takes columns as [heading, class, function of an item], and the text for when there are no items.
export function table(columns, items, none) {
  if (items.length === 0) return remark(none);
  const row = (item) => h("tr", {}, columns.map(([label, kind, cell]) => h("td", { class: kind, "data-label": label }, cell(item))));
  return h("div", { class: "scroll" }, h("table", { class: "list" },
    h("thead", {}, h("tr", {}, columns.map(([label, kind]) => h("th", { class: kind, scope: "col" }, label)))),
    h("tbody", {}, items.map(row))));
}
