// The scrolling trace, with each muscle's state and effort beside it.

import { bar, changes, fill, find, findAll, make, nameTag, say } from "../dom.js";
import { amount, figure, percent, quality } from "../format.js";
import { Lanes } from "../plot/lanes.js";
import { colours } from "../plot/theme.js";
import { isPrompted } from "../prompts.js";
import { on, state } from "../state.js";
import { ACTIVE, EFFORT, ENVELOPE, THRESHOLD, VALID, history } from "./history.js";

const SHOWN_AT_FIRST = 8;
const LABEL_MILLISECONDS = 90;
const SHRINK_MILLISECONDS = 2000;

const scope = find("#scope");
const controls = find("form", scope).elements;
const values = (_, ticks) => ticks.map((tick) => (tick === 0 ? "now" : tick && `${figure(tick)} s`));
const lanes = new Lanes(find(".lanes", scope), { values }, paint);
const veil = make("div.veil", make("div", make("strong"), make("p")));
const streamChanged = changes();
let shown = [];
let isDue = false;
let labelled = 0;

lanes.element.append(veil);
lanes.show(-controls.window.value, 0);
controls.window.onchange = () => lanes.show(-controls.window.value, 0);

on("status", (status) => {
  if (!status || !streamChanged(status.names, status.units, status.settings.source)) return;
  const box = (index) => make("input", { type: "checkbox", checked: index < SHOWN_AT_FIRST, onchange: choose });
  find(".menu div", scope).replaceChildren(...status.names.map((name, index) => make("label.check", box(index), name)));
  choose();
});

on("trouble", (trouble) => {
  veil.hidden = !trouble;
  lanes.labels.inert = Boolean(trouble);
  if (!trouble) return;
  veil.dataset.tone = trouble.tone;
  say(find("strong", veil), trouble.title);
  say(find("p", veil), trouble.advice);
});

on("history page", () => {
  if (isDue || !["live", "record"].includes(state.page)) return;
  isDue = true;
  requestAnimationFrame((now) => {
    isDue = false;
    lanes.redraw();
    if (now < labelled + LABEL_MILLISECONDS || !state.status) return;
    labelled = now;
    shown.forEach(label);
  });
});

function choose() {
  const chosen = findAll(".menu input", scope).flatMap((box, channel) => (box.checked ? [channel] : []));
  shown = chosen.map((channel) => {
    const name = state.status?.names[channel] ?? "";
    const parts = { word: make("span.state"), range: make("span.figures"), meter: bar(), share: make("span.figures") };
    const effort = make("div.effort", { title: "Effort, once calibrated", hidden: state.status?.quality[channel] === "aux" }, parts.meter, parts.share);
    const item = make("li", nameTag(name, state.status?.names ?? []), make("div.between", parts.word, parts.range), effort);
    return { channel, item, ...parts, reach: 0, centre: 0, filled: 0 };
  });
  lanes.setLabels(shown.map((lane) => lane.item));
}

function label({ channel, word, range, meter, share, reach, centre }) {
  const { quality: codes, units, state: phase } = state.status;
  const [effort, isActive] = [history.latest(EFFORT, channel), history.latest(ACTIVE, channel)];
  const isSound = codes[channel] === "good" && history.latest(VALID, channel) !== 0;
  if (!isSound) say(word, ...(codes[channel] === "good" ? ["Invalid", "bad"] : quality(codes[channel])));
  else if (phase !== "running") say(word, isPrompted() ? "See prompt" : "Stay relaxed", "busy");
  else say(word, ...(isActive ? ["Active", "good"] : ["Rest", "plain"]));
  const scale = `${centre ? figure(centre) : ""}±${amount(reach, units[channel])}`;
  say(range, reach && ((isSound && phase === "running") || codes[channel] === "aux") ? scale : "");
  fill(meter, effort);
  say(share, Number.isNaN(effort) ? "–" : percent(effort));
}

