// Whom an agent trusts and who trusts it, each ranked in one variant with the other beside it.

import { request } from "../lib/api.js";
import { h } from "../lib/dom.js";
import { count, score } from "../lib/format.js";
import { scoreHref } from "../lib/places.js";
import { card, table } from "./blocks.js";
import { agentColumn, bar } from "./marks.js";
import { VARIANT_NAMES } from "./measures.js";
import { empty } from "./notices.js";
import { pagedPanel } from "./paging.js";
import { provenance } from "./provenance.js";

const PAGE_SIZE = 10;
const NOTABLE_FALL = 0.05;
const OTHER = { base: "blocked", blocked: "base" };

// How much further down the other variant's trusters to look, and the most that a page may hold.
const LOOK_AHEAD = 200;
const MAX_PAGE_SIZE = 10_000;

/** `order()` gives the variant to rank by. Returns the card's `node` and `reload()`. */
export function trustedCard(view, source, order) {
  const { graph } = view;
  return rankingCard(view, order, {
    name: "trusted",
    title: "Trusts",
    line: "Whom its good ratings lead to, directly or through others. Open a score to see why.",
    none: "It trusts nobody",
    listed: "target",
    ask: (query, signal) => graph.get("/trust/top", { source, ...query }, signal),
    async rescore(rows, variant, signal) {
      const json = { source, variant, targets: rows.map((row) => row.target) };
      const batch = await request("POST", `${graph.path}/trust/batch`, { json, signal });
      return [batch, batch.scores.map((row) => row.score ?? 0)];
    },
    pair: (target) => [source, target],
  });
}

export function trustersCard(view, target, order) {
  const { graph } = view;
  const ask = (query, signal) => graph.get("/trust/trusters", { target, ...query }, signal);
  return rankingCard(view, order, {
    name: "trusters",
    title: "Trusted by",
    line: "Whose good ratings lead to it, directly or through others.",
    none: "Nobody trusts it",
    listed: "source",
    ask,
    async rescore(rows, variant, signal) {
      const limit = Math.min(rows.at(-1).rank + LOOK_AHEAD, MAX_PAGE_SIZE);
      const list = await ask({ variant, limit }, signal);
      const found = new Map(list.scores.map((row) => [row.source, row.score]));
      // Missing from a list that was cut short does not mean 0.
      const lookUp = async ({ source }) =>
        found.get(source) ??
        (list.next_cursor
          ? (await graph.get("/trust", { source, target, variant }, signal)).score
          : 0);
      return [list, await Promise.all(rows.map(lookUp))];
    },
    pair: (source) => [source, target],
  });
}

function rankingCard(view, order, side) {
  const { graph } = view;

  async function load(cursor, signal) {
    const variant = order();
    const page = await side.ask({ variant, cursor, limit: PAGE_SIZE }, signal);
    if (!page.scores.length) return { ...page, rows: [] };
    const [other, scores] = await side.rescore(page.scores, OTHER[variant], signal);
    const rows = page.scores.map((row, index) => ({
      agent: row[side.listed],
      rank: row.rank,
      [variant]: row.score,
      [OTHER[variant]]: scores[index],
    }));
    const unreached = rows.filter((row) => !row.blocked).map((row) => row.agent);
    return { ...page, cursor, other, rows, flagged: await graph.flaggedAmong(unreached, signal) };
  }

  function render(page) {
    if (!page.rows.length) {
      const detail = page.variant === "blocked" && "Flags may be why: try ranking without them.";
      return [
        empty(page.stale ? `${side.none}, as last scored` : side.none, detail),
        provenance([page]),
      ];
    }
    const best = Math.max(...page.rows.flatMap((row) => [row.base, row.blocked]));
    // Two estimates can differ by this much without any flag.
    const slack = page.error_bound + page.other.error_bound;
    const link = (variant) => (row) => {
      const fell = variant === "blocked" && row.blocked < row.base * (1 - NOTABLE_FALL) - slack;
      const href = scoreHref(graph.name, ...side.pair(row.agent), variant);
      return h(
        "a.score",
        { href, class: fell && "fall", title: "Explain this score" },
        score(row[variant]),
      );
    };

    const columns = [
      { title: "#", kind: "rank", cell: (row) => count(row.rank) },
      agentColumn(graph, page.flagged),
      {
        title: "Both as a bar",
        kind: "bar",
        cell: (row) => bar(row.blocked / best, row.base / best),
      },
      { title: VARIANT_NAMES.base, kind: "number", cell: link("base") },
      { title: VARIANT_NAMES.blocked, kind: "number", cell: link("blocked") },
    ];

    return [table(side.title, columns, page.rows), provenance([page, page.other])];
  }

  const { node, reload } = pagedPanel(view, { name: side.name, load, render });
  return { node: card(side, node), reload };
}
