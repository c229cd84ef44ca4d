// Where an answer comes from: its revision, whether it is stale, and how far it may be off.

import { h } from "../lib/dom.js";
import { count, percent } from "../lib/format.js";
import { badge } from "./marks.js";

/**
 * Describe the answers that one panel shows together. `ifStale` says what will come of a stale
 * one. A `relative` error bound is a share of the value, as that of a centrality is.
 */
export function provenance(answers, { ifStale, relative = false } = {}) {
  const revision = Math.min(...answers.map((answer) => answer.revision));
  const loosest = answers.reduce((a, b) => (b.error_bound > a.error_bound ? b : a));
  // A later page's cursor holds it to the snapshot of the first.
  const pinned = answers.some((answer) => answer.cursor);
  const next = ifStale ?? (pinned ? "The first page has the newest." : "This refreshes by itself.");
  return h(
    "div.provenance",
    h(
      "p",
      revision ? [accuracy(loosest, relative), ` · revision ${count(revision)}`] : "Not scored yet",
    ),
    answers.some((answer) => answer.stale) &&
      h("p", badge("warn", "Stale"), `The graph has changed. ${next}`),
  );
}

function accuracy({ method, error_bound, confidence }, relative) {
  if (method === "exact") return "Exact";
  const bound = relative ? `${(error_bound * 100).toFixed(1)}%` : error_bound;
  return [badge("info", "Estimated"), `Within ±${bound} with ${percent(confidence)} confidence`];
}