function paint(painter) {
  const { trace } = history;
  if (!trace || !state.status || state.trouble) return;
  // Bins are tied to the signal's own time, so that a burst keeps its shape as it scrolls.
  const { binSeconds, binCount } = painter;
  painter.end = Math.ceil((trace.end * trace.seconds) / binSeconds) * binSeconds;
  painter.start = painter.end - binCount * binSeconds;
  const bins = shown.map(({ channel }) => trace.bins(channel, painter.start, binSeconds, binCount));
  rescale(bins);
  shown.forEach(({ channel, reach, centre }, lane) => {
    runs(painter, (tick) => history.level(tick, ACTIVE, channel) === 1, (start, end) => painter.activation(lane, start, end));
    if (isMuscle(channel)) runs(painter, (tick) => history.level(tick, VALID, channel) === 0, (start, end) => painter.lost(start, end, lane, 1));
    painter.extremes(bins[lane], painter.scale(lane, centre - reach, centre + reach));
    if (!isMuscle(channel)) return;
    // A threshold is some fifty times lower than a contraction, so on the trace's own scale it would not show.
    const y = painter.scale(lane, 0, Math.sqrt(isFiltered() ? reach / 2 : centre + reach));
    painter.dashes(curve(painter, THRESHOLD, channel, y, 9), colours.ink);
    painter.curve(curve(painter, ENVELOPE, channel, y, 3), colours.envelope);
  });
  painter.rules();
  painter.markers(history.markers);
}

const isMuscle = (channel) => state.status.quality[channel] !== "aux";
const isFiltered = () => state.status.settings.detect.band !== "off";

function roundUp(value) {
  const decade = 10 ** Math.floor(Math.log10(value));
  return decade * [1, 1.5, 2, 3, 5, 7, 10].find((step) => step * decade >= value * (1 - 1e-9));
}

/** A scale grows at once, and shrinks only after it has been too large for a while. */
function rescale(bins) {
  const isCentred = ({ channel }) => isMuscle(channel) && isFiltered();
  const needs = shown.map((lane, index) => {
    const { least, most } = bins[index];
    if (least > most) return lane.reach;
    const floor = isCentred(lane) ? 8 * history.latest(THRESHOLD, lane.channel) || 0 : 0;
    if (isCentred(lane)) lane.centre = 0;
    else if (controls.scale.value !== "held" && Math.abs((least + most) / 2 - lane.centre) > (most - least) / 2) lane.centre = (least + most) / 2;
    return Math.max(most - lane.centre, lane.centre - least, floor);
  });
  const shared = Math.max(...needs.filter((_, index) => isCentred(shown[index])));
  const now = performance.now();
  shown.forEach((lane, index) => {
    const need = controls.scale.value === "shared" && isCentred(lane) ? shared : needs[index];
    const wanted = roundUp(Math.max(need, 1e-12));
    if (controls.scale.value === "held" && lane.reach) return;
    if (wanted >= lane.reach || now > lane.filled + SHRINK_MILLISECONDS) Object.assign(lane, { reach: wanted, filled: now });
  });
}

function runs(painter, holds, draw) {
  const { seconds, end } = history.levels;
  for (let tick = Math.floor(painter.start / seconds), since = null; tick <= end; tick++) {
    if (tick < end && holds(tick)) since ??= tick;
    else if (since !== null) {
      draw(since * seconds, tick * seconds);
      since = null;
    }
  }
}

/** A point every so many `pixels`. */
function curve(painter, part, channel, y, pixels) {
  const { seconds, end } = history.levels;
  const stride = Math.max(1, Math.round((pixels * painter.binSeconds) / seconds));
  const points = [];
  for (let tick = Math.floor(painter.start / seconds / stride) * stride; tick < end + stride - 1; tick += stride) {
    const at = Math.min(tick, end - 1);
    points.push((at + 1) * seconds, y(Math.sqrt(history.level(at, part, channel))));
  }
  return points;
}
