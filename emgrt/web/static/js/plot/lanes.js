// Channels one above the other on a uPlot time axis, with their labels beside it as ordinary text.

import uPlot from "../../vendor/uPlot.esm.js";
import { make } from "../dom.js";
import { axis, colours, font, scheme } from "./theme.js";

const AXIS_HEIGHT = 28; // As --axis in pages.css.
const MARGIN = 0.08; // Of a lane, above and below its trace.

export class Lanes {
  /** `paint` gets a Painter for each frame. `ticks` is uPlot's options for the axis. */
  constructor(element, ticks, paint) {
    this.element = element;
    this.labels = make("ol");
    const holder = make("div.canvas");
    element.append(this.labels, holder);
    const options = {
      width: 100,
      height: 100,
      padding: [0, 14, 0, 0],
      legend: { show: false },
      cursor: { show: false },
      select: { show: false },
      scales: { x: { time: false, auto: false, range: (_, start, end) => [start, end] } },
      series: [{}],
      axes: [axis({ size: AXIS_HEIGHT, space: 90, filter: clearOfEdges, ...ticks }), { show: false }],
      hooks: { draw: [(plot) => this.#draw(plot, paint)] },
    };
    this.plot = new uPlot(options, [[0, 1]], holder);
    new ResizeObserver(() => {
      if (holder.clientWidth) this.plot.setSize({ width: holder.clientWidth, height: holder.clientHeight });
    }).observe(holder);
    scheme.addEventListener("change", () => this.redraw());
  }

  setLabels(items) {
    this.labels.replaceChildren(...items);
    this.element.style.setProperty("--count", items.length);
  }

  show(start, end) {
    this.plot.setScale("x", { min: start, max: end });
    this.redraw();
  }

  redraw() {
    this.plot.redraw(false, false);
  }

  #draw(plot, paint) {
    const { ctx, bbox } = plot;
    if (!this.labels.children.length || plot.scales.x.min === null || bbox.width < 1) return;
    ctx.save();
    ctx.beginPath();
    ctx.rect(bbox.left, bbox.top, bbox.width, bbox.height);
    ctx.clip();
    paint(new Painter(ctx, bbox, this.labels.children.length, plot.scales.x));
    ctx.restore();
  }
}

/** A label that the canvas would cut is left out. */
function clearOfEdges(plot, ticks) {
  const { min, max } = plot.scales.x;
  const pixel = ((max - min) * uPlot.pxRatio) / plot.bbox.width;
  return ticks.map((tick) => (tick > min + 30 * pixel && (tick < max - 20 * pixel || tick === 0) ? tick : null));
}

/** Draws in device pixels. `lane` is a lane's number from the top, and times are seconds. */
class Painter {
  constructor(ctx, box, count, { min, max }) {
    Object.assign(this, { ctx, box, count, start: min, end: max, pixel: uPlot.pxRatio });
    this.binCount = Math.ceil(box.width / this.pixel);
    this.binSeconds = (max - min) / this.binCount;
  }

  x(time) {
    return this.box.left + ((time - this.start) / (this.end - this.start)) * this.box.width;
  }

  top(lane) {
    return Math.round(this.box.top + (lane * this.box.height) / this.count);
  }

  /** Returns the function that places a value in a lane. */
  scale(lane, low, high) {
    const height = this.box.height / this.count;
    const [bottom, factor] = [this.top(lane) + (1 - MARGIN) * height, ((1 - 2 * MARGIN) * height) / (high - low)];
    const [highest, lowest] = [this.top(lane), this.top(lane + 1)];
    return (value) => Math.min(lowest, Math.max(highest, bottom - (value - low) * factor));
  }

  rules() {
    this.ctx.fillStyle = colours.line;
    for (let lane = 0; lane < this.count; lane++) this.ctx.fillRect(this.box.left, this.top(lane), this.box.width, this.pixel);
  }

  span(start, end, style, lane = 0, lanes = this.count) {
    const [left, width] = this.#across(start, end);
    this.ctx.fillStyle = style;
    this.ctx.fillRect(left, this.top(lane), width, this.top(lane + lanes) - this.top(lane));
  }

  /** The bar along the top makes it readable without colour. */
  activation(lane, start, end) {
    this.span(start, end, colours.active, lane, 1);
    const [left, width] = this.#across(start, end);
    this.ctx.fillStyle = colours.good;
    this.ctx.fillRect(left, this.top(lane) + this.pixel, width, 3 * this.pixel);
  }

  lost(start, end, lane, lanes) {
    this.hatching ??= hatching(this.ctx, this.pixel);
    this.span(start, end, this.hatching, lane, lanes);
  }

  /** Upright rectangles, which draw several times faster than a jagged path. Each reaches its neighbour. */
  extremes({ lows, highs }, y) {
    const { ctx, box, pixel } = this;
    const width = box.width / lows.length;
    ctx.fillStyle = colours.trace;
    for (let bin = 0; bin < lows.length; bin++) {
      if (lows[bin] > highs[bin]) continue;
      const joins = bin > 0 && lows[bin - 1] <= highs[bin - 1];
      const top = Math.round(y(joins ? Math.max(highs[bin], lows[bin - 1]) : highs[bin]));
      const bottom = Math.round(y(joins ? Math.min(lows[bin], highs[bin - 1]) : lows[bin]));
      ctx.fillRect(Math.round(box.left + bin * width), top, Math.ceil(width - 0.01), Math.max(pixel, bottom - top));
    }
  }

