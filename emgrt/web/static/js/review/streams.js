// Under the trace: what the joints, the driver, the classifier and the trigger did meanwhile.

import { get, takePath } from "../api.js";
import { find, make, nameTag } from "../dom.js";
import { Lanes } from "../plot/lanes.js";
import { colours } from "../plot/theme.js";
import { on } from "../state.js";
import { view } from "./view.js";

const element = make("div.lanes", { id: "streams", role: "img", "aria-label": "What the hand did" });
let lanes = null;
let rows = [];

on("view:take", async (take) => {
  rows = [];
  element.remove();
  if (!take.name.toLowerCase().endsWith(".mcap")) return;
  const { joints = [], states = [], gestures = [], pulses = [] } = await get(takePath(take.name, "/streams")).catch(() => ({}));
  if (take !== view.take) return;
  const others = [{ name: "driver", spans: states }, { name: "gesture", spans: gestures }, { name: "trigger", spans: pulses.map(([time, text]) => [time, time, text, text.startsWith("refused")]) }];
  rows = [...joints, ...others.filter(({ spans }) => spans.length)];
  if (!rows.length) return;
  find("#viewer .transport").before(element);
  lanes ??= new Lanes(element, { values: (_, ticks) => ticks.map(() => "") }, paint);
  lanes.setLabels(rows.map(({ name }) => make("li", nameTag(name, rows.map((row) => row.name)))));
  lanes.show(...view.span);
});
on("view", () => rows.length && lanes.show(...view.span));

function paint(painter) {
  rows.forEach(({ points, spans }, lane) => (points ? paintJoint(painter, points, lane) : painter.words(lane, spans)));
  painter.rules();
  painter.upright(view.cursor, colours.ink, 1.5);
}

/** A DC motor's duty also goes below zero. */
function paintJoint(painter, points, lane) {
  const values = points.filter((_, at) => at % 2);
  const most = values.reduce((largest, value) => Math.max(largest, Math.abs(value)), 0.01);
  const y = painter.scale(lane, values.some((value) => value < 0) ? -most : 0, most);
  const isNear = (at) => !(points[at - 2] > painter.end || points[at + 2] < painter.start);
  const line = values.flatMap((value, place) => (isNear(2 * place) ? [points[2 * place], value === null ? NaN : y(value)] : []));
  painter.line(line, colours.accent, 1.5);
}
