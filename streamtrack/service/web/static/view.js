// Which times and angles the plot shows: following the present, or wherever the operator has moved it.

import { clamp, isKnown, modulo } from "./format.js";
import { FRAMES } from "./frames.js";

const DEFAULT_SPAN_S = 1800;
const SPAN_LIMITS_S = [10, 172_800];
const LEAST_LIVE_SPAN_S = 300;
const OUTAGE_SHARE = 0.12;
const LEAST_DEGREES = 4;
const FIT_MARGIN_DEGREES = 10;

export class View {
  span = DEFAULT_SPAN_S;
  fitsTracks = false;
  /** Ranges set by hand, under `time`, `azimuth` and `elevation`. */
  #held = {};
  #shown = {};
  #frame = FRAMES.north;
  #now = NaN;

  get isLive() {
    return Object.keys(this.#held).length === 0;
  }

  goLive(span = this.span) {
    [this.span, this.#held] = [span, {}];
  }

  toggleFit() {
    this.fitsTracks = !this.fitsTracks;
    delete this.#held.azimuth;
    delete this.#held.elevation;
  }

  /** The `[low, high]` of each axis. */
  ranges(scene) {
    const latest = isKnown(scene.time) ? scene.time : Date.now() / 1000;
    const span = Math.min(this.span, Math.max(latest - scene.start, LEAST_LIVE_SPAN_S));
    // An outage shows at the right edge, but does not push the last data out of sight.
    [this.#frame, this.#now] = [FRAMES[scene.frame], latest + Math.min(scene.outage ?? 0, OUTAGE_SHARE * span)];
    const time = this.#held.time ?? [this.#now - span, this.#now];
    const within = (row) => row.time >= time[0] && row.time <= time[1];
    const tracks = [...scene.final.values(), ...scene.provisional.values()];
    const states = tracks.flatMap((track) => track.rows.filter((row) => row.observed && within(row)));
    const fitted = this.fitsTracks && states.length > 0;
    const azimuth = this.#held.azimuth ?? (fitted ? azimuthsAround(states, this.#frame) : this.#frame.range);
    const elevation = this.#held.elevation ?? elevationsAround(states); // clutter would stretch it from pole to pole
    this.#shown = { time, azimuth, elevation };
    return this.#shown;
  }

  /** Stretch an axis by `factor` about the point `fraction` of the way along it. */
  zoom(axis, factor, fraction) {
    const [low, high] = this.#shown[axis];
    const [least, most] = axis === "time" ? SPAN_LIMITS_S : [LEAST_DEGREES, this.#fullWidth(axis)];
    const width = clamp((high - low) * factor, least, most);
    const start = low + fraction * (high - low - width);
    this.#hold(axis, start, width);
  }

  /** Slide an axis by a `fraction` of its length. */
  pan(axis, fraction) {
    const [low, high] = this.#shown[axis];
    this.#hold(axis, low + fraction * (high - low), high - low);
  }

  #fullWidth(axis) {
    return axis === "azimuth" && this.#frame.wraps ? 360 : 180;
  }

  #hold(axis, start, width) {
    if (axis === "time" && start + width >= this.#now) {
      // At the present the plot goes on scrolling, so that zooming in on a whale does not freeze it.
      delete this.#held.time;
      [this.span, this.#shown.time] = [width, [this.#now - width, this.#now]];
      return;
    }
    if (axis === "elevation") start = clamp(start, -90, 90 - width);
    if (axis === "azimuth" && !this.#frame.wraps) start = clamp(start, 0, 180 - width);
    this.#shown[axis] = this.#held[axis] = [start, start + width];
  }
}

/** The shortest arc that holds every state, in steps of ten degrees so that it seldom moves. */
function azimuthsAround(states, frame) {
  const sectors = [...new Set(states.map((state) => Math.floor(state.azimuth / 10) * 10))].sort((a, b) => a - b);
  if (!frame.wraps) {
    return [Math.max(sectors[0] - FIT_MARGIN_DEGREES, 0), Math.min(sectors.at(-1) + 10 + FIT_MARGIN_DEGREES, 180)];
  }
  const gapsBefore = sectors.map((sector, index) => modulo(sector - sectors.at(index - 1), 360) || 360);
  const widest = Math.max(...gapsBefore);
  const low = sectors[gapsBefore.indexOf(widest)] - FIT_MARGIN_DEGREES;
  const width = 370 - widest + 2 * FIT_MARGIN_DEGREES;
  return width < 360 ? [low, low + width] : frame.range;
}

function elevationsAround(rows) {
  let [low, high] = [Infinity, -Infinity];
  for (const { elevation } of rows) {
    if (elevation < low) low = elevation;
    if (elevation > high) high = elevation;
  }
  if (low > high) return [-90, 90];
  return [Math.max(15 * Math.floor((low - 5) / 15), -90), Math.min(15 * Math.ceil((high + 5) / 15), 90)];
}
