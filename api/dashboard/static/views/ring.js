// One ring, named by any of its members: a drawing, its ways in, and the members to flag.

import { request } from "../lib/api.js";
import { h, redraw } from "../lib/dom.js";
import { count, counted } from "../lib/format.js";
import { agentHref, graphHref } from "../lib/places.js";
import { may } from "../lib/session.js";
import { card, heading, table } from "../parts/blocks.js";
import { alongRatings, circleDrawing } from "../parts/circle.js";
import { openBatchDialog } from "../parts/flagging.js";
import { checkbox } from "../parts/forms.js";
import {
  SHAPES,
  dismissButton,
  findLead,
  ringRatings,
  ringTitle,
  ringTrust,
} from "../parts/leads.js";
import { levelBadge } from "../parts/levels.js";
import { agentColumn, agentId, agentLink } from "../parts/marks.js";
import { empty, notice } from "../parts/notices.js";
import { panel } from "../parts/panel.js";
import { DATE_COLUMN, ratingMark } from "../parts/ratings.js";

const MOST_DRAWN = 80;
const MOST_OUTSIDERS = 4;
const MOST_ENTRIES = 20;
const MOST_LISTED = 1000;

export function ringView(view) {
  const { graph, query } = view;
  const agent = query.get("agent") ?? "";
  const [title, line, actions] = [h("span", "Ring"), h("span"), h("div.actions")];
  // The members that the moderator has ticked or unticked. This outlasts a refresh.
  const choices = new Map();

  const content = panel(view, {
    async load(signal) {
      const ring = await findLead(graph, "ring", agent, signal);
      if (!ring) return null;
      const entries = ring.entries.slice(0, MOST_ENTRIES);
      const first = [ring.centre ?? [], entries.map((entry) => entry.member), ring.members].flat();
      const drawn = [...new Set(first)].slice(0, MOST_DRAWN);
      const json = { agents: [...drawn, ...entries.map((entry) => entry.rater)] };
      const { agents, edges } = await request("POST", `${graph.path}/subgraph`, { json, signal });
      return { ring, entries, drawn, subgraph: { agents, edges } };
    },
    render(found) {
      redraw(title, found ? ringTitle(found.ring) : "Ring");
      redraw(line, found && SHAPES[found.ring.shape][1]);
      redraw(actions);
      return found ? details(graph, found, choices, actions) : noRing(graph, agent);
    },
  });
  return h("div.stack", heading(title, line, actions), content.node);
}

function details(graph, { ring, entries, drawn, subgraph }, choices, actions) {
  const { members, centre, shape, dismissed } = ring;
  const levels = new Map(subgraph.agents.map(({ agent, level }) => [agent, level]));
  // Anyone can be rated by a swarm, so its target is flagged only if the moderator ticks it.
  const isChosen = (member) => choices.get(member) ?? !(shape === "swarm" && member === centre);
  const showActions = () => {
    const chosen = members.filter(isChosen);
    const accounts =
      chosen.length < members.length ? count(chosen.length) : `all ${count(chosen.length)}`;
    const onclick = () => openBatchDialog(graph, chosen);
    redraw(
      actions,
      dismissButton(graph, "ring", members[0], dismissed),
      h(
        may("write") ? "button.danger" : "button",
        { "data-key": "flag", disabled: !chosen.length, onclick },
        may("write") ? `Flag ${accounts}…` : "Preview flags…",
      ),
    );
  };
  showActions();

  const outsiders = [...new Set(entries.map((entry) => entry.rater))].slice(0, MOST_OUTSIDERS);
  const around = alongRatings(
    drawn.filter((member) => member !== centre),
    subgraph.edges,
  );
  const partial =
    drawn.length < members.length || outsiders.length < new Set(entries.map((e) => e.rater)).size;
  return h(
    "div.stack",
    dismissed &&
      notice("info", "Dismissed", "This ring comes back for review if it gains a member."),
    h(
      "div.card.explanation",
      h("div.summary", whyListed(ring, levels)),
      h(
        "div.drawing",
        circleDrawing(graph, subgraph, {
          name: "The ring and its ways in",
          centre,
          around,
          outsiders,
        }),
        partial && h("p.footnote", "Not every account and rating fits in the drawing."),
      ),
    ),
    h(
      "div.columns.ragged",
      membersCard(graph, ring, isChosen, (changed, chosen) => {
        for (const member of changed) choices.set(member, chosen);
        showActions();
      }),
      entriesCard(graph, ring, entries, subgraph.edges, levels),
    ),
  );
}