  /** `points` is time, height, time, height... A height of NaN breaks the line. */
  line(points, colour, width, dash = []) {
    const { ctx, pixel } = this;
    ctx.beginPath();
    for (let at = 0, isBroken = true; at < points.length; at += 2) {
      if (!Number.isNaN(points[at + 1])) ctx[isBroken ? "moveTo" : "lineTo"](this.x(points[at]), points[at + 1]);
      isBroken = Number.isNaN(points[at + 1]);
    }
    Object.assign(ctx, { strokeStyle: colour, lineWidth: width * pixel, lineJoin: "bevel" });
    ctx.setLineDash(dash.map((length) => length * pixel));
    ctx.stroke();
  }

  /** Two hairlines, which spare a browser with no GPU the outline of a thick line. */
  curve(points, colour) {
    const { ctx, pixel } = this;
    if (pixel > 1) return this.line(points, colour, 1.75);
    for (const shift of [-0.3, 0.3]) {
      ctx.setTransform(1, 0, 0, 1, shift, shift);
      this.line(points, colour, 1);
    }
    ctx.resetTransform();
  }

  /** A level dash that ends at each point. */
  dashes(points, colour) {
    const { ctx, pixel } = this;
    ctx.fillStyle = colour;
    for (let at = 0; at < points.length; at += 2) ctx.fillRect(Math.round(this.x(points[at]) - 5 * pixel), Math.round(points[at + 1]), 5 * pixel, pixel);
  }

  upright(time, colour, width = 1, dash = [], lane = 0, lanes = this.count) {
    this.line([time, this.top(lane), time, this.top(lane + lanes)], colour, width, dash);
  }

  dot(time, height, radius, colour) {
    this.ctx.beginPath();
    this.ctx.arc(this.x(time), height, radius * this.pixel, 0, 2 * Math.PI);
    this.ctx.fillStyle = colour;
    this.ctx.fill();
  }

  /** A triangle that points from a lane's top, or from its bottom if `size` is negative. */
  pointer(time, lane, size, colour) {
    const { ctx } = this;
    const [x, y, reach] = [this.x(time), this.top(size < 0 ? lane + 1 : lane), size * this.pixel];
    ctx.beginPath();
    ctx.moveTo(x - reach, y);
    ctx.lineTo(x + reach, y);
    ctx.lineTo(x, y + 1.6 * reach);
    ctx.fillStyle = colour;
    ctx.fill();
  }

  /** `markers` are [time, label], in order. A label is left out where it would cover the one before. */
  markers(markers) {
    const { ctx, pixel } = this;
    const bottom = this.top(this.count);
    let [free, lastX] = [-Infinity, -Infinity];
    ctx.font = font(12 * pixel);
    Object.assign(ctx, { textAlign: "left", textBaseline: "middle" });
    for (const [time, label] of markers) {
      const x = Math.round(this.x(time));
      if (time < this.start || time > this.end || x === lastX) continue;
      this.upright(time, colours.ink, 1, [2, 3]);
      lastX = x;
      if (x < free) continue;
      const text = label.length > 24 ? `${label.slice(0, 23)}…` : label;
      free = x + ctx.measureText(text).width + 10 * pixel;
      ctx.fillStyle = colours.ink;
      ctx.fillRect(x, bottom - 18 * pixel, free - x, 18 * pixel);
      ctx.fillStyle = colours.card;
      ctx.fillText(text, x + 5 * pixel, bottom - 9 * pixel);
    }
  }

  /** `spans` are [start, end, text, isBad], in order. A text is left out where it would cover the one before. */
  words(lane, spans) {
    const { ctx, pixel } = this;
    const shown = spans.filter(([start, end]) => end >= this.start && start <= this.end);
    for (const [start, end, , isBad] of shown) {
      this.span(start, end, `${isBad ? colours.bad : colours.accent}30`, lane, 1);
      this.upright(start, isBad ? colours.bad : colours.accent, 1.5, [], lane, 1);
    }
    Object.assign(ctx, { font: font(12 * pixel), textAlign: "left", textBaseline: "middle", fillStyle: colours.ink });
    let free = -Infinity;
    for (const [start, , text] of shown) {
      const x = Math.max(this.x(start), this.box.left) + 4 * pixel;
      if (x < free) continue;
      ctx.fillText(text, x, (this.top(lane) + this.top(lane + 1)) / 2);
      free = x + ctx.measureText(text).width + 4 * pixel;
    }
  }

  #across(start, end) {
    const left = Math.round(this.x(Math.max(start, this.start - this.binSeconds)));
    return [left, Math.max(this.pixel, Math.round(this.x(Math.min(end, this.end))) - left)];
  }
}

function hatching(ctx, pixel) {
  const size = Math.round(6 * pixel);
  const tile = make("canvas", { width: size, height: size }).getContext("2d");
  Object.assign(tile, { strokeStyle: colours.edge, lineWidth: pixel });
  tile.moveTo(0, size);
  tile.lineTo(size, 0);
  tile.stroke();
  return ctx.createPattern(tile.canvas, "repeat");
}
