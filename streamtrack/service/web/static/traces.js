// A track's states as paths on a panel: where it was heard, its gaps, and its uncertainty.

import { GAP_S } from "./scene.js";

const WIDEST_BAND_DEGREES = 90;

/** The rows in view, with one more at each end so that lines reach the edges. */
function rowsBetween(rows, start, end) {
  const first = rows.findIndex((row) => row.time >= start);
  if (first < 0 || rows[0].time > end) return [];
  return rows.slice(Math.max(first - 1, 0), rows.findLastIndex((row) => row.time <= end) + 2);
}

/**
 * Split rows into stretches, heard or not. Each animal of a group misses most steps, because those are the others'
 * clicks; so a gap is a long time between observed states, and not just a state that is not observed.
 */
function stretches(rows) {
  const found = [];
  let from = 0;
  rows.forEach((row, to) => {
    if (to === 0 || !(row.observed || to === rows.length - 1)) return;
    const heard = row.time - (rows[from].observed ? rows[from].time : (rows[from].heard ?? rows[from].time)) <= GAP_S;
    if (heard && found.at(-1)?.heard) found.at(-1).to = to;
    else found.push({ heard, from, to });
    from = to;
  });
  return found.map(({ heard, from, to }) => ({ heard, rows: rows.slice(from, to + 1) }));
}

/** No more than one row to a pixel, besides the last. */
function thinned(rows, panel) {
  let lastX = -Infinity;
  return rows.filter((row, index) => {
    const x = panel.x(row.time);
    if (x - lastX < 1 && index < rows.length - 1) return false;
    lastX = x;
    return true;
  });
}

/**
 * The paths `heard`, `gaps` and `band` of a track. One that crosses the edge of the circle is drawn once for each
 * turn and clipped, so it leaves at one edge and comes in at the other.
 */
export function trace(allRows, panel) {
  const paths = { heard: new Path2D(), gaps: new Path2D(), band: new Path2D() };
  const rows = rowsBetween(allRows, ...panel.times);
  const angle = (row) => (panel.axis === "azimuth" ? row.unwrapped : row.elevation);
  const spread = (row) => Math.min(2 * row[`${panel.axis}_sd`], WIDEST_BAND_DEGREES);
  const outline = thinned(rows, panel);
  if (!outline.length) return paths;
  const low = Math.min(...outline.map((row) => angle(row) - spread(row)));
  const high = Math.max(...outline.map((row) => angle(row) + spread(row)));
  const parts = stretches(rows);
  for (const turn of panel.turnsFor(low, high)) {
    const at = (side) => (row) => [panel.x(row.time), panel.y(angle(row) + turn + side * spread(row))];
    addLine(paths.band, [...outline.map(at(1)), ...outline.map(at(-1)).reverse()]);
    for (const part of parts) addLine(part.heard ? paths.heard : paths.gaps, thinned(part.rows, panel).map(at(0)));
  }
  return paths;
}

function addLine(path, points) {
  path.moveTo(...points[0]);
  for (const point of points) path.lineTo(...point);
}
