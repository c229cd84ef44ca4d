// The views' addresses: #/graphs/NAME/VIEW?QUERY. Agent ids stand only in the query.

import { withQuery } from "./api.js";

// Only a well-formed name gets from the address bar into a request's path.
export const GRAPH_NAME = "[A-Za-z0-9][A-Za-z0-9._\\-]{0,63}";

const PLACE = new RegExp(`^(?:#/?(?:graphs/(${GRAPH_NAME})(?:/([a-z]*))?)?(?:\\?(.*))?)?$`);

/** Return the `graph`, `view` and `query` in the address bar, or null if it holds nonsense. */
export function currentPlace() {
  const match = PLACE.exec(location.hash);
  if (!match) return null;
  const query = new URLSearchParams(match[3]);
  // A link to a leaderboard may leave out the view's name.
  const front = query.has("measure") || query.has("variant") ? "leaderboards" : "";
  return { graph: match[1], view: match[2] || front, query };
}

export function graphHref(graph, view, query) {
  return withQuery(`#/graphs/${graph}${view ? `/${view}` : ""}`, query);
}

export function agentHref(graph, id) {
  return graphHref(graph, "agent", { id });
}

export function ringHref(graph, agent) {
  return graphHref(graph, "ring", { agent });
}

export function batchHref(graph, id) {
  return graphHref(graph, "batch", { id });
}

export function scoreHref(graph, source, target, variant) {
  return graphHref(graph, "score", { source, target, variant });
}

/** Change a view's query and record that in the history, without building the view again. */
export function rewriteQuery(query, changes) {
  for (const [name, value] of Object.entries(changes)) {
    if (value === null) query.delete(name);
    else query.set(name, value);
  }
  const [path] = location.hash.split("?");
  history.pushState(null, "", withQuery(path || "#/", Object.fromEntries(query)));
}

/** Return a query's value if it is one of `choices`, and else the first of them. */
export function oneOf(query, name, choices) {
  return choices.includes(query.get(name)) ? query.get(name) : choices[0];
}
