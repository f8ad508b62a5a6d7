// Draws the take, and fetches finer layers as the view narrows.

import { find, make, markCurrent, nameTag, say } from "../dom.js";
import { clock, figure } from "../format.js";
import { packets } from "../packets.js";
import { Columns } from "../plot/columns.js";
import { Lanes } from "../plot/lanes.js";
import { colours } from "../plot/theme.js";
import { emit, on } from "../state.js";
import { ask, change, spanSeconds, view } from "./view.js";

const STEPS = [1e-6, 1e-5, 1e-4, 1e-3, 0.01, 0.1, 1].flatMap((decade) => [decade, 2 * decade, 5 * decade]);
const LONG_STEPS = [10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 21600, 86400, 864000];
const MAX_WIDTH = 4096;

const viewer = find("#viewer");
const output = find("#take .heading output");
const values = (_, ticks, __, ___, step) => ticks.map((tick) => tick && timeLabel(tick, Math.max(0, Math.ceil(-Math.log10(step) - 1e-9))));
export const lanes = new Lanes(find(".lanes", viewer), { values, incrs: [...STEPS, ...LONG_STEPS] }, paint);

let whole = null; // Drawn while the detail of a new place is on its way.
let detail = null;
let isFetching = false;

function timeLabel(time, decimals) {
  return view.take?.seconds > 600 && spanSeconds() > 60 ? clock(time) : `${time.toFixed(decimals)} s`;
}

on("view:take", () => {
  whole = detail = null;
  showLabels();
});
on("labels", showLabels);
on("view:channel", showChannel);
on("view", () => lanes.show(...view.span));
on("connected", () => lanes.redraw());

function showLabels() {
  const item = (label, channel) => make("li", { onclick: () => change({ channel }) }, nameTag(label, view.take.labels), make("span.figures"));
  lanes.setLabels(view.take.labels.map(item));
  showChannel();
}

function showChannel() {
  [...lanes.labels.children].forEach((item, channel) => {
    markCurrent(item, channel === view.channel);
  });
}

function covers(columns) {
  const [start, end] = view.span;
  return columns && columns.first * columns.seconds <= start + 1e-9 && columns.end * columns.seconds >= Math.min(end, view.take.seconds) - 1e-9;
}

const suffices = (columns, width) => covers(columns) && (columns.step === 1 || columns.seconds <= (1.001 * spanSeconds()) / width);

/** One request at a time, with half a view to spare on each side. The next frame asks for what is then missing. */
async function fetchDetail(width) {
  const { take } = view;
  const margin = spanSeconds() / 2;
  const start = Math.floor(Math.max(0, view.span[0] - margin) * take.rate);
  const end = Math.ceil(Math.min(take.seconds, view.span[1] + margin) * take.rate);
  isFetching = true;
  try {
    const columns = Math.min(2 * MAX_WIDTH, Math.ceil((width * (end - start)) / take.rate / spanSeconds()));
    const [{ first, step, values }] = packets(await ask("trace", { start, end, width: columns }));
    if (take === view.take) {
      const rowWidth = 2 * take.names.length;
      detail = Object.assign(new Columns(step / take.rate, rowWidth, values.length / rowWidth), { step });
      detail.put(first / step, values);
      if (start === 0 && end >= take.length) whole = detail;
    }
    lanes.redraw();
  } catch (error) {
    if (error.code === "expired") emit("reopen");
    else say(output, error.message, "bad");
  } finally {
    isFetching = false;
  }
}

function paint(painter) {
  const { take, interval, cursor } = view;
  if (!take) return;
  const width = Math.min(MAX_WIDTH / 2, painter.binCount);
  const ready = [detail, whole].find((columns) => suffices(columns, width));
  if (!ready && !isFetching) fetchDetail(width);
  lanes.element.setAttribute("data-ready", Boolean(ready));
  const columns = ready ?? [detail, whole].find(covers) ?? detail;
  const inView = ([start, end]) => end >= painter.start && start <= painter.end;
  take.activations.forEach((spans, lane) => spans.filter(inView).forEach((span) => painter.activation(lane, ...span)));
  take.gaps.filter(inView).forEach((span) => painter.lost(...span));
  if (interval) painter.span(...interval, colours.selection);
  if (columns) take.names.forEach((_, lane) => paintChannel(painter, columns, lane));
  painter.rules();
  for (const edge of interval ?? []) painter.upright(edge, colours.accent, 1.5);
  painter.markers(take.markers.map(([sample, label]) => [sample / take.rate, label]));
  paintMarks(painter);
  painter.upright(cursor, colours.ink, 1.5);
}

function paintChannel(painter, columns, lane) {
  const bins = columns.bins(lane, painter.start, painter.binSeconds, painter.binCount);
  const { least, most } = bins;
  const range = least > most ? "No samples" : `${figure(least)} to ${figure(most)} ${view.take.units[lane]}`;
  say(lanes.labels.children[lane].lastChild, range);
  if (least > most) return;
  const y = least === most ? painter.scale(lane, least - 1, most + 1) : painter.scale(lane, least, most);
  const pixelsPerSample = columns.seconds / painter.binSeconds;
  if (columns.step > 1 || pixelsPerSample < 1.5) return painter.extremes(bins, y);
  const points = [];
  const last = Math.min(columns.end - 1, Math.ceil(painter.end / columns.seconds));
  for (let row = Math.max(columns.first, Math.floor(painter.start / columns.seconds)); row <= last; row++) {
    points.push(row * columns.seconds, y(columns.values[columns.at(row) + 2 * lane]));
  }
  painter.line(points, colours.trace, 1.5);
  if (pixelsPerSample > 7) for (let at = 0; at < points.length; at += 2) painter.dot(points[at], points[at + 1], 2.5, colours.accent);
}

function paintMarks(painter) {
  const isShown = (time) => time >= painter.start && time <= painter.end;
  for (const [lane, onset] of view.tuned) if (isShown(onset)) painter.pointer(onset, lane, -5, colours.envelope);
  for (const time of view.beats?.times.filter(isShown) ?? []) painter.pointer(time, view.beats.channel, -4, colours.envelope);
  for (const mark of view.marks.filter(({ onset }) => isShown(onset))) {
    const isChosen = mark === view.chosenMark;
    painter.upright(mark.onset, colours.mark, isChosen ? 3 : 1.5, [], mark.channel, 1);
    painter.pointer(mark.onset, mark.channel, isChosen ? 8 : 5, colours.mark);
  }
}
