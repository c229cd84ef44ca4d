// One agent: its level and flag, the ratings around it, and under folds its scores and centralities.

import { request } from "../lib/api.js";
import { h, redraw } from "../lib/dom.js";
import { count, counted } from "../lib/format.js";
import { batchHref, graphHref, oneOf, ringHref, scoreHref } from "../lib/places.js";
import { may } from "../lib/session.js";
import { fold, heading, table } from "../parts/blocks.js";
import { openFlagDialog, openLiftDialog } from "../parts/flagging.js";
import { segments } from "../parts/forms.js";
import { badRatings, dismissButton, findLead, ringRatings, ringTitle } from "../parts/leads.js";
import { levelSummary } from "../parts/levels.js";
import { agentId, when } from "../parts/marks.js";
import { MEASURES, VARIANT_NAMES } from "../parts/measures.js";
import { empty, notice } from "../parts/notices.js";
import { panel } from "../parts/panel.js";
import { provenance } from "../parts/provenance.js";
import { trustedCard, trustersCard } from "../parts/rankings.js";
import { neighbourhood, ratingsCard } from "../parts/ratings.js";
import { agentSearch } from "../parts/search.js";

const ORDERS = ["base", "blocked"];

export function agentView(view) {
  const { graph, query } = view;
  const agent = query.get("id") ?? "";
  const [line, actions] = [h("span", "Agent"), h("div.actions")];
  const [flagged, leads, centralities] = [h("div.stack"), h("div.stack"), h("div.card")];
  // Built once, when the agent is known to exist, so that its panels keep their state.
  let body;

  const profile = panel(view, {
    async load(signal) {
      const profile = await graph.get("/agents/profile", { agent }, signal);
      const asked = ["suspect", "ring"].map((kind) => findLead(graph, kind, agent, signal));
      return [profile, ...(await Promise.all(asked))];
    },
    render([profile, suspect, ring]) {
      const { flag, edges_out, edges_in } = profile;
      const history = graphHref(graph.name, "flags", { agent, show: "all" });
      redraw(line, `Has rated ${counted(edges_out, "agent")}, and is rated by ${count(edges_in)}.`);
      redraw(actions, h("a.button", { href: history }, "Flag history"), flagButton(graph, profile));
      redraw(flagged, flag && flagNotice(graph, flag));
      redraw(
        leads,
        suspect && suspectNotice(graph, suspect),
        ring && ringNotice(graph, agent, ring),
      );
      redraw(centralities, centralityTable(profile), provenance([profile], { centralities: true }));
      return (body ??= h(
        "div.stack",
        flagged,
        h(
          "div.card.explanation",
          h("div.summary", standing(view, agent).node),
          h("div.drawing", neighbourhood(view, agent).node),
        ),
        leads,
        h(
          "div.columns.ragged",
          ratingsCard(view, agent, "received"),
          ratingsCard(view, agent, "given"),
        ),
        fold(view, "scores", ["Trust scores", "Whom it trusts, and who trusts it"], () =>
          rankings(view, agent),
        ),
        fold(view, "centrality", ["Centrality", "How well connected it is"], () => centralities),
      ));
    },
    explain(error) {
      if (![404, 422].includes(error.status)) return null;
      redraw(actions);
      const why = "No interaction in this graph names it. Ids are exact: 007 is not 7.";
      return h("div.card", empty("No such agent", why));
    },
  });
  return h("div.stack", heading(agentId(agent), line, actions), profile.node);
}

function standing(view, agent) {
  const { graph } = view;
  return panel(view, {
    load: (signal) =>
      Promise.all([
        request("POST", `${graph.path}/assessments`, { json: { targets: [agent] }, signal }),
        graph.get("/agents/ratings", { agent, limit: 1 }, signal),
      ]),
    render: ([{ assessments, stale }, { negative, positive }]) => [
      levelSummary("In the community's view", assessments[0], stale && h("p.muted", "Updating…")),
      h(
        "section",
        h("h2", "Ratings received"),
        h("p.claim", badRatings(negative, positive)),
        h(
          "p.muted",
          "A rating counts as far as the community trusts its giver, and fades with age.",
        ),
      ),
    ],
  });
}

function flagButton(graph, { agent, flag }) {
  const button = (tag, text, onclick) => h(tag, { "data-key": "flag", onclick }, text);
  if (flag)
    return may("write") && button("button", "Lift flag…", () => openLiftDialog(graph, flag));
  const open = () => openFlagDialog(graph, agent);
  return may("write")
    ? button("button.danger", "Flag…", open)
    : button("button", "Preview a flag…", open);
}

function flagNotice(graph, { reason, flagged_by, flagged_at, batch }) {
  const title = ["Flagged ", when(flagged_at), " by ", h("bdi", flagged_by)];
  const others =
    batch && h("a.button", { href: batchHref(graph.name, batch) }, "Flagged with others");
  return notice("bad", title, h("bdi.reason", reason || "No reason was given."), others);
}

function suspectNotice(graph, { agent, dismissed, worsening, reasons }) {
  const button = dismissButton(graph, "suspect", agent, dismissed);
  if (dismissed)
    return notice("info", "Dismissed as a suspect", "It comes back with a new complaint.", button);
  const raters = reasons.map(({ rater }, index) => [index > 0 && ", ", agentId(rater)]);
  const detail = [
    raters.length > 0 && ["The complaints that count most are from ", raters, ". "],
    worsening && "Its last 30 days are clearly worse than before.",
  ];
  return notice("warn", worsening ? "A suspect, and getting worse" : "A suspect", detail, button);
}

function ringNotice(graph, agent, ring) {
  const link = h("a.button", { href: ringHref(graph.name, agent) }, "See the ring");
  const title = `In a ${ring.dismissed ? "dismissed " : ""}ring: ${ringTitle(ring).toLowerCase()}`;
  return notice(ring.dismissed ? "info" : "warn", title, `${ringRatings(ring)}.`, link);
}

function rankings(view, agent) {
  const { graph, query } = view;
  const order = () => oneOf(query, "order", ORDERS);
  const lists = [trustedCard(view, agent, order), trustersCard(view, agent, order)];
  const choices = ORDERS.map((variant) => [
    variant,
    `Rank ${VARIANT_NAMES[variant].toLowerCase()}`,
  ]);
  const reorder = segments("Order", choices, order(), (chosen) => {
    view.set({ order: chosen, trusted: null, trusters: null });
    for (const list of lists) list.reload();
  });
  const openScore = (target) => (location.hash = scoreHref(graph.name, agent, target));
  return h(
    "div.stack",
    h("div.toolbar", reorder, agentSearch(view, "Explain its trust in…", openScore)),
    h(
      "div.columns",
      lists.map((list) => list.node),
    ),
  );
}

function centralityTable({ centralities, flag, revision, betweenness_revision }) {
  const rank = (key) => {
    if (!centralities[key]) return "Not computed";
    if (flag) return "Unranked while flagged";
    const lags = key === "betweenness" && betweenness_revision < revision;
    return `${count(centralities[key].rank)}${lags ? `, at revision ${betweenness_revision}` : ""}`;
  };
  const value = (key) => (centralities[key] ? MEASURES[key].format(centralities[key].value) : "–");
  const columns = [
    { title: "Measure", cell: (key) => h("b", MEASURES[key].name) },
    { title: "Rank", kind: "number", cell: rank },
    { title: "Value", kind: "number", cell: value },
    { title: "What it says", kind: "text", cell: (key) => h("span.muted", MEASURES[key].line) },
  ];
  return table("Centrality", columns, Object.keys(MEASURES), { stacked: true });
}
