// An assessment's level, as a badge and in words.

import { h } from "../lib/dom.js";
import { percent } from "../lib/format.js";
import { badge } from "./marks.js";

/** Each level's tone, name and meaning. */
export const LEVELS = {
  trusted: ["good", "Trusted", "Nearly all the ratings that count are good."],
  mixed: ["warn", "Mixed", "Most of the ratings that count are good, but some are bad."],
  risky: ["bad", "Risky", "Many of the ratings that count are bad."],
  unknown: ["plain", "Unknown", "Hardly anyone whose word counts has rated this agent."],
  flagged: ["bad", "Flagged", "This agent is shut out, and its ratings count for nothing."],
};

export function levelBadge(level) {
  const [tone, name] = LEVELS[level];
  return badge(tone, name);
}

/** The level in large type, with its meaning and the risk. `title` says whose view it is. */
export function levelSummary(title, { level, risk }, ...more) {
  const [tone, name, meaning] = LEVELS[level];
  const hasRisk = !["unknown", "flagged"].includes(level);
  return h(
    "section",
    { "aria-label": "Assessment" },
    h("h2", title),
    h(`p.level.${tone}`, name),
    h("p", meaning),
    hasRisk && h("p", h("b", percent(risk)), " chance that a deal goes badly."),
    more,
  );
}
