// What the page says of states and their causes. It reports; it never tells the operator what may be done.

import { duration } from "./format.js";

/** In order of urgency. */
export const STATES = {
  detected: "Detected",
  not_listening: "Not listening",
  listening: "Listening",
  clear: "Clear",
};

/** `Cause` in alerts/records.py. */
const CAUSES = {
  absent: "Nothing has come from this stream",
  silence: "Clicks and heartbeats stopped",
  restart: "The daemon restarted",
  end: "The source ended its stream",
  jump: "The source's clock jumped",
  gap: "There is a gap in the data",
  lost: "Messages were lost",
  shed: "Clicks were shed under load",
  late: "Clicks came too late to track",
  feed: "The feed is running",
  new_animal: "New animal",
  heard: "Heard again",
  quiet: "No animal heard lately",
  waited: "The waiting time ran out",
};

export const causeName = (cause) => CAUSES[cause] ?? cause;

export const ago = (seconds) => (seconds < 1.5 ? "just now" : `${duration(Math.round(seconds))} ago`);
