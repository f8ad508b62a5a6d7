// The small charts beside a trace.

import uPlot from "../../vendor/uPlot.esm.js";
import { make } from "../dom.js";
import { figure } from "../format.js";
import { axis, colours, font, scheme } from "./theme.js";

const HEIGHT = 132;

/** `kind` is "area", "bars" or "line". It frees itself once it is taken off the page. */
export function chart(title, xLabel, yLabel, data, kind) {
  const holder = make("div", { role: "img", "aria-label": `${title}: ${yLabel} against ${xLabel}` });
  const values = (_, ticks) => ticks.map((tick) => figure(tick, 5));
  const series = { stroke: () => colours.accent, width: 1.5, points: { show: kind === "line", size: 4 } };
  if (kind !== "line") series.fill = () => colours.selection;
  if (kind === "bars") Object.assign(series, { paths: uPlot.paths.bars({ size: [0.9] }), width: 0, fill: () => colours.trace });
  const options = {
    width: 300,
    height: HEIGHT,
    padding: [6, 12, 0, 0],
    legend: { show: false },
    cursor: { show: false },
    scales: { x: { time: false }, y: kind === "line" ? {} : { range: (_, __, most) => [0, 1.05 * most || 1] } },
    series: [{}, series],
    axes: [axis({ size: 20, values, label: xLabel, labelFont: font(11), labelSize: 14 }), axis({ size: 56, space: 26, values })],
  };
  const plot = new uPlot(options, data, holder);
  const repaint = () => plot.redraw(false, false);
  const observer = new ResizeObserver(() => {
    if (holder.clientWidth) plot.setSize({ width: holder.clientWidth, height: HEIGHT });
    if (holder.isConnected) return;
    observer.disconnect();
    scheme.removeEventListener("change", repaint);
    plot.destroy();
  });
  observer.observe(holder);
  scheme.addEventListener("change", repaint);
  return make("figure", make("figcaption", title, " ", make("span.hint", yLabel)), holder);
}
