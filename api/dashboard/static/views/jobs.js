// A graph's recomputes, as they run.

import { get } from "../lib/api.js";
import { h } from "../lib/dom.js";
import { count, counted, dateTime, duration, label, percent, sentence } from "../lib/format.js";
import { may } from "../lib/session.js";
import { BUSY_SECONDS, IDLE_SECONDS } from "../lib/waiting.js";
import { figures, heading, table } from "../parts/blocks.js";
import { findings } from "../parts/findings.js";
import { checkbox, form } from "../parts/forms.js";
import { badge, when } from "../parts/marks.js";
import { empty, toast } from "../parts/notices.js";
import { pagedPanel } from "../parts/paging.js";
import { panel } from "../parts/panel.js";

const PAGE_SIZE = 20;
const TONES = { queued: "plain", running: "info", succeeded: "good", failed: "bad" };
const OUTCOMES = { exact: "Solved exactly", bounded: "Estimated within a bound" };
const TRIGGERS = { change: "A change", manual: "By hand", nightly: "Nightly run" };

const COLUMNS = [
  { title: "State", cell: (job) => badge(TONES[job.state], label(job.state)) },
  { title: "Details", kind: "text", cell: progress },
  { title: "Cause", cell: (job) => TRIGGERS[job.trigger] },
  { title: "Queued", cell: (job) => when(job.created_at) },
  {
    title: "Revision",
    kind: "number",
    cell: (job) => (job.revision === null ? "–" : count(job.revision)),
  },
  { title: "Took", kind: "number", cell: took },
];

export function jobsView(view) {
  const { graph } = view;
  const status = panel(view, {
    load: (signal) => get("v1/status", {}, signal),
    render: (status) => h("div.stack", findings(status), schedule(status)),
    every: () => IDLE_SECONDS,
  });
  const list = pagedPanel(view, {
    load: (cursor, signal) => graph.get("/jobs", { cursor, limit: PAGE_SIZE }, signal),
    render: ({ jobs }) =>
      jobs.length
        ? table("Jobs", COLUMNS, jobs, { stacked: true })
        : empty("No jobs yet", "The first change to this graph will queue one."),
    every: ({ jobs }) => (jobs.some((job) => !job.finished_at) ? BUSY_SECONDS : IDLE_SECONDS),
  });
  const line = "Each change queues a recompute by itself, and every graph is rescored nightly.";
  return h(
    "div.stack",
    heading("Jobs", line, may("write") && recompute(graph)),
    h("div.card", list.node),
    status.node,
  );
}

function schedule({
  next_nightly_at: next,
  last_nightly_at: last,
  workers,
  queued_jobs,
  running_jobs,
}) {
  return figures([
    ["Next nightly run", when(next), dateTime(next)],
    ["Last nightly run", last ? when(last) : "Never", last && dateTime(last)],
    ["Workers", count(workers)],
    ["Jobs running", count(running_jobs), `${count(queued_jobs)} queued, over all graphs`],
  ]);
}

function recompute(graph) {
  async function submit({ elements }) {
    await graph.write("POST", "/jobs", {
      json: { betweenness: elements.betweenness.checked, full: true },
    });
    toast("Queued a recompute.");
  }
  const buttons = [
    checkbox("With betweenness", { name: "betweenness" }),
    h("button.primary", "Recompute now"),
  ];
  return form(submit, null, buttons);
}

function progress(job) {
  const error =
    job.error &&
    h("p.error", job.state !== "failed" && "An earlier attempt failed. ", sentence(job.error));
  const attempts = job.attempts > 1 && ` · attempt ${job.attempts}`;
  if (job.state === "failed") return error;
  if (job.state === "queued") return [h("span.muted", "Waiting for its turn"), error];
  const outcome = job.incremental
    ? `Incremental: ${counted(job.sources_ranked ?? 0, "source")} ranked again`
    : (OUTCOMES[job.method] ?? "Done");
  if (job.state === "succeeded") return h("span.muted", outcome, attempts);
  const blocks = job.blocks > 0 && ` · ${count(job.blocks_done)} of ${count(job.blocks)} blocks`;
  return [
    h("progress", { value: job.progress, "aria-label": "Progress" }),
    h(
      "span.muted",
      `${label(job.stage || "starting")} · ${percent(job.progress)}`,
      blocks,
      attempts,
    ),
    error,
  ];
}

function took({ started_at, finished_at }) {
  if (!started_at || !finished_at) return "–";
  return duration((new Date(finished_at) - new Date(started_at)) / 1000);
}
