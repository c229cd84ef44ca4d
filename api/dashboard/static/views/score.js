// One score and its reasons.

import { h } from "../lib/dom.js";
import { counted, number, percent, score } from "../lib/format.js";
import { agentHref, oneOf, scoreHref } from "../lib/places.js";
import { card, heading, table } from "../parts/blocks.js";
import { segments } from "../parts/forms.js";
import { historyChart } from "../parts/history.js";
import { agentColumn, agentId, agentLink, badge, bar } from "../parts/marks.js";
import { network } from "../parts/network.js";
import { empty } from "../parts/notices.js";
import { panel } from "../parts/panel.js";
import { provenance } from "../parts/provenance.js";

const MOST_ENTRIES = 6;

const VARIANTS = {
  blocked: ["Blocked", "meets the target before any flagged agent"],
  base: ["Base", "meets the target, with flags ignored"],
  conditioned: ["Conditioned", "meets the target, given that it meets no flagged agent"],
};

const VERDICTS = {
  trusted: [
    "good",
    "Trusted",
    "A chain of trust leads there, and nobody whom the source trusts objects.",
  ],
  disputed: [
    "warn",
    "Disputed",
    "The source, or someone it trusts, has rated the target negatively.",
  ],
  unknown: ["plain", "Unknown", "Nobody whom the source trusts has rated the target."],
  shut_out: [
    "bad",
    "Shut out",
    "The source or the target is flagged. The base variant ignores flags.",
  ],
};

export function scoreView(view) {
  const { graph, query } = view;
  const [source, target] = [query.get("source") ?? "", query.get("target") ?? ""];
  const variant = () => oneOf(query, "variant", Object.keys(VARIANTS));
  const asked = () => ({ source, target, variant: variant() });

  const history = panel(view, {
    load: (signal) => graph.get("/trust/history", asked(), signal),
    render: ({ scores }) => historyChart(scores),
  });
  const explanation = panel(view, {
    async load(signal) {
      const answer = await graph.get("/trust/explain", { ...asked(), limit: MOST_ENTRIES }, signal);
      const named = answer.variant === "base" ? agentsIn(answer.explanation) : [source, target];
      return { ...answer, flagged: await graph.flaggedAmong(named, signal) };
    },
    render: (answer) =>
      h(
        "div.stack",
        h(
          "div.card.explanation",
          h(
            "div.summary",
            verdict(answer),
            h("section", { "aria-label": "History" }, h("h2", "History"), history.node),
          ),
          h("div.drawing", drawing(graph, answer), provenance([answer])),
        ),
        h("div.columns", reasons(graph, answer)),
      ),
  });

  const choices = Object.entries(VARIANTS).map(([key, [name]]) => [key, name]);
  const variants = segments("Variant", choices, variant(), (chosen) => {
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
    heading(title, line, variants, h("button", { onclick: reverse }, "Reverse")),
    explanation.node,
  );
}

function agentsIn({ source, target, paths, contacts, dependencies, objections }) {
  const others = [...contacts, ...dependencies].map((entry) => entry.agent);
  const walked = paths.flatMap((path) => path.agents);
  return [...new Set([source, target, ...walked, ...others, ...objections.map((o) => o.rater)])];
}

function verdict({ variant, explanation }) {
  const [tone, name, meaning] = VERDICTS[explanation.verdict];
  const [variantName, event] = VARIANTS[variant];
  return h(
    "section",
    { "aria-label": "Score" },
    h("h2", `${variantName} score`),
    h(
      "p.headline",
      h("data", { value: explanation.score, title: explanation.score }, score(explanation.score)),
      badge(tone, name),
    ),
    h("p.muted", `The chance that a walk from the source ${event}.`),
    h("p", meaning),
  );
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
