// Polling the daemon, and noticing when it stops answering.

import { Scene } from "./scene.js";

const POLL_MS = 500;
const LOST_AFTER_MS = 4000;
const HISTORY_PATIENCE_MS = 30_000;

async function ask(route, query = {}, patienceMs = LOST_AFTER_MS) {
  // Built from the origin, since a browser refuses to fetch an address that has a password in it.
  const address = new URL(`page/${route}?${new URLSearchParams(query)}`, location.origin + location.pathname);
  const response = await fetch(address, { signal: AbortSignal.timeout(patienceMs) });
  if (!response.ok) throw new Error(`${route}: ${response.status}`);
  return response.json();
}

export class Link {
  /** The daemon's last word on itself and every stream. */
  overview = { faults: [], streams: [] };
  stream = null;
  scene = new Scene();
  #cursor = "";
  #answeredAt = Date.now();
  #updatedAt = Date.now();
  #onChange;

  constructor(onChange) {
    this.#onChange = onChange;
  }

  /** The state is polled apart from the plot, so that a long download of history cannot hold it up. */
  start() {
    this.#repeat(() => this.#pollOverview());
    this.#repeat(() => this.#pollScene());
    setInterval(this.#onChange, 1000);
  }

  /** By the wall clock, which unlike `performance.now` keeps counting while a laptop sleeps. */
  get silence() {
    return Math.abs(Date.now() - this.#answeredAt) / 1000;
  }

  get lost() {
    return this.silence * 1000 > LOST_AFTER_MS;
  }

  /** Whether the state is arriving but the tracks are not. */
  get sceneIsStale() {
    return !this.lost && Boolean(this.status) && Date.now() - this.#updatedAt > 3 * LOST_AFTER_MS;
  }

  get status() {
    return this.overview.streams.find((status) => status.stream === this.stream);
  }

  /** For how long there has been no word of the chosen stream's animals; null while there is. */
  get outage() {
    const feed = this.status?.state === "not_listening" ? this.status.silent_s : null;
    return this.lost ? this.silence + (feed ?? 0) : feed;
  }

  follow(stream) {
    if (stream === this.stream) return;
    [this.stream, this.scene, this.#cursor, this.#updatedAt] = [stream, new Scene(), "", Date.now()];
  }

  /** A failure needs no handling here: it shows as the age of the last answer. */
  async #repeat(poll) {
    for (;;) {
      await poll().catch(console.debug);
      setTimeout(this.#onChange); // on its own, so that a fault in the display cannot end the polling
      await new Promise((resolve) => setTimeout(resolve, POLL_MS));
    }
  }

  async #pollOverview() {
    const overview = await ask("overview");
    if (overview.edition !== (this.overview.edition ?? overview.edition)) location.reload(); // the daemon was upgraded
    this.overview = overview;
    if (this.lost || !this.status) this.#updatedAt = Date.now();
    this.#answeredAt = Date.now();
  }

  async #pollScene() {
    if (!this.status) return;
    const [stream, scene] = [this.stream, this.scene];
    const update = await ask("update", { stream, cursor: this.#cursor }, HISTORY_PATIENCE_MS);
    // Without the journal, what the daemon has in memory is still worth showing.
    const history = update.afresh && (await ask("history", { stream }, HISTORY_PATIENCE_MS).catch(() => null));
    if (scene !== this.scene) return;
    if (update.afresh) this.scene = new Scene();
    if (history) this.scene.add(history);
    this.scene.add(update);
    [this.#cursor, this.#updatedAt] = [update.cursor, Date.now()];
  }
}
