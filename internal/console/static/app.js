// Routing, signing in, and refreshing once a second while the tab can be seen.
import { get, hasToken, link, linkHere, route, setToken } from "./api.js";
import { forget, record } from "./chart.js";
import { clusterView } from "./cluster.js";
import { devicesView, deviceView, refusalsView } from "./devices.js";
import { byId, notice, show } from "./dom.js";
import { sentence, setClock } from "./format.js";
import { watch } from "./live.js";
import { overviewView } from "./overview.js";

const views = new Map([["", overviewView], ["devices", devicesView], ["refusals", refusalsView], ["cluster", clusterView], ["live", () => null]]);
const search = byId("search");
const detail = byId("detail");

let overview = null;
let turn = 0; // only the latest refresh may draw
let timer;

// refresh asks for a new overview unless only the place on the page has changed.
async function refresh({ moved } = {}) {
  const mine = ++turn;
  clearTimeout(timer);
  if (document.hidden) {
    watch(null);
    forget();
    return;
  }
  try {
    if (!moved || !overview) note(await get("overview"));
    const { view, parameters } = route();
    const [content, device] = await Promise.all([
      (views.get(view) ?? overviewView)(overview, parameters), parameters.target && deviceView(overview, parameters.target),
    ]);
    if (mine === turn) draw(view, parameters, content, device);
  } catch (error) {
    if (mine !== turn) return;
    if (error.status === 401) return signIn();
    document.body.classList.add("stale");
    show(byId("notices"), notice("error", error.status ? sentence(error.message) + "." : "This node does not answer. What you see is out of date. Trying again."));
  }
  if (mine === turn) timer = setTimeout(refresh, 1000);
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

function draw(view, parameters, content, device) {
  document.body.classList.remove("stale");
  byId("sign-in").hidden = true;
  for (const tab of document.querySelectorAll("nav a")) tab.ariaCurrent = tab.hash === link(view) ? "page" : null;
  if (search !== document.activeElement) search.value = view === "live" ? "" : parameters.q ?? "";
  // The overview has these among its problems. Every other view would look complete without them.
  const gaps = view === "" ? [] : overview.problems.filter((p) => p.kind === "bus" || p.kind === "node");
  show(byId("notices"), gaps.map((p) => notice("error", `${p.summary}. ${p.detail}`)));
  show(byId("view"), content);
  byId("live").hidden = view !== "live";
  watch(view === "live" ? parameters : null);
  show(byId("detail-body"), device);
  if (device && !detail.open) detail.showModal();
  if (!device && detail.open) detail.close();
}

function signIn() {
  watch(null);
  overview = null;
  detail.close();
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

let typing;
search.addEventListener("input", () => {
  clearTimeout(typing);
  typing = setTimeout(() => {
    const { view } = route();
    if (view === "devices" || view === "refusals") location.replace(linkHere({ q: search.value.trim(), after: "" }));
    else location.assign(link("devices", { q: search.value.trim() }));
  }, 150);
});

document.addEventListener("keydown", (event) => {
  if (event.key !== "/" || event.ctrlKey || event.metaKey || event.target.matches("input, select")) return;
  event.preventDefault();
  search.select();
  search.focus();
});

byId("detail-close").addEventListener("click", () => detail.close());
detail.addEventListener("click", (event) => event.target === detail && event.offsetX < 0 && detail.close());
detail.addEventListener("close", () => route().parameters.target && location.replace(linkHere({ target: "" })));
window.addEventListener("hashchange", () => refresh({ moved: true }));
document.addEventListener("visibilitychange", () => refresh());
refresh();
