// A device's latest rows, table by table.
import { get } from "./api.js";
import { aside, clipped, h, panel, remark } from "./dom.js";
import { ago, contextName, number, plural } from "./format.js";
import { choice, grid, pager, pageSize } from "./grid.js";
import { further } from "./kept.js";

export async function tablePanel(device, parameters) {
  const { sort } = parameters;
  const offset = Number(parameters.offset) || 0;
  const ask = (table, context) => get("tables", { ...device, table, context, sort, offset, limit: pageSize });
  let answer = await ask(parameters.table ?? "scalars", parameters.context);
  const tables = (answer.tables ?? []).sort((a, b) => (a.rows === 0) - (b.rows === 0));
  if (tables.length === 0) return null;
  if (!answer.table) answer = await ask(tables[0].name, tables[0].context);
  const { table, count } = answer;
  return panel("Latest rows", table && aside(age(table)), picker(tables, table),
    table && (count > 0 ? rows(table, sort) : remark("The table has no rows.")),
    table && pager(offset, table.cells.length, count, (to) => ({ offset: to })),
    remark(answer.cut && "This device has more rows than there is room for, so some are missing. ",
      table?.more_columns && `${plural(table.more_columns, "more column")} not shown. `, "Only the latest rows, and the last 60 polls of each port, are kept. ", further()));
}

function age({ oldest, newest, partial }) {
  const times = ago(oldest) === ago(newest) ? ago(newest) : `${ago(newest)}, some ${ago(oldest)}`;
  return `read ${times}${partial ? "; the last poll was partial" : ""}`;
}

function picker(tables, chosen) {
  const contexts = [...new Set(tables.map((t) => t.context))].sort((a, b) => a.localeCompare(b, "en", { numeric: true }));
  const chip = (t) => choice({ table: t.name, context: t.context, sort: "", offset: "" },
    { class: t.rows === 0 ? "muted" : "", "aria-current": t.name === chosen?.name && t.context === chosen.context && "true" }, t.name + " ", h("b", {}, number(t.rows)));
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
