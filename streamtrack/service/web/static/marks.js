// How each kind of thing looks on the plot. Kinds differ in shape, so that colour is free to say which animal.

import { fill, line, prepare, rectangle, stroke } from "./canvas.js";
import { element } from "./dom.js";
import { clamp } from "./format.js";

const CROSSES_AT_FULL_STRENGTH = 150;

export const MARKS = {
  /** Dots at `[x, y]` points. Squares are as good as discs at this size, and far quicker. */
  clicks(pen, points, colour, size = 2.5) {
    Object.assign(pen, { fillStyle: colour ?? pen.colours.click, globalAlpha: colour ? 0.45 : 0.75 });
    for (const [x, y] of points) pen.fillRect(x - size / 2, y - size / 2, size, size);
    pen.globalAlpha = 1;
  },
  /** Crosses, which step back when there are enough of them to bury the tracks. */
  interference(pen, points, size = 2.5) {
    const crosses = new Path2D();
    for (const [x, y] of points) {
      for (const slant of [size, -size]) {
        crosses.moveTo(x - size, y - slant);
        crosses.lineTo(x + size, y + slant);
      }
    }
    stroke(pen, crosses, pen.colours.interference, 1.1, {
      alpha: clamp(CROSSES_AT_FULL_STRENGTH / points.length, 0.25, 0.85),
    });
  },
  final(pen, path, colour) {
    stroke(pen, path, pen.colours.card, 4.5, { cap: "round", alpha: 0.7 });
    stroke(pen, path, colour, 2.75, { cap: "round" });
  },
  /** Hollow: yet to be filled in. */
  provisional(pen, path, colour) {
    stroke(pen, path, colour, 4.5, { cap: "round" });
    stroke(pen, path, pen.colours.card, 1.75, { cap: "round" });
  },
  bridged: (pen, path, colour) => stroke(pen, path, colour, 1.75, { dash: [5, 3.5] }),
  paused: (pen, path, colour) => stroke(pen, path, colour, 1.75, { dash: [0.1, 4.5], cap: "round" }),
  uncertainty: (pen, path, colour) => fill(pen, path, colour, 0.13),
  notListening(pen, left, top, width, height) {
    const hatching = new Path2D();
    for (let x = left - height; x < left + width; x += 7) hatching.addPath(line([x, top + height], [x + height, top]));
    pen.save();
    pen.clip(rectangle(left, top, width, height));
    stroke(pen, hatching, pen.colours.muted, 1, { alpha: 0.45 });
    pen.restore();
  },
};

const sample = () => line([3, 7], [23, 7]);
const LEGEND = {
  Click: (pen) =>
    MARKS.clicks(pen, [
      [7, 9],
      [13, 4],
      [20, 8],
    ]),
  Provisional: (pen, colour) => MARKS.provisional(pen, sample(), colour),
  Pause: (pen, colour) => MARKS.paused(pen, sample(), colour),
  Final: (pen, colour) => MARKS.final(pen, sample(), colour),
  "Bridged gap": (pen, colour) => MARKS.bridged(pen, sample(), colour),
  "±2 SD": (pen, colour) => MARKS.uncertainty(pen, rectangle(2, 1, 22, 12), colour),
  Interference: (pen) =>
    MARKS.interference(pen, [
      [8, 7],
      [19, 7],
    ]),
  "Not listening": (pen) => MARKS.notListening(pen, 2, 1, 22, 12),
};

/** The legend is drawn by the code that draws the plot, so it cannot disagree with it. */
export function drawLegend(list) {
  list.replaceChildren();
  for (const [name, draw] of Object.entries(LEGEND)) {
    const canvas = element("canvas");
    list.append(element("li", {}, canvas, name));
    const pen = prepare(canvas);
    draw(pen, pen.colours.tracks[0]);
  }
}
