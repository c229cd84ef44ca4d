// One agent: its standing and flag, whom it trusts, and who trusts it.

import { h, redraw } from "../lib/dom.js";
import { count, counted } from "../lib/format.js";
import { graphHref, oneOf, scoreHref } from "../lib/places.js";
import { may } from "../lib/session.js";
import { figures, heading } from "../parts/blocks.js";
import { openFlagDialog, openLiftDialog } from "../parts/flagging.js";
import { segments } from "../parts/forms.js";
import { agentId, when } from "../parts/marks.js";
import { MEASURES } from "../parts/measures.js";
import { empty, notice } from "../parts/notices.js";
import { panel } from "../parts/panel.js";
import { provenance } from "../parts/provenance.js";
import { trustedCard, trustersCard } from "../parts/rankings.js";
import { agentSearch } from "../parts/search.js";

const ORDERS = [
  ["base", "Rank by base"],
  ["blocked", "Rank by blocked"],
];

export function agentView(view) {
  const { graph, query } = view;
  const agent = query.get("id") ?? "";
  const order = () => oneOf(query, "order", ["base", "blocked"]);

  const lists = [trustedCard(view, agent, order), trustersCard(view, agent, order)];
  const reorder = segments("Order", ORDERS, order(), (chosen) => {
    view.set({ order: chosen, trusted: null, trusters: null });
    for (const list of lists) list.reload();
  });
  const openScore = (target) => (location.hash = scoreHref(graph.name, agent, target));
  const rankings = h(
    "div.stack",
    h("div.toolbar", reorder, agentSearch(view, "Explain its trust in…", openScore)),
    h(
      "div.columns",
      lists.map((list) => list.node),
    ),
  );

  const line = h("span", "Agent");
  const actions = h("div.actions");
  const profile = panel(view, {
    load: (signal) => graph.get("/agents/profile", { agent }, signal),
    render(profile) {
      rankings.hidden = false;
      redraw(
        line,
        `Has rated ${counted(profile.edges_out, "agent")}, and is rated by ${count(profile.edges_in)}.`,
      );
      redraw(
        actions,
        h(
          "a.button",
          { href: graphHref(graph.name, "flags", { agent, show: "all" }) },
          "Flag history",
        ),
        flagButton(graph, profile),
      );
      return h("div.stack", profile.flag && flagNotice(profile.flag), standing(profile));
    },
    explain(error) {
      if (![404, 422].includes(error.status)) return null;
      rankings.hidden = true;
      redraw(actions);
      return h(
        "div.card",
        empty(
          "No such agent",
          "No interaction in this graph names it. Ids are exact: 007 is not 7.",
        ),
      );
    },
  });
  return h("div.stack", heading(agentId(agent), line, actions), profile.node, rankings);
}

function flagButton(graph, { agent, flag }) {
  const button = (text, onclick) => h("button", { "data-key": "flag", onclick }, text);
  if (flag) return may("write") && button("Lift flag…", () => openLiftDialog(graph, flag));
  return button(may("write") ? "Flag…" : "Preview a flag…", () => openFlagDialog(graph, agent));
}

function flagNotice({ reason, flagged_by, flagged_at }) {
  const title = ["Flagged ", when(flagged_at), " by ", h("bdi", flagged_by)];
  return notice("bad", title, h("bdi.reason", reason || "No reason was given."));
}

function standing(profile) {
  const figure = ([key, { name, format }]) => {
    const place = profile.centralities[key];
    if (!place) return [name, "–", "Not computed"];
    const lags = key === "betweenness" && profile.betweenness_revision < profile.revision;
    const rank = profile.flag ? "Unranked while flagged" : `Rank ${count(place.rank)}`;
    return [
      name,
      format(place.value),
      lags ? `${rank}, at revision ${profile.betweenness_revision}` : rank,
    ];
  };
  const qualified = profile.stale || profile.method === "bounded";
  return h(
    "div",
    figures(Object.entries(MEASURES).map(figure)),
    qualified && provenance([profile], { centralities: true }),
  );
}
