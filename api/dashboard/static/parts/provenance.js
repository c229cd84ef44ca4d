// Where an answer comes from: its revision, whether it is stale, and how far it may be off.

import { h } from "../lib/dom.js";
import { count, percent } from "../lib/format.js";
import { badge } from "./marks.js";

/**
 * Describe the answers that one panel shows together. `ifStale` says what will come of a stale
 * one. The bound of `centralities` is on the visit counts behind them, not on each value.
 */
export function provenance(answers, { ifStale, centralities = false } = {}) {
  const revision = Math.min(...answers.map((answer) => answer.revision));
  const loosest = answers.reduce((a, b) => (b.error_bound > a.error_bound ? b : a));
  // A later page's cursor holds it to the snapshot of the first.
  const pinned = answers.some((answer) => answer.cursor);
  const next = ifStale ?? (pinned ? "The first page has the newest." : "This refreshes by itself.");
  return h(
    "div.provenance",
    h(
      "p",
      revision
        ? [accuracy(loosest, centralities), ` · revision ${count(revision)}`]
        : "Not scored yet",
    ),
    answers.some((answer) => answer.stale) &&
      h("p", badge("warn", "Stale"), `The graph has changed. ${next}`),
  );
}

function accuracy({ method, error_bound, confidence }, centralities) {
  if (method === "exact") return "Exact";
  const bound = centralities
    ? `From visit counts within ±${(error_bound * 100).toFixed(1)}%`
    : `Within ±${error_bound}`;
  return [badge("info", "Estimated"), `${bound} with ${percent(confidence)} confidence`];
}
