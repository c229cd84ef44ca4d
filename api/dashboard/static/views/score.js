// One pair: the source's assessment of the target, its score, and the reasons for both.

import { request } from "../lib/api.js";
import { h } from "../lib/dom.js";
import { count, counted, number, percent, score } from "../lib/format.js";
import { agentHref, oneOf, scoreHref } from "../lib/places.js";
import { card, heading, table } from "../parts/blocks.js";
import { segments } from "../parts/forms.js";
import { historyChart } from "../parts/history.js";
import { levelSummary } from "../parts/levels.js";
import { agentColumn, agentId, agentLink, badge, bar } from "../parts/marks.js";
import { VARIANT_NAMES } from "../parts/measures.js";
import { network } from "../parts/network.js";
import { empty } from "../parts/notices.js";
import { panel } from "../parts/panel.js";
import { provenance } from "../parts/provenance.js";
import { DATE_COLUMN, ratingMark } from "../parts/ratings.js";

const MOST_ENTRIES = 6;

// What a walk from the source must do, for each variant's score.
const EVENTS = {
  blocked: "meets the target before any flagged agent",
  base: "meets the target, with flags ignored",
  conditioned: "meets the target, given that it meets no flagged agent",
};

const VERDICTS = {
  trusted: "A chain of good ratings leads there, and nobody whom the source trusts objects.",
  disputed: "The source, or someone it trusts, has rated the target badly.",
  unknown: "Nobody whom the source trusts has rated the target.",
  shut_out: "The source or the target is flagged.",
};

export function scoreView(view) {
  const { graph, query } = view;
  const [source, target] = [query.get("source") ?? "", query.get("target") ?? ""];
  const variant = () => oneOf(query, "variant", Object.keys(EVENTS));
  const asked = () => ({ source, target, variant: variant() });

  const advice = panel(view, {
    load: (signal) => {
      const json = { source, targets: [target], reasons: true };
      return request("POST", `${graph.path}/assessments`, { json, signal });
    },
    render: (answer) => assessment(graph, answer),
  });
  const history = panel(view, {
    load: (signal) => graph.get("/trust/history", asked(), signal),
    render: ({ scores }) => historyChart(scores),
  });
  const explanation = panel(view, {
    async load(signal) {
      const answer = await graph.get("/trust/explain", { ...asked(), limit: MOST_ENTRIES }, signal);
      const named = answer.variant === "base" ? agentsIn(answer.explanation) : [source, target];
      const place = await rankOf(graph, asked(), signal);
      return { ...answer, place, flagged: await graph.flaggedAmong(named, signal) };
    },
    render: (answer) =>
      h(
        "div.stack",
        h(
          "div.card.explanation",
          h(
            "div.summary",
            headline(answer),
            h("section", { "aria-label": "History" }, h("h2", "History"), history.node),
          ),
          h("div.drawing", drawing(graph, answer), provenance([answer])),
        ),
        h("div.columns", reasons(graph, answer)),
      ),
  });

  const variants = segments("Variant", Object.entries(VARIANT_NAMES), variant(), (chosen) => {
    view.set({ variant: chosen });
    explanation.reload();
    history.reload();
  });
  const reverse = () => (location.hash = scoreHref(graph.name, target, source, variant()));
  const end = (id) => h("a", { href: agentHref(graph.name, id) }, agentId(id));
  const title = [end(source), h("span.arrow", " → "), end(target)];
  const line = "How far the source should trust the target, and why.";
  return h(
    "div.stack",
    heading(title, line, h("button", { onclick: reverse }, "Reverse")),
    advice.node,
    h("div.toolbar", h("h2", "How trust gets there"), variants),
    explanation.node,
  );
}

function agentsIn({ source, target, paths, contacts, dependencies, objections }) {
  const others = [...contacts, ...dependencies].map((entry) => entry.agent);
  const walked = paths.flatMap((path) => path.agents);
  return [...new Set([source, target, ...walked, ...others, ...objections.map((o) => o.rater)])];
}

