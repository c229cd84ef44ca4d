// Where an answer comes from: its revision, whether it is stale, and how far it may be off.

import { h } from "../lib/dom.js";
import { count, percent } from "../lib/format.js";
import { badge } from "./marks.js";

/**
 * Describe the answers that one panel shows together. `ifStale` says what will come of a stale
 * one, and `bound` words the error of an estimate.
 */
export function provenance(
  answers,
  { ifStale = "This refreshes by itself.", bound = within } = {},
) {
  const revision = Math.min(...answers.map((answer) => answer.revision));
  const [estimate] = answers
    .filter((answer) => answer.method === "bounded")
    .sort((a, b) => b.error_bound - a.error_bound);
  const stale = answers.some((answer) => answer.stale);
  const source = revision ? `revision ${count(revision)}` : "not scored yet";
  return h(
    "div.provenance",
    h(
      "p",
      estimate
        ? [
            badge("info", "Estimated"),
            `${bound(estimate.error_bound)} with ${percent(estimate.confidence)} confidence`,
          ]
        : "Exact",
      ` · ${source}`,
    ),
    stale && h("p", badge("warn", "Stale"), `The graph has changed since. ${ifStale}`),
  );
}

/** What a later page says when stale: its cursor holds it to one snapshot. */
export const PINNED = "The first page has the newest scores.";

function within(error) {
  return `Within ±${Number(error.toPrecision(2))}`;
}
