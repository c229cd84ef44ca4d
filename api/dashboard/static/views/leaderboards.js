// A graph's agents from most to least central, and its size.

import { h, redraw } from "../lib/dom.js";
import { count, sentence } from "../lib/format.js";
import { graphHref, oneOf } from "../lib/places.js";
import { may } from "../lib/session.js";
import { figures, heading, table } from "../parts/blocks.js";
import { form, segments } from "../parts/forms.js";
import { agentColumn, bar, when } from "../parts/marks.js";
import { MEASURES, VARIANT_NAMES } from "../parts/measures.js";
import { empty, toast } from "../parts/notices.js";
import { pagedPanel } from "../parts/paging.js";
import { provenance } from "../parts/provenance.js";

const PAGE_SIZE = 20;

const VARIANTS = ["blocked", "base"].map((variant) => [variant, VARIANT_NAMES[variant]]);

export function leaderboardsView(view) {
  const { graph, query } = view;
  const measure = () => oneOf(query, "measure", Object.keys(MEASURES));
  const variant = () => oneOf(query, "variant", ["blocked", "base"]);
  const line = h("p.inset.muted", MEASURES[measure()].line);

  const board = pagedPanel(view, {
    async load(cursor, signal) {
      const asked = { variant: variant(), cursor, limit: PAGE_SIZE };
      const page = await graph.get(`/leaderboards/${measure()}`, asked, signal);
      const listed = asked.variant === "base" ? page.agents.map((row) => row.agent) : [];
      return { ...page, cursor, flagged: await graph.flaggedAmong(listed, signal) };
    },
    render: (page) => (page.agents.length ? standings(graph, page) : nobody(graph, page)),
    explain: (error) => error.status === 409 && missing(graph, measure(), error),
  });
  const choose = (name) => (value) => {
    view.set({ [name]: value, cursor: null });
    redraw(line, MEASURES[measure()].line);
    board.reload();
  };

  const measures = Object.entries(MEASURES).map(([key, { name }]) => [key, name]);
  return h(
    "div.stack",
    heading("Leaderboards", "The best connected agents. These lists ignore bad ratings."),
    h(
      "div.card",
      h(
        "header",
        segments("Measure", measures, measure(), choose("measure")),
        segments("Variant", VARIANTS, variant(), choose("variant")),
      ),
      line,
      board.node,
    ),
    size(view),
  );
}

function size({ graph, signal }) {
  const node = h("div");
  const draw = () => {
    const { agents, edges, flags, computed_at, revision, scored_revision } = graph.state;
    const revisions = `Revision ${count(scored_revision)} of ${count(revision)}`;
    redraw(
      node,
      figures([
        ["Agents", count(agents)],
        ["Edges", count(edges)],
        ["Flagged", count(flags)],
        ["Scored", computed_at ? when(computed_at) : "Never", revision > 0 && revisions],
      ]),
    );
  };
  graph.addEventListener("state", draw, { signal });
  draw();
  return node;
}

function standings(graph, page) {
  const { name, format, lowest } = MEASURES[page.measure];
  const best = page.agents[0].value;
  const columns = [
    { title: "Rank", kind: "rank", cell: (row) => count(row.rank) },
    agentColumn(graph, page.flagged),
    {
      title: "Share of the best",
      kind: "bar",
      cell: (row) => bar(lowest ? best / row.value : row.value / best),
    },
    { title: name, kind: "number", cell: (row) => format(row.value) },
  ];
  const lags = page.measure === "betweenness" && page.revision < graph.state.scored_revision;
  const ifStale = lags ? "A graph this large gets its betweenness from the nightly run." : null;
  return [
    table(name, columns, page.agents, { wide: true }),
    provenance([page], { ifStale, centralities: true }),
    lags && betweennessNow(graph),
  ];
}

function nobody(graph, page) {
  if (page.stale) return empty("Not scored yet", "The leaderboard appears here when the job ends.");
  if (graph.state.agents) return empty("Nobody to rank", "Every agent is flagged.");
  const upload =
    may("write") &&
    h("a.button.primary", { href: graphHref(graph.name, "files") }, "Import a file");
  return empty("This graph is empty", "Agents appear once an interaction names them.", upload);
}

function missing(graph, measure, error) {
  const possible = measure === "betweenness" && graph.state.confidence === 1;
  const title = `${MEASURES[measure].name} has not been computed`;
  return empty(title, sentence(error.message), possible && betweennessNow(graph));
}

function betweennessNow(graph) {
  async function submit() {
    await graph.write("POST", "/jobs", { json: { betweenness: true } });
    toast("Queued a job with betweenness. The leaderboard refreshes when it ends.");
  }
  return may("write") && form(submit, null, h("button.small", "Compute betweenness now"));
}
