// The ratings that an agent received or gave, and the drawing of its neighbourhood.

import { request } from "../lib/api.js";
import { h } from "../lib/dom.js";
import { date, dateTime, number } from "../lib/format.js";
import { card, table } from "./blocks.js";
import { circleDrawing } from "./circle.js";
import { badRatings } from "./leads.js";
import { levelBadge } from "./levels.js";
import { agentColumn } from "./marks.js";
import { empty } from "./notices.js";
import { pagedPanel } from "./paging.js";
import { panel } from "./panel.js";

const PAGE_SIZE = 10;
const DRAWN = { received: 11, given: 5 };
const LOOK_AHEAD = 500;

const SIDES = {
  received: { title: "Ratings received", party: "From", none: "Nobody has rated this agent" },
  given: { title: "Ratings given", party: "To", none: "This agent has rated nobody" },
};

/** A table's column for the time under `at`, if there is one. */
export const DATE_COLUMN = {
  title: "Date",
  cell: ({ at }) => (at ? h("time", { datetime: at, title: dateTime(at) }, date(at)) : "–"),
};

/** A rating's `sign` in words, since colour alone is not enough, and any `weight`. */
export function ratingMark(weight, sign) {
  const [tone, word] =
    sign < 0 ? ["bad", "Bad"] : sign > 0 ? ["good", "Good"] : ["plain", "Neutral"];
  return h(`span.rating.${tone}`, h("b", word), weight !== null && ` ${number(weight)}`);
}

export function ratingsCard(view, agent, direction) {
  const { graph } = view;
  const { title, party, none } = SIDES[direction];
  const columns = [
    agentColumn(graph, [], party),
    { title: "Their level", cell: (row) => levelBadge(row.level) },
    { title: "Rating", cell: (row) => ratingMark(row.weight, row.sign) },
    DATE_COLUMN,
  ];
  const list = pagedPanel(view, {
    name: direction,
    load: (cursor, signal) =>
      graph.get("/agents/ratings", { agent, direction, cursor, limit: PAGE_SIZE }, signal),
    render: ({ ratings, negative, positive }) =>
      ratings.length
        ? [
            h("div.ratings", table(title, columns, ratings)),
            h("div.provenance", badRatings(negative, positive)),
          ]
        : empty(none),
  });
  return card({ title, line: "Bad ones first, then the newest." }, list.node);
}

export function neighbourhood(view, agent) {
  const { graph } = view;
  return panel(view, {
    async load(signal) {
      const ask = (direction) =>
        graph.get("/agents/ratings", { agent, direction, limit: LOOK_AHEAD }, signal);
      const pages = await Promise.all(Object.keys(DRAWN).map(ask));
      const chosen = Object.values(DRAWN).flatMap((size, side) => sample(pages[side], size));
      const around = [...new Set(chosen.map((rating) => rating.agent))];
      const everyone = new Set(pages.flatMap((page) => page.ratings.map((row) => row.agent)));
      const json = { agents: [agent, ...around] };
      const { agents, edges } = await request("POST", `${graph.path}/subgraph`, { json, signal });
      return { around, agents, edges, partial: everyone.size > around.length };
    },
    render: ({ around, partial, ...subgraph }) =>
      around.length
        ? [
            circleDrawing(graph, subgraph, {
              name: "Neighbourhood",
              centre: agent,
              around,
              focused: true,
            }),
            partial && h("p.footnote", "A sample of its ratings, with good and bad in proportion."),
          ]
        : empty("No neighbours", "No rating joins this agent to another."),
  });
}

/** Take bad and good ratings in proportion: the first few alone would all be bad. */
function sample({ ratings, negative, positive }, size) {
  const bad = ratings.filter((rating) => rating.sign < 0);
  const shown = bad.slice(0, Math.ceil((size * negative) / (negative + positive)));
  return [...shown, ...ratings.filter((rating) => rating.sign > 0)].slice(0, size);
}
