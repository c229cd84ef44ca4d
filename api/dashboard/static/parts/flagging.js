// The dialogs that preview and set a flag, and lift one.

import { h } from "../lib/dom.js";
import { counted, percent, score } from "../lib/format.js";
import { may } from "../lib/session.js";
import { table } from "./blocks.js";
import { openDialog } from "./dialog.js";
import { field, segments } from "./forms.js";
import { agentId } from "./marks.js";
import { toast } from "./notices.js";
import { panel } from "./panel.js";
import { provenance } from "./provenance.js";

const MOST_FALLS = 6;
const MAX_REASON_LENGTH = 2000;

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

/** Show what a flag would do and, if the key may write, offer to set it. */
export function openFlagDialog(graph, agent) {
  const reason = h("textarea", {
    rows: 2,
    required: true,
    autofocus: true,
    maxlength: MAX_REASON_LENGTH,
  });

  async function submit() {
    await graph.write("PUT", "/flags", { json: { agent, reason: reason.value } });
    toast("Flagged ", agentId(agent), ". Others' scores follow with the next job.");
  }

  openDialog({
    title: [may("write") ? "Flag " : "If flagged: ", agentId(agent)],
    content: (signal) => [
      preview(graph, agent, signal),
      may("write")
        ? field("Reason", reason, "Kept in the flag's history, with your key's name.")
        : h("p.muted", "Setting a flag needs a key with the write scope."),
    ],
    action: "Set flag",
    danger: true,
    submit: may("write") ? submit : null,
  });
}

export function openLiftDialog(graph, { agent, reason }) {
  openDialog({
    title: ["Lift the flag on ", agentId(agent)],
    content: () => [
      reason && h("blockquote", reason),
      h("p.muted", "Walks will pass through this agent again. The flag stays in the history."),
    ],
    action: "Lift flag",
    async submit() {
      await graph.write("DELETE", "/flags", { query: { agent } });
      toast("Lifted the flag on ", agentId(agent), ".");
    },
  });
}

function preview(graph, agent, signal) {
  let order = "share";
  const falls = panel(
    { graph, signal },
    {
      load: (signal) => graph.get("/flags/preview", { agent, order, limit: MOST_FALLS }, signal),
      render: (answer) => [effect(answer.preview), provenance([answer])],
    },
  );
  const reorder = segments("Order of falls", ORDERS, order, (chosen) => {
    order = chosen;
    falls.reload();
  });
  return h("div.card", h("header", h("h3", "Who would lose trust"), reorder), falls.node);
}

function effect({ global_trust, affected, falls }) {
  const others = affected
    ? `That of ${counted(affected, "other agent")} would fall`
    : "Nobody else's would fall";
  return [
    h("p.inset", `Its own global trust would go from ${score(global_trust)} to 0. ${others}.`),
    affected > 0 && table("Falls in global trust", FALL_COLUMNS, falls),
  ];
}
