// What the page says of history that is not kept.
import { h, notice } from "./dom.js";
import { until } from "./format.js";

export const historyOff = "No history is kept: http.history is 0, or no shaper answers.";

export const further = () => ["For longer history, or that of every device, give Prometheus the series of ", h("code", {}, "mediator collect --prometheus"), "."];

const nextOf = (polls) => until(polls.map((p) => p.next).filter(Boolean).sort((a, b) => Date.parse(a) - Date.parse(b))[0]);

// absence says why a device has no ports here, unless it simply has none.
export function absence(history, polls) {
  const ofPorts = polls.filter((p) => p.profile === "interfaces" && p.values > 1);
  const poll = ["its next poll", nextOf(ofPorts.length > 0 ? ofPorts : polls)].filter(Boolean).join(", ");
  const text = {
    off: [historyOff, " ", further()],
    crowded: [`The history has no room for every device. Now that you have opened this one, it is kept from ${poll}. `, further()],
    waiting: polls.some((p) => p.profile !== "(annotate)" && (!p.result || p.values > 0)) && `Its ports and rows are shown from ${poll}.`,
    kept: ofPorts.length > 0 && `Its ports are shown from ${poll}.`,
  }[history];
  return text && notice("info", text);
}
