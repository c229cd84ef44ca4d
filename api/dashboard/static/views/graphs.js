// The first view: the service's health, and every graph that the key may read.

import { ApiError, get, request } from "../lib/api.js";
import { h } from "../lib/dom.js";
import { count, counted, dateTime } from "../lib/format.js";
import { GRAPH_NAME, graphHref } from "../lib/places.js";
import { may, session } from "../lib/session.js";
import { IDLE_SECONDS } from "../lib/waiting.js";
import { figures, heading, table } from "../parts/blocks.js";
import { openDialog } from "../parts/dialog.js";
import { findings } from "../parts/findings.js";
import { field } from "../parts/forms.js";
import { freshness, when } from "../parts/marks.js";
import { empty } from "../parts/notices.js";
import { pagedPanel } from "../parts/paging.js";
import { panel } from "../parts/panel.js";

const PAGE_SIZE = 50;

const COLUMNS = [
  { title: "Graph", kind: "id", cell: ({ name }) => h("a.name", { href: graphHref(name) }, name) },
  { title: "Scores", cell: (graph) => [freshness(graph), lag(graph)] },
  { title: "Computed", cell: (graph) => (graph.computed_at ? when(graph.computed_at) : "Never") },
  { title: "Method", cell: method },
  { title: "Agents", kind: "number", cell: (graph) => count(graph.agents) },
  { title: "Edges", kind: "number", cell: (graph) => count(graph.edges) },
  { title: "Flags", kind: "number", cell: (graph) => count(graph.flags) },
];

export function graphsView(view) {
  const status = panel(view, {
    load: (signal) => get("v1/status", {}, signal),
    render: (status) => h("div.stack", findings(status), vitals(status)),
    every: () => IDLE_SECONDS,
  });
  const list = pagedPanel(view, {
    load: (cursor, signal) => get("v1/graphs", { cursor, limit: PAGE_SIZE }, signal),
    render: ({ graphs }) =>
      graphs.length ? table("Graphs", COLUMNS, graphs, { stacked: true, wide: true }) : noGraphs(),
    every: () => IDLE_SECONDS,
  });
  const line = session.graphs
    ? `This key is limited to ${session.graphs.join(", ")}.`
    : "Each graph is an independent trust network with its own settings.";
  const create = may("admin") && h("button.primary", { onclick: openCreateDialog }, "New graph");
  return h("div.stack", heading("Graphs", line, create), h("div.card", list.node), status.node);
}

function vitals(status) {
  const health = status.healthy ? "Healthy" : counted(status.findings.length, "problem");
  return figures([
    [
      "Service",
      h(`span.health.${status.healthy ? "good" : "warn"}`, health),
      `${counted(status.workers, "worker")} running`,
    ],
    ["Jobs running", count(status.running_jobs), `${count(status.queued_jobs)} queued`],
    ["Stale graphs", count(status.stale_graphs), "Changed since they were scored"],
    ["Next nightly run", when(status.next_nightly_at), dateTime(status.next_nightly_at)],
  ]);
}

function lag({ stale, stale_since, revision, scored_revision }) {
  if (!stale) return null;
  const behind = `${counted(revision - scored_revision, "revision")} behind`;
  return h("span.aside", { title: stale_since && `Since ${dateTime(stale_since)}` }, behind);
}

function method({ method, error_bound }) {
  if (method === "bounded") return `Bounded ±${error_bound}`;
  return method ? "Exact" : "–";
}

function noGraphs() {
  const next = may("admin")
    ? "Create one, then import a file of who rated whom."
    : "Creating one needs a key with the admin scope.";
  return empty("No graphs yet", next);
}

function openCreateDialog() {
  const name = h("input", {
    type: "text",
    required: true,
    pattern: GRAPH_NAME,
    autocapitalize: "off",
    spellcheck: "false",
  });
  const help =
    "Up to 64 letters, digits, dots, dashes or underscores. Its settings can be changed later.";
  openDialog({
    title: "New graph",
    content: () => field("Name", name, help),
    action: "Create graph",
    async submit() {
      const graph = name.value;
      // A PUT would put an existing graph's settings back to their defaults.
      if (await exists(graph)) throw new ApiError(409, `there is already a graph named ${graph}`);
      await request("PUT", `v1/graphs/${graph}`, { json: {} });
      location.hash = graphHref(graph, "files");
    },
  });
}

async function exists(graph) {
  try {
    return Boolean(await get(`v1/graphs/${graph}`));
  } catch (error) {
    if (error.status === 404) return false;
    throw error;
  }
}
