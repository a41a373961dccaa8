// The state of the chosen stream, to be read across a room.

import { byId, setText } from "./dom.js";
import { clockTime, duration, isKnown, plural, stopwatch } from "./format.js";
import { STATES, ago, causeName } from "./words.js";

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

  const faults = [...link.overview.faults, ...(link.sceneIsStale ? ["The plot and the tracks are not updating."] : [])];
  byId("faults").hidden = !faults.length;
  setText(byId("faults"), faults.join(" "));
}

function describe({ lost, silence, overview, status, stream }) {
  if (lost) {
    const detail = "The daemon does not answer. Everything below is out of date.";
    return { state: "lost", title: "Connection lost", detail, timer: stopwatch(silence), caption: "without news" };
  }
  if (!overview.ready) return { state: "waiting", title: "Starting", detail: "Not listening yet." };
  if (!status) {
    const detail = stream === null ? "No source has sent anything yet." : `${causeName("absent")}.`;
    return { state: "not_listening", title: STATES.not_listening, detail };
  }
  const words = { state: status.state, title: STATES[status.state], detail: detailOf(status, overview.clear_s) };
  if (!isKnown(status.clear_in_s)) {
    return isKnown(status.silent_s) ? { ...words, timer: stopwatch(status.silent_s), caption: "since last message" } : words;
  }
  if (status.state === "clear") return { ...words, timer: clockTime(status.since).slice(0, 5), caption: "clear since, UTC" };
  const waited = 1 - status.clear_in_s / overview.clear_s;
  return { ...words, timer: stopwatch(status.clear_in_s), caption: "until clear", waited };
}

function detailOf(status, wait) {
  const last = isKnown(status.last_heard) && isKnown(status.time) ? ago(status.time - status.last_heard) : null;
  switch (status.state) {
    case "detected":
      return `${plural(Math.max(status.animals, 1), "animal")}. Last click ${last ?? "just now"}.`;
    case "listening": {
      const restarted = ["feed", "quiet"].includes(status.cause) ? "" : `${causeName(status.cause)}; the wait began again. `;
      return `${restarted}${last ? `Last animal heard ${last}.` : "No animal heard yet."}`;
    }
    case "clear":
      return `No animal heard in ${duration(wait)} of unbroken listening.`;
    default:
      return `${causeName(status.cause)}. Animals may be present.`;
  }
}
