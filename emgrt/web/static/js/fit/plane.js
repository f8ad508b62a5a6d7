// The two muscles against each other. A clean contraction runs along an axis, and a co-contraction into the corner.

import { colours, font } from "../plot/theme.js";

const TRAIL = 3000; // Milliseconds.
const MARGIN = 34;

let trail = [];

export function drawPlane(canvas, fitting, efforts) {
  canvas.hidden = fitting?.channels.length !== 2;
  if (canvas.hidden || !canvas.clientWidth) return;
  const [now, width, pen] = [performance.now(), canvas.clientWidth, canvas.getContext("2d")];
  trail = efforts ? [...trail.filter(({ time }) => time > now - TRAIL), { time: now, efforts }] : [];
  canvas.width = canvas.height = Math.round(width * devicePixelRatio);
  pen.scale(devicePixelRatio, devicePixelRatio);
  const side = width - MARGIN - 8;
  const at = (closer, opener) => [MARGIN + closer * side, 8 + (1 - opener) * side];
  const both = (key) => fitting.channels.map((name) => fitting[key][name]);
  const box = (colour, from, to) => {
    const [[left, bottom], [right, top]] = [at(...from), at(...to)];
    pen.fillStyle = colour;
    pen.fillRect(left, top, right - left, bottom - top);
  };
  const label = (text, point, align, colour = colours.muted) => {
    Object.assign(pen, { fillStyle: colour, textAlign: align });
    pen.fillText(text, ...point, side);
  };

  pen.font = font(12);
  box(fitting.off ? colours.active : colours.grid, [0, 0], [1, 1]);
  if (fitting.off) box(colours.grid, [0, 0], both("off"));
  if (fitting.on) {
    box(colours.card, both("on"), [1, 1]);
    box(`${colours.mark}30`, both("on"), [1, 1]);
    label("changes joint", at(0.98, 0.94), "right", colours.mark);
  }
  pen.strokeStyle = colours.edge;
  pen.setLineDash([4, 4]);
  for (const [closer, opener] of ["off", "full"].filter((key) => fitting[key]).map(both)) {
    pen.stroke(new Path2D(`M${at(closer, 0)}L${at(closer, 1)}M${at(0, opener)}L${at(1, opener)}`));
  }
  pen.setLineDash([]);
  pen.strokeRect(...at(0, 1), side, side);
  label(`${fitting.channels[0]}, 0–100 %`, [MARGIN + side / 2, width - 8], "center");
  pen.save();
  pen.rotate(-Math.PI / 2);
  label(`${fitting.channels[1]}, 0–100 %`, [-8 - side / 2, 22], "center");
  pen.restore();

  if (!efforts) return;
  Object.assign(pen, { strokeStyle: colours.trace, fillStyle: colours.envelope, lineWidth: 1.5, lineJoin: "round" });
  pen.stroke(new Path2D(`M${trail.map((point) => at(...point.efforts)).join("L")}`));
  pen.beginPath();
  pen.arc(...at(...efforts), 7, 0, 2 * Math.PI);
  pen.fill();
}
