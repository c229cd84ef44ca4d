// Small things that stand in a line of text or a table's cell.

import { h } from "../lib/dom.js";
import { dateTime, fromNow, percent } from "../lib/format.js";
import { agentHref } from "../lib/places.js";

const CLOCK_SECONDS = 20;
const LONG_ID = 32;

/** An agent's id, isolated so that right-to-left text cannot reorder its neighbours. */
export function agentId(id) {
  return h("bdi.agent", { class: id.length > LONG_ID && "long" }, id);
}

export function agentLink(graph, id, flagged = false) {
  const link = h("a", { href: agentHref(graph.name, id), title: id }, agentId(id));
  return h("span.agent-link", link, flagged && badge("bad", "Flagged"));
}

/** A table's column of the agents under `key`, which marks those among `flagged`. */
export function agentColumn(graph, flagged, title = "Agent", key = "agent") {
  const cell = (row) => agentLink(graph, row[key], flagged.includes(row[key]));
  return { title, kind: "id", cell };
}

/** `tone` is "plain", "info", "good", "warn" or "bad". */
export function badge(tone, text) {
  return h(`span.badge.${tone}`, text);
}

/** A bar filled to `share`, with a paler part that reaches `before`. Numbers must stand by it. */
export function bar(share, before = share) {
  return h("span.meter", { "aria-hidden": "true", "--share": share || 0, "--before": before || 0 });
}

/** A moment as "3 minutes ago", kept up to date. */
export function when(moment) {
  return h("time.relative", { datetime: moment, title: dateTime(moment) }, fromNow(moment));
}

/** How a graph's scores stand, given its current job if that is known. */
export function freshness(state, job) {
  if (!state.stale) return state.agents ? badge("good", "Up to date") : badge("plain", "Empty");
  if (job?.state === "running") return badge("info", `Scoring ${percent(job.progress)}`);
  if (job?.state === "failed") return badge("bad", "Scoring failed");
  return badge("warn", state.computed_at ? "Stale" : "Not scored yet");
}

setInterval(() => {
  for (const time of document.querySelectorAll("time.relative")) {
    time.textContent = fromNow(time.dateTime);
  }
}, CLOCK_SECONDS * 1000);
