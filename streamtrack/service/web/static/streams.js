// All the streams: the most urgent as links along the top, and every one in the overview.

import { byId, element, fillTable, row, setChildren, setText } from "./dom.js";
import { NOTHING, clockTime, count, duration, isKnown, stopwatch } from "./format.js";
import { STATES } from "./words.js";

const MAX_CHIPS = 6;
const URGENCY = Object.keys(STATES);

const alphabet = new Intl.Collator("en", { numeric: true });
const byName = (a, b) => alphabet.compare(a.stream, b.stream);
export const byUrgency = (a, b) => URGENCY.indexOf(a.state) - URGENCY.indexOf(b.state) || byName(a, b);

export const addressOf = (stream) => `#${new URLSearchParams({ stream })}`;
export const addressedStream = () => new URLSearchParams(location.hash.slice(1)).get("stream");

/** A state in colour and in words. */
export const pill = (state, words = STATES[state]) => element("span", { class: "pill", "data-state": state }, words);

/** With the daemon lost, no old state may go on showing. */
const presentState = (state, lost) => (lost ? pill("lost", "Unknown") : pill(state));

export function showStreams({ overview: { streams }, stream: chosen, lost }) {
  const urgent = [...streams].sort(byUrgency);
  const chips = urgent.slice(0, MAX_CHIPS).map(({ stream, state }) => {
    const attributes = { href: addressOf(stream), title: stream, "aria-current": stream === chosen };
    return element("a", attributes, element("bdi", {}, stream), presentState(state, lost));
  });
  setChildren(byId("chips"), chips);
  setText(byId("show-overview"), `All streams (${streams.length})`);
  if (byId("overview").open) showOverview(urgent, lost);
}

function showOverview(streams, lost) {
  const tally = URGENCY.map((state) => [state, streams.filter((status) => status.state === state).length]);
  const parts = tally
    .filter(([, number]) => number)
    .map(([state, number]) => `${number} ${STATES[state].toLowerCase()}`);
  setText(byId("tally"), lost ? "" : parts.join(" · "));
  const wanted = byId("filter").value.toLowerCase();
  const rows = streams
    .filter(({ stream }) => stream.toLowerCase().includes(wanted))
    .map((status) =>
      row([
        element("a", { href: addressOf(status.stream) }, element("bdi", {}, status.stream)),
        presentState(status.state, lost),
        isKnown(status.clear_in_s) && status.state !== "clear" && !lost ? stopwatch(status.clear_in_s) : NOTHING,
        clockTime(status.last_heard),
        duration(status.silent_s),
        duration(status.outage_24h_s),
        count(status.clicks),
      ]),
    );
  const headings = ["Stream", "State", "Until clear", "Last heard, UTC", "Last data", "Outage, 24 h", "Clicks"];
  fillTable(byId("streams"), headings, rows, "No streams.");
}
