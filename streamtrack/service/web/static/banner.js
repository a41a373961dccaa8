// The state of the chosen stream, to be read across a room.

import { byId, setText } from "./dom.js";
import { bearing, clockTime, duration, isKnown, plural, stopwatch } from "./format.js";
import { FRAMES } from "./frames.js";
import { STATES, ago, causeName } from "./words.js";

const PIXELS_PER_DIRECTION = 270;
const MAX_NAMES = 3;

export function showBanner(link) {
  const { state, title, detail, timer = "", caption = "", waited = 0 } = describe(link);
  byId("banner").dataset.state = state;
  byId("banner").style.setProperty("--waited", waited);
  setText(byId("state"), title);
  setText(byId("detail"), detail);
  setText(byId("timer"), timer);
  setText(byId("timer-caption"), caption);
  document.body.classList.toggle("lost", link.lost);
  document.title = [title.toUpperCase(), link.stream, "streamtrack"].filter(Boolean).join(" · ");
  showDirections(state === "detected" ? latestTracks(link.scene) : [], link.scene.frame);
  showElsewhere(link);
  showFaults(link);
}

/** Those that are clicking; or, in a pause, those that were. */
function latestTracks(scene) {
  const present = scene.recentTracks().filter((track) => track.present);
  return present.some((track) => track.clicking) ? present.filter((track) => track.clicking) : present;
}

function showDirections(tracks, frame) {
  const azimuths = tracks.map((track) => track.state.azimuth).sort((a, b) => a - b);
  const room = Math.floor(innerWidth / PIXELS_PER_DIRECTION);
  const more = azimuths.length > room ? `, and ${azimuths.length - room} more` : "";
  setText(
    byId("where"),
    azimuths
      .slice(0, room)
      .map((azimuth) => bearing(azimuth, frame))
      .join(" "),
  );
  setText(byId("where-caption"), azimuths.length ? FRAMES[frame].reference + more : "");
}

/** A calm banner must not hide worse news from another array. */
function showElsewhere({ overview, status, lost }) {
  const rank = (state) => Object.keys(STATES).indexOf(state);
  const worst = ["detected", "not_listening"].find((state) => overview.streams.some((other) => other.state === state));
  byId("elsewhere").hidden = lost || !worst || rank(worst) >= rank(status?.state ?? "not_listening");
  if (byId("elsewhere").hidden) return;
  const names = overview.streams.filter((other) => other.state === worst).map((other) => other.stream);
  const more = names.length > MAX_NAMES ? ` and ${names.length - MAX_NAMES} more` : "";
  byId("elsewhere").dataset.state = worst;
  setText(byId("elsewhere"), `${STATES[worst]} on ${names.slice(0, MAX_NAMES).join(", ")}${more}`);
}

function showFaults(link) {
  const faults = [...link.overview.faults, ...(link.sceneIsStale ? ["The plot and the tracks are not updating."] : [])];
  byId("faults").hidden = !faults.length;
  setText(byId("faults"), faults.join(" "));
}

function describe({ lost, silence, overview, status, stream, scene }) {
  if (lost) {
    const detail = "The daemon does not answer. Everything below is out of date.";
    return { state: "lost", title: "Connection lost", detail, timer: stopwatch(silence), caption: "without an answer" };
  }
  if (overview.ready === undefined) return { state: "waiting", title: "Connecting", detail: "Waiting for the daemon." };
  const deaf = (detail) => ({ state: "not_listening", title: STATES.not_listening, detail });
  if (!overview.ready) return deaf("The daemon is starting or stopping.");
  if (!status) return deaf(stream === null ? "No source has sent anything yet." : `${causeName("absent")}.`);
  const words = { state: status.state, title: STATES[status.state], detail: detailOf(status, scene, overview.clear_s) };
  if (!isKnown(status.clear_in_s)) {
    return isKnown(status.silent_s) ? { ...words, timer: stopwatch(status.silent_s), caption: "without data" } : words;
  }
  if (status.state === "clear") return words; // any figure in the countdown's place would be read as one
  const waited = 1 - status.clear_in_s / overview.clear_s;
  return { ...words, timer: stopwatch(status.clear_in_s), caption: "until clear", waited };
}

function detailOf(status, scene, wait) {
  const last = isKnown(status.last_heard) && isKnown(status.time) ? ago(status.time - status.last_heard) : null;
  switch (status.state) {
    case "detected":
      return `${plural(latestTracks(scene).length || status.animals || 1, "animal")}. Last click ${last ?? "just now"}.`;
    case "listening": {
      const restarted = ["feed", "quiet"].includes(status.cause)
        ? ""
        : `${causeName(status.cause)}; the wait began again. `;
      return `${restarted}${last ? `Last animal heard ${last}.` : "No animal heard yet."}`;
    }
    case "clear":
      return `No animal heard in ${duration(wait)} of unbroken listening. Clear since ${clockTime(status.since)} UTC.`;
    default:
      return `${causeName(status.cause)}. Animals may be present.`;
  }
}
