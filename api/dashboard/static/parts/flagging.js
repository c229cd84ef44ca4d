// The dialogs that preview, set and lift flags: on one agent, or on a batch.

import { request } from "../lib/api.js";
import { h } from "../lib/dom.js";
import { counted, percent, score } from "../lib/format.js";
import { batchHref } from "../lib/places.js";
import { may } from "../lib/session.js";
import { table } from "./blocks.js";
import { openDialog } from "./dialog.js";
import { field, reasonBox, segments } from "./forms.js";
import { agentId } from "./marks.js";
import { toast } from "./notices.js";
import { panel } from "./panel.js";
import { provenance } from "./provenance.js";

const MOST_FALLS = 6;

const ORDERS = [
  ["share", "By share"],
  ["amount", "By amount"],
];

const FALL_COLUMNS = [
  { title: "Agent", kind: "id", cell: (fall) => agentId(fall.agent) },
  { title: "Now", kind: "number", cell: (fall) => score(fall.before) },
  { title: "After", kind: "number", cell: (fall) => score(fall.after) },
  { title: "Fall", kind: "number", cell: (fall) => h("span.fall", percent(fall.share)) },
];

// For each batch that this tab has set, the falls that its preview listed.
const fallsByBatch = new Map();

/** Show what a flag would do and, if the key may write, offer to set it. */
export function openFlagDialog(graph, agent) {
  openPreview(graph, {
    who: agentId(agent),
    action: "Set flag",
    load: (query, signal) => graph.get("/flags/preview", { agent, ...query }, signal),
    own: ({ global_trust }) => `Its own global trust would go from ${score(global_trust)} to zero.`,
    async flag(reason) {
      await graph.write("PUT", "/flags", { json: { agent, reason } });
      toast("Flagged ", agentId(agent), ". Others' scores follow with the next job.");
    },
  });
}

/** The same for several agents, who are flagged as one batch. That batch's page then opens. */
export function openBatchDialog(graph, agents) {
  const who = counted(agents.length, "account");
  let falls;
  openPreview(graph, {
    who,
    action: `Flag ${who}`,
    async load(query, signal) {
      const json = { agents, ...query };
      const answer = await request("POST", `${graph.path}/flags/preview`, { json, signal });
      falls = answer.preview.falls;
      return answer;
    },
    own: () => "Their own global trust would go to zero.",
    async flag(reason) {
      const { batch } = await graph.write("POST", "/flags/batches", { json: { agents, reason } });
      if (!batch) return toast("They were all flagged already.");
      fallsByBatch.set(`${graph.name}/${batch}`, falls);
      location.hash = batchHref(graph.name, batch);
    },
  });
}

export function previewedFalls(graph, batch) {
  return fallsByBatch.get(`${graph.name}/${batch}`);
}

export function openLiftDialog(graph, { agent, reason }) {
  openDialog({
    title: ["Lift the flag on ", agentId(agent)],
    content: () => [
      reason && h("blockquote", reason),
      h("p.muted", "Its ratings will count again. The flag stays in the history."),
    ],
    action: "Lift flag",
    async submit() {
      await graph.write("DELETE", "/flags", { query: { agent } });
      toast("Lifted the flag on ", agentId(agent), ".");
    },
  });
}

export function openUndoDialog(graph, batch) {
  openDialog({
    title: "Undo these flags",
    content: () =>
      h("p", "These accounts' ratings will count again. The flags stay in the history."),
    action: "Lift the flags",
    submit: () => graph.write("DELETE", `/flags/batches/${batch}`),
  });
}

/** `own(preview)` says what would become of those to be flagged, and `flag(reason)` does it. */
function openPreview(graph, { who, action, load, own, flag }) {
  const reason = reasonBox({ required: true });
  openDialog({
    title: [may("write") ? "Flag " : "If flagged: ", who],
    content: (signal) => [
      preview({ graph, signal }, load, own),
      may("write")
        ? field(
            "Reason",
            reason,
            "Kept in the history, with your key's name. A flag can be undone.",
          )
        : h("p.muted", "Setting a flag needs a key with the write scope."),
    ],
    action,
    danger: true,
    submit: may("write") ? () => flag(reason.value) : null,
  });
}

function preview(view, load, own) {
  let order = "share";
  const falls = panel(view, {
    load: (signal) => load({ order, limit: MOST_FALLS }, signal),
    render: (answer) => [effect(answer.preview, own), provenance([answer])],
  });
  const reorder = segments("Order of falls", ORDERS, order, (chosen) => {
    order = chosen;
    falls.reload();
  });
  return h("div.card", h("header", h("h3", "Who would lose trust"), reorder), falls.node);
}

function effect(preview, own) {
  const { affected, falls } = preview;
  const most = affected > falls.length ? ", none more than these" : "";
  const others = affected
    ? `${counted(affected, "other agent")} would lose some${most}`
    : "Nobody else would lose any";
  return [
    h("p.inset", `${own(preview)} ${others}.`),
    falls.length > 0 && table("Falls in global trust", FALL_COLUMNS, falls),
  ];
}
