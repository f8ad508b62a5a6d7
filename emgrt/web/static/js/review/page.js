// Opens a take, and serves its heading and its panels.

import "./details.js";
import "./detector.js";
import "./gestures.js";
import "./interval.js";
import "./player.js";
import "./rest.js";
import "./streams.js";
import "./tuning.js";
import { address, get, send, takePath } from "../api.js";
import { attempt, find, findAll, make, onSubmit, say } from "../dom.js";
import { clock, count, date, figure } from "../format.js";
import { report } from "../library/batch.js";
import { emit, on, state } from "../state.js";
import { hideGroups, offerGroups } from "./groups.js";
import { change, view } from "./view.js";

const page = find("#take");
const [output, body, rateForm] = [find(".heading output", page), find(".split", page), find("#rate")];
const warnings = find(":scope > output", page);
let name = null;
let opening = new AbortController();

export function openTake(wanted, keepsPlace = false) {
  name = wanted;
  opening.abort();
  opening = new AbortController();
  if (!keepsPlace) {
    body.hidden = rateForm.hidden = true;
    say(find("h2", page), name);
    say(find("[data-facts]", page), "");
    say(warnings, "");
    hideGroups();
  }
  find(".heading [data-download]", page).href = address(takePath(name, "/file"));
  return attempt(output, () => load(opening.signal, keepsPlace && !body.hidden), { meanwhile: "Opening. A long take needs a moment the first time." });
}

async function load(signal, keepsPlace) {
  let take;
  try {
    take = await get(takePath(name), {}, signal);
  } catch (error) {
    if (error.name === "AbortError") throw error;
    body.hidden = true;
    offerGroups(name, null, signal);
    if (error.code !== "needs_rate") throw error;
    rateForm.hidden = false;
    return rateForm.elements.rate.focus();
  }
  Object.assign(take, { name, seconds: take.length / take.rate });
  const facts = [clock(take.seconds, 1), count(take.names.length, "channel"), `${figure(take.rate, 6)} samples/s`];
  say(find("[data-facts]", page), [...facts, take.start_time && date(take.start_time), take.person, take.noted.condition].filter(Boolean).join(" · "));
  [body.hidden, rateForm.hidden] = [false, true];
  if (take.others.length || take.summary.parts.length || take.noted.channels.length) offerGroups(name, take, signal);
  const marks = take.marks.map(([channel, onset, offset]) => ({ channel, onset, offset }));
  const isAlike = keepsPlace && take.seconds === view.take.seconds && take.names.join() === view.take.names.join();
  const { span, cursor, channel, interval } = isAlike ? view : { span: [0, take.seconds], cursor: 0, channel: 0, interval: null };
  change({ take, span, cursor, channel, interval, marks, chosenMark: null, tuned: [], beats: null });
  if (interval) emit("remeasure");
}

on("reopen", (waits) => {
  const opened = openTake(name, true);
  waits?.push(opened);
});
on("connected", () => state.page === "take" && ["bad", "warn"].includes(output.dataset.tone) && body.hidden && openTake(name));

const reporting = find("[name=report]", page);
reporting.onclick = () => {
  const choice = { takes: [name], detector: view.detector, normalize: Object.keys(view.take?.noted.mvc ?? {}).length ? "mvc" : null };
  attempt(output, (progress) => report(choice, progress), { control: reporting, meanwhile: "Analysing" });
};

onSubmit(rateForm, async () => {
  const rate = rateForm.elements.rate.valueAsNumber;
  if (await attempt(output, async () => void (await send("PATCH", takePath(name, "/notes"), { rate })))) openTake(name);
});

for (const control of findAll(".menu button", page)) {
  const path = () => takePath(name, `/export/${control.value}`);
  const download = async (from) => {
    await get(from, { prepare: "" });
    make("a", { href: address(from), download: "" }).click();
  };
  control.onclick = () => {
    control.closest("details").open = false;
    find(".menu summary", page).focus();
    attempt(output, () => download(path()), { control, meanwhile: `Converting to ${control.textContent}` });
  };
}

function showPanel(id) {
  find(`[name=panel][value=${id}]`).checked = true;
  for (const panel of findAll("[data-panel]", page)) panel.hidden = panel.id !== id;
}

for (const radio of findAll("[name=panel]", page)) radio.onchange = () => showPanel(radio.value);
on("view:chosenMark", (mark) => mark && showPanel("marks"));
on("unmarked", () => showPanel("marks"));
on("selected", () => view.interval && showPanel("interval"));
