// The track table, the alert log and the feed's health.

import { byId, element, fillTable, row, setChildren } from "./dom.js";
import { bearing, calendarDate, clockTime, count, duration, isKnown, signedAngle, stopwatch } from "./format.js";
import { FRAMES } from "./frames.js";
import { pill } from "./streams.js";
import { causeName } from "./words.js";

const MAX_TRACK_ROWS = 100;
const SLOW_FEED_S = 5;

export function showTracks(scene) {
  const withElevation = (cells, at) => (scene.bearingOnly ? cells.toSpliced(at, 1) : cells);
  const rows = scene
    .recentTracks()
    .slice(0, MAX_TRACK_ROWS)
    .map((track) => row(withElevation(trackCells(track, scene.frame), 2), track.present ? {} : { class: "faded" }));
  const headings = ["Track", FRAMES[scene.frame].angle, "Elev.", "Per min", "Clicks", "Heard"];
  fillTable(byId("tracks"), withElevation(headings, 2), rows, "No tracks in the last 30 minutes.");
}

function trackCells({ number, colour, state, silence, clicking }, frame) {
  return [
    element("span", { class: `badge colour-${colour}${clicking ? "" : " hollow"}` }, String(number)),
    [element("b", {}, bearing(state.azimuth, frame)), element("small", {}, ` ±${Math.ceil(2 * state.azimuth_sd)}`)],
    signedAngle(state.elevation),
    signedAngle(60 * state.azimuth_rate),
    count(state.clicks),
    clicking ? "now" : stopwatch(silence),
  ];
}

export function showAlerts(scene) {
  const when = (time) => {
    const day = calendarDate(time) === calendarDate(scene.time) ? "" : calendarDate(time).replaceAll("-", "\u2011"); // hyphens that do not break
    return `${day} ${clockTime(time)}`.trim();
  };
  const rows = scene.alerts.toReversed().map((alert) => row([when(alert.time), ...alertCells(alert)]));
  fillTable(byId("alerts"), [], rows, "No alerts yet.");
}

function alertCells({ state, cause, track, azimuth, elevation, frame, confidence }) {
  if (!isKnown(track)) return [pill(state), causeName(cause)];
  const angles = [bearing(azimuth, frame), ...(isKnown(elevation) ? [signedAngle(elevation)] : [])].join(", ");
  const percent = Math.min(Math.floor(100 * confidence), 99); // nothing is certain
  const sureness = element("small", { title: "Confidence" }, ` ${percent}%`);
  return [pill(state, causeName(cause)), [`Track ${track} at ${angles}`, sureness]];
}

export function showHealth(status = {}) {
  const sum = (...keys) =>
    status.stream === undefined ? NaN : keys.reduce((total, key) => total + (status[key] ?? 0), 0);
  const listed = (...keys) => keys.map((key) => `${count(status[key])} ${key}`).join(", ");
  const [missed, untracked] = [
    ["lost", "rejected"],
    ["late", "wild", "shed"],
  ];
  const items = [
    ["Last data", duration(status.silent_s), status.silent_s > SLOW_FEED_S, "How long ago the data's time last moved"],
    ["Lag", duration(status.lag_s), false, "The daemon's clock less the data's time"],
    ["Outage, 24 h", duration(status.outage_24h_s), status.outage_24h_s > 0, "Time in which an animal could be missed"],
    ["Clicks", count(status.clicks), false, "Clicks stored"],
    ["Bad messages", count(sum(...missed)), sum(...missed) > 0, listed(...missed)],
    ["Clicks unused", count(sum(...untracked)), sum(...untracked) > 0, listed(...untracked)],
  ];
  const item = ([name, value, isBad, title]) =>
    element("div", { class: isBad ? "bad" : "", title }, element("dt", {}, name), element("dd", {}, value));
  setChildren(byId("health"), items.map(item));
}
