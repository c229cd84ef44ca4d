// The flags in force, and those that were lifted.

import { h } from "../lib/dom.js";
import { agentHref, batchHref, graphHref, oneOf } from "../lib/places.js";
import { may } from "../lib/session.js";
import { heading, table } from "../parts/blocks.js";
import { openFlagDialog, openLiftDialog } from "../parts/flagging.js";
import { segments } from "../parts/forms.js";
import { agentId, agentLink, badge, when } from "../parts/marks.js";
import { empty } from "../parts/notices.js";
import { pagedPanel } from "../parts/paging.js";
import { agentSearch } from "../parts/search.js";

const PAGE_SIZE = 25;

const SHOWN = [
  ["current", "In force"],
  ["all", "With history"],
];

export function flagsView(view) {
  const { graph, query } = view;
  const agent = query.get("agent");
  const shown = () => oneOf(query, "show", ["current", "all"]);

  const list = pagedPanel(view, {
    load: (cursor, signal) =>
      graph.get("/flags", { agent, history: shown() === "all", cursor, limit: PAGE_SIZE }, signal),
    render: ({ flags }) =>
      flags.length
        ? table("Flags", columns(graph), flags, { stacked: true })
        : empty(
            shown() === "all" ? "No flag was ever set" : "No flags in force",
            "Find an agent to see what flagging it would do.",
          ),
  });
  const filter = segments("Flags shown", SHOWN, shown(), (show) => {
    view.set({ show, cursor: null });
    list.reload();
  });
  const pick = (id, flagged) => {
    if (flagged) location.hash = agentHref(graph.name, id);
    else openFlagDialog(graph, id);
  };
  const search = agentSearch(view, may("write") ? "Flag an agent…" : "Preview a flag on…", pick);
  const everyone = agent && h("a.button", { href: graphHref(graph.name, "flags") }, "Every agent");
  return h(
    "div.stack",
    heading(
      agent ? ["Flags on ", agentId(agent)] : "Flags",
      "A flagged agent is shut out: it passes on no trust, and its ratings count for nothing.",
      everyone,
    ),
    h("div.toolbar", filter, search),
    h("div.card", list.node),
  );
}

function columns(graph) {
  const whenAndWho = (at, by) => [when(at), h("bdi.byline", { title: by }, by)];
  const lift = (flag) =>
    h(
      "button.small",
      {
        "aria-label": `Lift the flag on ${flag.agent}`,
        onclick: () => openLiftDialog(graph, flag),
      },
      "Lift…",
    );
  const inForce = (flag) => h("div.actions", badge("bad", "In force"), may("write") && lift(flag));
  const reason = ({ reason, batch }) => [
    h("bdi.reason", reason || "–"),
    batch && h("a.inline.byline", { href: batchHref(graph.name, batch) }, "Flagged with others"),
  ];
  return [
    { title: "Agent", kind: "name", cell: (flag) => agentLink(graph, flag.agent) },
    { title: "Reason", kind: "text", cell: reason },
    { title: "Set", cell: (flag) => whenAndWho(flag.flagged_at, flag.flagged_by) },
    {
      title: "Status",
      cell: (flag) =>
        flag.lifted_at ? ["Lifted ", whenAndWho(flag.lifted_at, flag.lifted_by)] : inForce(flag),
    },
  ];
}
