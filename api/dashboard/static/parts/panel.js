// A part of a view that loads by itself, with its own loading and error states.

import { h, redraw } from "../lib/dom.js";
import { backoff, pause } from "../lib/waiting.js";
import { failure } from "./notices.js";

/**
 * Show `render(await load(signal))`, and again whenever the graph's scores change.
 *
 * `every(data)` gives the seconds until the next load, for what is polled. `explain(error)` may
 * give something to show in place of the error. A temporary failure is retried, and meanwhile
 * what was loaded before stays on show.
 *
 * Returns the `node`, `reload()` for when the question changes, and `refresh()` for when only
 * its answer may have.
 */
export function panel(view, { load, render, every, explain }) {
  const trouble = h("div.trouble");
  const body = h("div.answer", skeleton());
  const node = h("div.panel", trouble, body);
  let attempt, shown;
  let [loading, outdated] = [false, false];

  async function run() {
    attempt?.abort();
    attempt = new AbortController();
    const signal = AbortSignal.any([view.signal, attempt.signal]);
    for (let failures = 0; !signal.aborted;) {
      let seconds;
      [loading, outdated] = [true, false];
      try {
        const data = await load(signal);
        signal.throwIfAborted();
        show(data);
        [seconds, failures] = [every?.(data), 0];
      } catch (error) {
        if (signal.aborted) return;
        seconds = error.temporary ? backoff(error, ++failures) : undefined;
        fail(error, seconds);
      }
      [loading, node.ariaBusy] = [false, null];
      if (outdated && !failures) continue;
      if (seconds === undefined) return;
      await pause(seconds, signal);
    }
  }

  function show(data) {
    redraw(trouble);
    const text = JSON.stringify(data ?? null);
    if (text !== shown) redraw(body, render(data));
    shown = text;
  }

  function fail(error, seconds) {
    if (error.status === undefined) reportError(error);
    if (!error.temporary) shown = undefined;
    const explained = explain?.(error);
    if (shown === undefined) redraw(body, explained);
    redraw(trouble, !explained && failure(error, { retry: reload, seconds }));
  }

  function reload() {
    [shown, node.ariaBusy] = [undefined, "true"];
    run();
  }

  function refresh() {
    // Starting over could starve a slow answer on a graph that is scored often.
    if (loading) outdated = true;
    else run();
  }

  view.graph?.addEventListener("scores", refresh, { signal: view.signal });
  reload();
  return { node, reload, refresh };
}

function skeleton() {
  return h("div.skeleton", h("span.unseen", "Loading"), h("i"), h("i"), h("i"));
}
