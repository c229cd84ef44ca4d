// Flags that were set together: what they did, and undoing them as one.

import { h, redraw } from "../lib/dom.js";
import { count, counted, percent, score } from "../lib/format.js";
import { graphHref } from "../lib/places.js";
import { may } from "../lib/session.js";
import { card, heading, table } from "../parts/blocks.js";
import { openUndoDialog, previewedFalls } from "../parts/flagging.js";
import { agentColumn, agentLink, when } from "../parts/marks.js";
import { empty, notice } from "../parts/notices.js";
import { panel } from "../parts/panel.js";

const MOST_LISTED = 1000;

export function batchView(view) {
  const { graph, query } = view;
  const batch = Number(query.get("id"));
  const actions = h("div.actions");

  const flags = panel(view, {
    load: (signal) => graph.get("/flags", { batch, history: true, limit: MOST_LISTED }, signal),
    render({ flags, next_cursor }) {
      const inForce = flags.filter((flag) => !flag.lifted_at);
      const onclick = () => openUndoDialog(graph, batch);
      redraw(
        actions,
        may("write") && inForce.length > 0 && h("button", { onclick }, "Undo all…"),
        h("a.button.primary", { href: graphHref(graph.name) }, "Back to review"),
      );
      if (!flags.length) return h("div.card", empty("No flags were set under this number"));
      const item = (flag) => h("li", agentLink(graph, flag.agent, !flag.lifted_at));
      return h(
        "div.stack",
        status(flags, inForce, next_cursor),
        card(
          { title: "Accounts", line: next_cursor && `The first ${count(MOST_LISTED)}.` },
          h("ul.members", { "aria-label": "Accounts" }, flags.toReversed().map(item)),
        ),
      );
    },
  });
  const line = "These flags were set in one step, and can be undone in one.";
  return h(
    "div.stack",
    heading("Flagged together", line, actions),
    flags.node,
    effect(view, batch),
  );
}

function status(flags, inForce, more) {
  const [{ reason, flagged_at, flagged_by }] = flags;
  const why = h("bdi.reason", reason || "No reason was given.");
  if (!inForce.length) return notice("good", "Undone: none of these flags is in force", why);
  const accounts = `${more ? "Over " : ""}${counted(inForce.length, "account")}`;
  return notice(
    "bad",
    [`${accounts} flagged `, when(flagged_at), " by ", h("bdi", flagged_by)],
    why,
  );
}

/** Follow the agents that the preview named. Only the tab that set the flags knows them. */
function effect(view, batch) {
  const { graph } = view;
  const falls = previewedFalls(graph, batch);
  if (!falls?.length) return null;
  const change = ({ stale, now, before }) => {
    if (stale) return h("span.muted", "Updating…");
    const rise = now / before - 1;
    if (Math.abs(rise) < 1e-9) return "None";
    return h(
      "span",
      { class: rise < 0 && "fall" },
      rise < 0 ? "Down " : "Up ",
      percent(Math.abs(rise)),
    );
  };
  const columns = [
    agentColumn(graph, []),
    { title: "Before", kind: "number", cell: (row) => score(row.before) },
    { title: "Now", kind: "number", cell: (row) => score(row.now) },
    { title: "Change", kind: "number", cell: change },
  ];
  const follow = async ({ agent, before }, signal) => {
    const { stale, centralities } = await graph.get("/agents/profile", { agent }, signal);
    return { agent, before, stale, now: centralities.global_trust?.value ?? 0 };
  };
  const scores = panel(view, {
    load: (signal) => Promise.all(falls.map((fall) => follow(fall, signal))),
    render: (rows) => table("Global trust before and now", columns, rows),
  });
  const line = "The global trust of the agents that leaned on these accounts most.";
  return card({ title: "Effect on others", line }, scores.node);
}
