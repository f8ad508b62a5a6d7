// Effort against a course that comes in from the right: a band to stay in, or the balloon's stars and clouds.

import { EFFORT, history } from "../live/history.js";
import { colours, font } from "../plot/theme.js";
import { state } from "../state.js";

const [PAST, AHEAD] = [2.5, 5.5]; // Seconds.
const TICK = 0.01;
const GOLD = "#e9a800";

/** The last seconds of a muscle's effort, smoothed as the score has it. */
function efforts(muscle, smoothing = 0.15) {
  const [channel, { end }] = [state.status.names.indexOf(muscle), history.levels];
  const taken = 1 - Math.exp(-TICK / smoothing);
  let value = 0;
  return Array.from({ length: (PAST + 1) / TICK }, (_, place) => (value += taken * ((history.level(end - (PAST + 1) / TICK + place, EFFORT, channel) || 0) - value)));
}

function due(course, time) {
  const next = course.findIndex(([at]) => at >= time);
  if (next <= 0) return next ? NaN : course[0][1];
  const [[before, from], [after, to]] = [course[next - 1], course[next]];
  return from + ((to - from) * (time - before)) / (after - before);
}

/** Clears the canvas, and returns its pen and its size in the page's pixels. */
export function penOf(canvas) {
  const [width, height, pen] = [canvas.clientWidth, canvas.clientHeight, canvas.getContext("2d")];
  const ratio = Math.min(devicePixelRatio, 2);
  if (canvas.width !== Math.round(width * ratio) || canvas.height !== Math.round(height * ratio)) Object.assign(canvas, { width: Math.round(width * ratio), height: Math.round(height * ratio) });
  pen.setTransform(ratio, 0, 0, ratio, 0, 0);
  pen.clearRect(0, 0, width, height);
  return [pen, width, height];
}

/** Returns whether the effort is in the band. */
export function drawCourse(canvas, view) {
  const [pen, width, height] = penOf(canvas);
  if (!state.status || !history.levels || state.trouble) return false;
  const now = history.levels.end * TICK;
  const [time, top, ground] = [now - (view.began ?? 0), 1.2 * Math.max(view.top ?? 0.5, view.course?.[0]?.[1] ?? 0) + 0.1, 0.9 * height];
  const x = (seconds) => (width * (seconds - time + PAST)) / (PAST + AHEAD);
  const y = (effort) => ground * (1 - Math.min(effort, top) / top);
  const own = efforts(view.muscle, view.smoothing);
  const stroke = (colour, size, points) => {
    Object.assign(pen, { strokeStyle: colour, lineWidth: size, lineJoin: "round", lineCap: "round" });
    pen.stroke(new Path2D(`M${points.join("L")}`));
  };
  const trail = (values) => values.slice(-PAST / TICK).map((value, place) => [x(time - PAST + place * TICK), y(value)]);
  const disc = (colour, at, radius) => {
    pen.fillStyle = colour;
    pen.beginPath();
    pen.arc(...at, radius, 0, 2 * Math.PI);
    pen.fill();
  };
  pen.font = font(Math.max(14, height / 26));
  if (view.test === "balloon") {
    drawFlight(pen, view, { x, y, width, height, ground, now, time, effort: own.at(-1), disc, stroke });
    return false;
  }

  const { course = [], within } = view;
  const isInside = Math.abs(own.at(-1) - due(course, time)) <= within;
  if (course.length) {
    const edge = (by) => course.map(([at, effort]) => [Math.max(-9, Math.min(x(at), 9 * width)), y(effort + by)]);
    pen.fillStyle = colours.active;
    pen.fill(new Path2D(`M${[...edge(within), ...edge(-within).reverse()].join("L")}Z`));
    for (const by of [within, -within]) stroke(colours.good, 2, edge(by));
  }
  stroke(colours.edge, 1, [[0, ground], [width, ground]]);
  if (view.other) {
    const other = efforts(view.other, view.smoothing);
    if (view.test === "relax") stroke(colours.mark, 2, [[0, y(view.relaxed)], [width, y(view.relaxed)]]);
    stroke(colours.mark, 3, trail(other));
    disc(colours.mark, [x(time), y(other.at(-1))], height / 50);
    pen.fillText(view.test === "relax" ? `${view.other}: keep under the line` : view.other, x(time) + height / 25, y(other.at(-1)) + height / 20);
  }
  stroke(colours.trace, 5, trail(own));
  disc(isInside ? colours.good : colours.envelope, [x(time), y(own.at(-1))], height / 24);
  return isInside;
}

function drawFlight(pen, { things = [], hits = [], within = 0.08, level }, { x, y, width, height, ground, now, time, effort, disc, stroke }) {
  const reach = y(0) - y(within);
  for (const [colour, size, pace] of [[colours.grid, 0.3, 0.12], [colours.active, 0.13, 0.3]]) {
    const hills = Array.from({ length: 61 }, (_, step) => [(width * step) / 60, ground - height * size * (0.55 + 0.3 * Math.sin(step / 7 + pace * now) + 0.15 * Math.sin(step / 2.9 + 2.4 * pace * now))]);
    pen.fillStyle = colour;
    pen.fill(new Path2D(`M0,${height}L${hills.join("L")}L${width},${height}Z`));
  }
  things.forEach(([at, effortThen, kind], place) => {
    const [centre, since] = [[x(at), y(effortThen)], time - at];
    if (since > PAST + 1 || since < -AHEAD - 1) return;
    pen.globalAlpha = kind === "cloud" ? 0.85 : hits[place] ? Math.max(0, 1 - 2 * since) : place < hits.length ? 0.3 : 1;
    const size = 0.55 * reach * (kind === "moon" ? 1.5 : 1) * (hits[place] && kind !== "cloud" ? 1 + 3 * since : 1);
    if (kind === "cloud") {
      const puff = 0.6 * (y(0) - y(0.07));
      for (const [across, down, radius] of [[-1, 0.25, 0.75], [0, -0.15, 1], [1, 0.25, 0.75], [0, 0.35, 0.7]]) disc(hits[place] ? colours.bad : colours.edge, [centre[0] + across * puff, centre[1] + down * puff], radius * puff);
    } else {
      const corners = Array.from({ length: 10 }, (_, corner) => [Math.sin, (angle) => -Math.cos(angle)].map((turn, axis) => centre[axis] + size * (corner % 2 ? 0.45 : 1) * turn((Math.PI * corner) / 5)));
      pen.fillStyle = kind === "moon" ? colours.mark : GOLD;
      pen.fill(new Path2D(`M${corners.join("L")}Z`));
    }
  });
  pen.globalAlpha = 1;
  const [left, centre, radius] = [x(time), y(effort), height / 17];
  for (const side of [-1, 1]) stroke(colours.muted, 1.5, [[left + side * 0.7 * radius, centre + 0.6 * radius], [left + side * 0.22 * radius, centre + 1.35 * radius]]);
  pen.fillStyle = colours.muted;
  pen.fillRect(left - 0.28 * radius, centre + 1.3 * radius, 0.56 * radius, 0.38 * radius);
  disc(colours.envelope, [left, centre], radius);
  pen.fillStyle = GOLD;
  pen.beginPath();
  pen.ellipse(left, centre, 0.38 * radius, radius, 0, 0, 2 * Math.PI);
  pen.fill();
  pen.fillStyle = colours.muted;
  if (level) pen.fillText(`Level ${level}`, 14, height / 16);
}
