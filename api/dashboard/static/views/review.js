// A graph's front page: the rings and suspects that await a moderator.

import { h, svg } from "../lib/dom.js";
import { count, percent } from "../lib/format.js";
import { agentHref, graphHref, oneOf, ringHref } from "../lib/places.js";
import { may } from "../lib/session.js";
import { card, heading } from "../parts/blocks.js";
import { segments } from "../parts/forms.js";
import { badRatings, ringRatings, ringTitle, ringTrust } from "../parts/leads.js";
import { levelBadge } from "../parts/levels.js";
import { agentId, badge } from "../parts/marks.js";
import { empty } from "../parts/notices.js";
import { pagedPanel } from "../parts/paging.js";

const PAGE_SIZE = 6;
const MOST_NAMES = 3;

const SHOWN = [
  ["open", "To review"],
  ["dismissed", "Dismissed"],
];

// Each shape's icon, as lines between the corners of a pentagon (0 to 4) and its centre (5).
const CORNERS = [[16, 4], [28, 13], [23, 27], [9, 27], [4, 13], [16, 17]]; // prettier-ignore
const ICONS = {
  star: "05 15 25 35 45",
  swarm: "05 15 25 35 45",
  mesh: "01 12 23 34 40 02 13 24 30 41",
  chain: "01 12 23 34",
};

export function reviewView(view) {
  const { graph, query } = view;
  const shown = () => oneOf(query, "show", ["open", "dismissed"]);

  const list = (name, row) =>
    pagedPanel(view, {
      name,
      load: (cursor, signal) => {
        const asked = { dismissed: shown() === "dismissed", cursor, limit: PAGE_SIZE };
        return graph.get(`/${name}`, asked, signal);
      },
      render: (page) =>
        page[name].length
          ? [
              h(
                "ul.leads",
                page[name].map((lead) => h("li", row(graph, lead))),
              ),
              age(graph, page),
            ]
          : nothing(graph, page, name, shown()),
    });
  const [rings, suspects] = [list("rings", ringRow), list("suspects", suspectRow)];
  const filter = segments("Leads shown", SHOWN, shown(), (show) => {
    view.set({ show, rings: null, suspects: null });
    rings.reload();
    suspects.reload();
  });

  return h(
    "div.stack",
    heading("Needs review", "Leads, worst first. Nobody is flagged until you decide.", filter),
    h(
      "div.columns.ragged",
      card(
        { title: "Rings", line: "Groups that rate each other, and that few others rate." },
        rings.node,
      ),
      card(
        { title: "Suspects", line: "Agents that trusted people complain about." },
        suspects.node,
      ),
    ),
    whoseView(graph),
  );
}

function ringRow(graph, ring) {
  const first = ring.centre ?? ring.members[0];
  return h(
    "a",
    { href: ringHref(graph.name, first) },
    icon(ring.shape),
    h(
      "div",
      h("p.title", h("b", ringTitle(ring)), ring.burst && badge("warn", "Made in a burst")),
      h("p", `${ringRatings(ring)}. ${ringTrust(ring)}.`),
      names("", [...new Set([first, ...ring.members])]),
    ),
  );
}

function suspectRow(graph, suspect) {
  const { agent, level, risk, worsening, negative_ratings, positive_ratings, reasons } = suspect;
  return h(
    "a",
    { href: agentHref(graph.name, agent) },
    h("p.risk", h("b", percent(risk)), "risk"),
    h(
      "div",
      h(
        "p.title",
        h("b", agentId(agent)),
        levelBadge(level),
        worsening && badge("warn", "Getting worse"),
      ),
      h("p", `${badRatings(negative_ratings, positive_ratings)}.`),
      reasons.length > 0 &&
        names(
          "Complaints from ",
          reasons.map((reason) => reason.rater),
        ),
    ),
  );
}

function names(before, ids) {
  const listed = ids.slice(0, MOST_NAMES).map((id, index) => [index > 0 && ", ", agentId(id)]);
  return h("p.names", before, listed, ids.length > MOST_NAMES && " and others");
}

function icon(shape) {
  const lines = ICONS[shape].split(" ").map(([from, to]) => `M${CORNERS[from]}L${CORNERS[to]}`);
  const dots = CORNERS.filter((_, index) => ICONS[shape].includes(index));
  return svg(
    `svg.shape.${shape}`,
    { viewBox: "0 0 32 32", "aria-hidden": "true" },
    svg("path", { d: lines.join("") }),
    dots.map(([cx, cy]) => svg("circle", { cx, cy, r: 2.6 })),
  );
}

function age(graph, { revision, stale }) {
  const next = graph.state.stale
    ? "The graph has changed. This refreshes by itself."
    : "New leads come with the nightly run, or with Recompute under Jobs.";
  return h("div.provenance", h("p", `Found at revision ${count(revision)}.`, stale && ` ${next}`));
}

function nothing(graph, page, name, shown) {
  if (shown === "dismissed") return empty(`No dismissed ${name}`);
  if (page.revision) return [empty(`No ${name} to review`), age(graph, page)];
  if (graph.state.agents) return empty("Not searched yet", "Leads appear when the next job ends.");
  const href = graphHref(graph.name, "files");
  const upload =
    may("write") && name === "rings" && h("a.button.primary", { href }, "Import a file");
  return empty("This graph is empty", "Leads appear once it has ratings.", upload);
}

function whoseView(graph) {
  const { community } = graph.state.settings;
  const link = (text) => h("a.inline", { href: graphHref(graph.name, "community") }, text);
  return community
    ? h("p.muted", "Leads are judged from the view of the community ", link(community), ".")
    : h(
        "p.muted",
        "Leads are judged from the view of long-standing, well-rated agents, chosen automatically. ",
        link("Choose whom you trust"),
        " to make that harder to game.",
      );
}