function assessment(graph, { source, assessments: [found], stale }) {
  const columns = [
    agentColumn(graph, [], "From", "rater"),
    DATE_COLUMN,
    { title: "Rating", cell: ({ rating }) => ratingMark(null, Math.sign(rating)) },
    { title: "Counts for", kind: "number", cell: (row) => percent(row.weight / found.evidence) },
  ];
  const listed = found.reasons.slice(0, MOST_ENTRIES);
  const title = ["Should ", agentId(source), " deal with ", agentId(found.target), "?"];
  return h(
    "div.card.explanation",
    h("div.summary", levelSummary(title, found, stale && h("p.muted", "Updating…"))),
    listed.length
      ? h(
          "div.counted",
          h("h2", "The ratings that count most"),
          h("div.ratings", table("Ratings that count", columns, listed)),
        )
      : empty(
          "No rating counts",
          "Neither the source nor the community knows anyone who has rated it.",
        ),
  );
}

function headline({ variant, explanation, place }) {
  const rank = place?.rank && `Rank ${count(place.rank)} of ${count(place.reached)}`;
  return h(
    "section",
    { "aria-label": "Score" },
    h("h2", `Trust score, ${VARIANT_NAMES[variant].toLowerCase()}`),
    h(
      "p.headline",
      h("data", { value: explanation.score, title: explanation.score }, score(explanation.score)),
      rank && h("span", { title: "Among all whom the source reaches" }, badge("info", rank)),
    ),
    h("p.muted", `The chance that a walk from the source, along good ratings, ${EVENTS[variant]}.`),
    h("p", VERDICTS[explanation.verdict]),
  );
}

/** A score's rank is an extra: a huge graph may refuse it, and a new agent has none yet. */
function rankOf(graph, pair, signal) {
  return graph.get("/trust/rank", pair, signal).catch((error) => {
    if (![404, 409, 422].includes(error.status)) throw error;
  });
}

function drawing(graph, { explanation, flagged }) {
  if (explanation.source !== explanation.target) return network(graph, explanation, flagged);
  return empty("Nothing to walk", "An agent that is not shut out scores itself 1.");
}

function reasons(graph, { explanation, flagged }) {
  const { contacts, other_contacts, dependencies, paths, objections, objection_count } =
    explanation;
  const figure = (title, key, format = score) => ({
    title,
    kind: "number",
    cell: (row) => format(row[key]),
  });
  const section = (title, line, columns, rows, rest) =>
    rows.length > 0 &&
    card({ title, line }, table(title, columns, rows), rest && h("p.footnote", rest));
  const steps = ({ agents }) =>
    agents.length === 2
      ? "Direct"
      : h(
          "span.path",
          agents.slice(1, -1).map((id) => agentLink(graph, id)),
        );

  return [
    section(
      "Contacts",
      "Whom the source trusts directly. Their parts add up to the score.",
      [
        agentColumn(graph, flagged, "Contact"),
        figure("Step", "step", percent),
        figure("Its trust", "trust"),
        figure("Part", "contribution"),
      ],
      contacts,
      other_contacts > 0 && `Other contacts add ${score(other_contacts)}.`,
    ),
    section(
      "Dependencies",
      "The share of the score that passes each agent, and the score without it.",
      [
        agentColumn(graph, flagged),
        { title: "Share as a bar", kind: "bar", cell: (row) => bar(row.share) },
        figure("Share", "share", percent),
        figure("Without", "score_without"),
      ],
      dependencies,
    ),
    section(
      "Paths",
      "The likeliest ways from source to target.",
      [{ title: "Through", kind: "text", cell: steps }, figure("Chance", "probability")],
      paths,
    ),
    section(
      "Objections",
      "Negative ratings by agents whom the source trusts. They are no part of the score.",
      [
        agentColumn(graph, flagged, "Rater", "rater"),
        figure("Rating", "rating", number),
        figure("Trust", "trust"),
        figure("Weight", "weight"),
      ],
      objections,
      `Total weight ${score(explanation.distrust)}, from ${counted(objection_count, "objection")}.`,
    ),
  ];
}
