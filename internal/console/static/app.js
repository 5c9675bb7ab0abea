// Routing, signing in, and refreshing once a second while the tab can be seen.
import { get, hasToken, link, linkHere, route, setToken } from "./api.js";
import { record, restart } from "./chart.js";
import { clusterView } from "./cluster.js";
import { deviceView } from "./device.js";
import { devicesView, refusalsView } from "./devices.js";
import { byId, notice, show } from "./dom.js";
import { sentence, setClock } from "./format.js";
import { forgetRecords, watch } from "./live.js";
import { overviewView } from "./overview.js";
import { trapsView } from "./traps.js";

const views = new Map([
  ["", overviewView], ["devices", devicesView], ["device", deviceView], ["traps", trapsView], ["refusals", refusalsView],
  ["cluster", clusterView], ["live", () => null],
]);
const search = byId("search");
const searched = (view) => view === "devices" || view === "refusals";

let drawn = ""; // the view, and the device if it is one
let back = link("devices"); // where Escape leads from a device
let overview = null;
let turn = 0; // only the latest refresh may draw
let timer;
let typing;

// refresh asks for a new overview unless only the place on the page has changed.
async function refresh({ moved } = {}) {
  const mine = ++turn;
  clearTimeout(timer);
  if (document.hidden) {
    watch(null);
    overview = null;
    return;
  }
  const start = performance.now();
  try {
    if (!overview) restart(await get("rates"));
    if (!moved || !overview) note(await get("overview"));
    const { parameters } = route();
    const view = parameters.target ? "device" : route().view;
    const content = await (views.get(view) ?? overviewView)(overview, parameters);
    if (mine === turn) draw(view, parameters, content);
  } catch (error) {
    if (mine !== turn) return;
    if (error.status === 401) return signIn();
    document.body.classList.add("stale");
    show(byId("notices"), notice("error", error.status ? sentence(error.message) + "." : "This node does not answer. What you see is out of date. Trying again."));
  }
  // A node that is slow to answer, as with a very large network, is asked less often.
  if (mine === turn) timer = setTimeout(refresh, Math.min(Math.max(1000, 4 * (performance.now() - start)), 5000));
}

function note(o) {
  if (o.time === overview?.time) return;
  overview = o;
  setClock(o.time);
  record(o);
  const self = o.nodes.find((n) => n.self);
  show(byId("here"), self.name);
  document.title = `${o.problems.length > 0 ? `(${o.problems.length}) ` : ""}mibflow on ${self.name}`;
}

function draw(view, parameters, content) {
  document.body.classList.remove("stale");
  byId("sign-in").hidden = true;
  for (const tab of document.querySelectorAll("nav a")) tab.ariaCurrent = tab.hash === link(view === "device" ? "devices" : view) ? "page" : null;
  if (search !== document.activeElement) search.value = (searched(view) && parameters.q) || "";
  // The overview has these among its problems. Every other view would look complete without them.
  const gaps = view === "" ? [] : overview.problems.filter((p) => p.kind === "bus" || p.kind === "node");
  show(byId("notices"), gaps.map((p) => notice("error", `${p.summary}. ${p.detail}`)));
  const place = [view, parameters.target, parameters.address].join(" ");
  if (place !== drawn) {
    show(byId("view"));
    scrollTo(0, 0);
  }
  drawn = place;
  if (view !== "device") back = location.hash;
  show(byId("view"), content);
  for (const field of document.querySelectorAll("[data-parameter]")) {
    if (field !== document.activeElement && !typing) field.value = parameters[field.dataset.parameter] ?? "";
  }
  byId("live").hidden = view !== "live";
  watch(view === "live" ? parameters : null);
}

function signIn() {
  watch(null);
  forgetRecords();
  overview = null;
  show(byId("view"));
  show(byId("notices"));
  byId("live").hidden = true;
  byId("sign-in").hidden = false;
  byId("refused").hidden = !hasToken();
  byId("token").focus();
}

byId("sign-in").addEventListener("submit", (event) => {
  event.preventDefault();
  setToken(byId("token").value.trim());
  byId("token").value = "";
  refresh();
});

// Each field is a parameter of the page's address.
document.addEventListener("input", ({ target }) => {
  if (target !== search && !target.dataset.parameter) return;
  clearTimeout(typing);
  typing = setTimeout(() => {
    typing = null;
    const fields = [...document.querySelectorAll("[data-parameter]")].filter((field) => field.checkVisibility());
    if (target !== search) location.replace(linkHere(Object.fromEntries(fields.map((f) => [f.dataset.parameter, f.value.trim()]))));
    else if (searched(route().view)) location.replace(linkHere({ q: search.value.trim(), after: "" }));
    else location.assign(link("devices", { q: search.value.trim() }));
  }, 150);
});

document.addEventListener("keydown", (event) => {
  if (event.ctrlKey || event.metaKey || event.target.matches("input, select")) return;
  if (event.key === "Escape" && drawn.startsWith("device ")) location.assign(back || link(""));
  if (event.key !== "/") return;
  event.preventDefault();
  search.select();
  search.focus();
});

// Sorting, and choosing a port or a table, are no steps for the browser's Back button.
document.addEventListener("click", (event) => {
  const choice = event.target.closest("a.choice[href]");
  if (!choice || event.ctrlKey || event.metaKey || event.shiftKey) return;
  event.preventDefault();
  location.replace(choice.href);
});

window.addEventListener("hashchange", () => refresh({ moved: true }));
document.addEventListener("visibilitychange", () => refresh());
refresh();
