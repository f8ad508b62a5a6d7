// Each electrode's signal quality, with the daemon's advice.

import { bar, changes, fill, find, make, say } from "../dom.js";
import { quality } from "../format.js";
import { ENVELOPE, THRESHOLD, history } from "../live/history.js";
import { on, state } from "../state.js";

const list = find("#quality");
const namesChanged = changes();
let rows = [];

on("status trouble", () => {
  const { status, trouble } = state;
  if (status && namesChanged(status.names)) {
    rows = status.names.map((name) => ({ name: make("b", name), meter: bar(), verdict: make("span.pill"), advice: make("p.advice") }));
    list.replaceChildren(...rows.map((row) => make("li", Object.values(row))));
  }
  rows.forEach(({ meter, verdict, advice }, channel) => {
    const isKnown = status && !trouble;
    const faults = isKnown ? status.faults.filter((fault) => [channel, null].includes(fault.channel)) : [];
    const code = status?.quality[channel] === "good" && faults.length ? faults[0].code : status?.quality[channel];
    say(verdict, ...(isKnown ? quality(code) : ["No signal", "bad"]));
    say(advice, faults.map((fault) => fault.message).join(" "), "warn");
    if (!isKnown) fill(meter, 0);
  });
});

// From half the threshold to fifty times it, which needs no calibration.
on("history", () => {
  if (state.page !== "setup" || state.trouble) return;
  rows.forEach(({ meter }, channel) => fill(meter, Math.log10((2 * history.latest(ENVELOPE, channel)) / history.latest(THRESHOLD, channel)) / 2));
});
