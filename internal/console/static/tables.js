// A device's latest rows, table by table, and what is not kept of them.
import { get } from "./api.js";
import { aside, clipped, h, panel, remark } from "./dom.js";
import { ago, contextName, number, plural, until } from "./format.js";
import { choice, grid, pager, pageSize } from "./grid.js";
import { historyOff } from "./traps.js";

const further = ["For longer history, give Prometheus the series of ", h("code", {}, "mediator collect --prometheus"), "."];

// absence says why a device has no rows here.
function absence(history, d) {
  const next = (d.polls ?? []).map((p) => p.next).filter(Boolean).sort((a, b) => Date.parse(a) - Date.parse(b))[0];
  const poll = "its next poll" + (next ? ", " + until(next) : "");
  return {
    off: historyOff,
    waiting: `Its ports and rows are shown from ${poll}.`,
    crowded: `http.history has no room for every device, and nothing was kept of this one. Now that you have opened it, it is kept from ${poll}.`,
  }[history] ?? "Its polls gave no rows.";
}

export async function tablePanel(device, parameters, d) {
  const { sort } = parameters;
  const offset = Number(parameters.offset) || 0;
  const ask = (table, context) => get("tables", { ...device, table, context, sort, offset, limit: pageSize });
  let answer = await ask(parameters.table ?? "scalars", parameters.context);
  const { tables = [] } = answer;
  if (tables.length === 0) return panel("Latest rows", null, remark(absence(answer.history, d), " ", further));
  if (!answer.table) answer = await ask(tables[0].name, tables[0].context);
  const { table, count } = answer;
  return panel("Latest rows", table && aside(age(table)), picker(tables, table),
    table && (count > 0 ? rows(table, sort) : remark("The table has no rows.")),
    table && pager(offset, table.cells.length, count, (to) => ({ offset: to })),
    remark(answer.cut && "This device has more rows than there is room for, so some are missing. ",
      table?.more_columns && `${plural(table.more_columns, "more column")} not shown. `, "Only the latest rows, and the last 60 polls of each port, are kept. ", further));
}

function age({ oldest, newest, partial }) {
  const times = ago(oldest) === ago(newest) ? ago(newest) : `${ago(newest)}, some ${ago(oldest)}`;
  return `read ${times}${partial ? "; the last poll was partial" : ""}`;
}

function picker(tables, chosen) {
  const contexts = [...new Set(tables.map((t) => t.context))];
  const chip = (t) => choice({ table: t.name, context: t.context, sort: "", offset: "" },
    { "aria-current": t.name === chosen?.name && t.context === chosen.context && "true" }, t.name + " ", h("b", {}, number(t.rows)));
  return h("div", { class: "picker" }, contexts.map((context) => h("div", { class: "chips" },
    contexts.some(Boolean) && clipped("span", { class: "context" }, contextName(context)), tables.filter((t) => t.context === context).map(chip))));
}

function rows(table, sort) {
  const columns = table.columns.map((c, i) => ({
    label: c.name + (c.units ? ` (${c.units})` : ""), key: c.name, kind: [c.numeric && !c.index && "number", c.index && "index", "cell"].filter(Boolean).join(" "),
    cell: (cells) => cells[i],
  }));
  return grid(columns, table.cells, { sort, sortBy: (key) => ({ sort: key, offset: "" }) });
}