function whyListed(ring, levels) {
  const trusted = ring.members.filter((member) => levels.get(member) === "trusted").length;
  const least = ring.members.length > MOST_DRAWN ? "At least " : "";
  const caution =
    ring.shape === "swarm"
      ? [
          "They all rate ",
          agentId(ring.centre ?? "one account"),
          ", who may not have asked for that. So it starts unticked. New customers of one seller look like this too.",
        ]
      : "A few real friends who deal only with each other look like this too. Check them in your own records first.";
  return [
    h(
      "section",
      h("h2", "Why it is listed"),
      h("p.claim", `${ringRatings(ring)}.`),
      ring.burst && h("p", "Most of those ratings were made in one short burst."),
      h("p", `${ringTrust(ring)}.`),
      trusted > 0 && h("p", `${least}${count(trusted)} of them would get a Trusted badge today.`),
    ),
    h(
      "section",
      h("h2", "Before you flag"),
      h("p", caution),
      ring.shape === "chain" &&
        h("p", "The last account of a chain may be innocent: anyone can be rated."),
    ),
  ];
}

function membersCard(graph, { members, centre }, isChosen, choose) {
  const listed = [...new Set([centre ?? [], members].flat())].slice(0, MOST_LISTED);
  const item = (member) =>
    h(
      "li",
      checkbox("", {
        "aria-label": `Flag ${member}`,
        checked: isChosen(member),
        onchange: (event) => choose([member], event.target.checked),
      }),
      agentLink(graph, member),
      member === centre && h("span.aside", "centre"),
    );
  const list = h("ul.members", { "aria-label": "Members" }, listed.map(item));
  const all = (text, chosen) => {
    const onclick = () => {
      for (const box of list.querySelectorAll("input")) box.checked = chosen;
      choose(members, chosen);
    };
    return h("button.small", { onclick }, text);
  };
  return card(
    {
      title: "Members",
      line: "Untick any that should not be flagged.",
      controls: h("div.actions", all("All", true), all("None", false)),
    },
    list,
    listed.length < members.length &&
      h("p.footnote", `And ${count(members.length - listed.length)} more.`),
  );
}

function entriesCard(graph, ring, entries, edges, levels) {
  const rows = entries.flatMap(({ rater, member }) =>
    edges.filter((edge) => edge.source === rater && edge.target === member),
  );
  const columns = [
    agentColumn(graph, [], "From", "source"),
    { title: "Their level", cell: (row) => levelBadge(levels.get(row.source)) },
    agentColumn(graph, [], "To", "target"),
    { title: "Rating", cell: (row) => ratingMark(row.weight, row.sign) },
    DATE_COLUMN,
  ];
  const rest = ring.entries.length - entries.length;
  return card(
    {
      title: "Ways in",
      line: "The ratings from outside. All the ring's trust comes through them.",
    },
    rows.length
      ? h("div.entries", table("Ways in", columns, rows, { stacked: true }))
      : empty("None", "No outsider has rated a member well."),
    rest > 0 && h("p.footnote", `And ${counted(rest, "more rating")}.`),
  );
}

function noRing(graph, agent) {
  const links = h(
    "div.actions",
    h("a.button", { href: agentHref(graph.name, agent) }, "See the agent"),
    h("a.button", { href: graphHref(graph.name) }, "Needs review"),
  );
  const why = "It may have been flagged, or others may have come to rate it.";
  return h("div.card", empty([agentId(agent), " is in no ring now"], why, links));
}
