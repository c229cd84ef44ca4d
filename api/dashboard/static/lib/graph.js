// The open graph: calling its routes, and polling its state.

import { get, request } from "./api.js";
import { BUSY_SECONDS, IDLE_SECONDS, backoff, pause } from "./waiting.js";

const FLAGS_AT_ONCE = 500;

/** Fires "state" after every poll of the graph, and "scores" when answers may have changed. */
export class GraphWatch extends EventTarget {
  /** The graph as the service last described it. */
  state = null;
  /** While the graph is stale, its running job or else its newest. */
  job = null;
  /** Why the last poll failed. */
  error = null;

  #watching = new AbortController();

  constructor(name) {
    super();
    this.name = name;
    this.path = `v1/graphs/${name}`;
  }

  get(route, query, signal) {
    return get(this.path + route, query, signal);
  }

  /** Send a change, and then have every panel load again. */
  async write(method, route, options) {
    const answer = await request(method, this.path + route, options);
    if (!this.#watching.signal.aborted) this.#watch(0, true);
    return answer;
  }

  /** Fetch the graph's state, and go on polling it. */
  async load(signal) {
    await this.#poll(signal, false);
    this.#watch(this.#interval, false);
  }

  stop() {
    this.#watching.abort();
  }

  /** Return those of `agents` who are flagged now. */
  async flaggedAmong(agents, signal) {
    if (!agents.length || !this.state.flags) return [];
    const { flags, next_cursor } = await this.get("/flags", { limit: FLAGS_AT_ONCE }, signal);
    if (!next_cursor) return agents.filter((agent) => flags.some((flag) => flag.agent === agent));
    // An id sorts first among those that start with it.
    const asked = agents.map((prefix) => this.get("/agents", { prefix, limit: 1 }, signal));
    const found = (await Promise.all(asked)).flatMap((page) => page.agents);
    return agents.filter((agent) => found.some((row) => row.agent === agent && row.flagged));
  }

  get #interval() {
    return this.state.stale && this.job?.state !== "failed" ? BUSY_SECONDS : IDLE_SECONDS;
  }

  async #watch(seconds, written) {
    this.stop();
    const { signal } = (this.#watching = new AbortController());
    for (let failures = 0; ;) {
      await pause(seconds, signal);
      try {
        await this.#poll(signal, written);
        [seconds, failures, written] = [this.#interval, 0, false];
      } catch (error) {
        if (signal.aborted) return;
        this.error = error;
        this.dispatchEvent(new Event("state"));
        seconds = backoff(error, ++failures);
      }
    }
  }

  async #poll(signal, written) {
    const state = await this.get("", {}, signal);
    const { jobs } = state.stale ? await this.get("/jobs", { limit: 2 }, signal) : { jobs: [] };
    const changed = written || signature(state) !== signature(this.state);
    this.state = state;
    this.job = jobs.find((job) => job.state === "running") ?? jobs[0];
    this.error = null;
    this.dispatchEvent(new Event("state"));
    if (changed) this.dispatchEvent(new Event("scores"));
  }
}

// Changes when answers may have. The revision is left out: on a busy graph it rises at every poll.
function signature(state) {
  return state && [state.computed_at, state.scored_revision, state.stale, state.flags].join();
}
