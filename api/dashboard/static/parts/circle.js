// Drawing a few agents in a circle with the ratings among them: a ring, or a neighbourhood.

import { h, svg } from "../lib/dom.js";
import { agentHref } from "../lib/places.js";
import { LEVELS } from "./levels.js";

const MOST_LABELS = 18;
const LABEL_LENGTH = 12;
const ARROW = 7;

const DOTS = { member: ["warn", "Member"], ...LEVELS };

/**
 * Draw a `subgraph` with `around` in a circle, any `centre` in its middle, and any `outsiders` in
 * a row above it. A neighbourhood is `focused`: ratings that miss its centre are faint.
 */
export function circleDrawing(graph, subgraph, { name, centre, around, outsiders = [], focused }) {
  const width = matchMedia("(width < 640px)").matches ? 340 : 600;
  const labelled = around.length <= MOST_LABELS;
  const [rx, ry] = [Math.min(width / 2 - (labelled ? 88 : 20), labelled ? 190 : 150), 135];
  const top = outsiders.length ? 95 : 26;
  const middle = { x: width / 2, y: top + ry };
  const radius = Math.min(8, (2.2 * ry) / around.length);

  // The circle opens at the top, to let ratings from outside through.
  const gap = outsiders.length ? 0.4 : 0;

  const nodes = new Map();
  around.forEach((agent, index) => {
    const angle = gap + (2 * (Math.PI - gap) * (index + 0.5)) / around.length;
    const [across, down] = [-Math.sin(angle), -Math.cos(angle)];
    const side = Math.abs(across) < 0.1 ? "middle" : across > 0 ? "start" : "end";
    const label = labelled && { dx: 13 * across, dy: 4 + 15 * down, side };
    nodes.set(agent, { x: middle.x + rx * across, y: middle.y + ry * down, radius, label });
  });
  // Each outsider stands on the side of the member that it rates, so that few arrows cross.
  const above = (agent) =>
    nodes.get(subgraph.edges.find((e) => e.source === agent && around.includes(e.target))?.target)
      ?.x ?? middle.x;
  outsiders
    .toSorted((a, b) => above(a) - above(b))
    .forEach((agent, index) => {
      const x =
        middle.x + (index - (outsiders.length - 1) / 2) * Math.min(width / outsiders.length, 110);
      nodes.set(agent, { x, y: 34, radius: 8, label: { dx: 0, dy: -14, side: "middle" } });
    });
  if (centre)
    nodes.set(centre, { ...middle, radius: 13, label: { dx: 0, dy: 30, side: "middle" } });

  const kindOf = ({ source, sign }) => {
    if (sign < 0) return "negative";
    return outsiders.includes(source) ? "entry" : "positive";
  };
  const edges = subgraph.edges
    .filter((e) => e.sign && nodes.has(e.source) && nodes.has(e.target))
    .filter((edge) => !outsiders.includes(edge.target))
    .map((edge) => ({ ...edge, kind: kindOf(edge) }));
  // A ring's members have often made each other look trusted, so their levels are not shown.
  const agents = subgraph.agents
    .filter(({ agent }) => nodes.has(agent))
    .map(({ agent, level }) => ({
      agent,
      level: focused || outsiders.includes(agent) ? level : "member",
    }));
  const faint = (edge) => focused && ![edge.source, edge.target].includes(centre);
  const layer = (edge) => (faint(edge) ? 0 : edge.kind === "positive" ? 1 : 2);
  edges.sort((a, b) => layer(a) - layer(b));
  return h(
    "figure.circle",
    svg(
      "svg",
      { viewBox: `0 0 ${width} ${middle.y + ry + 28}`, role: "group", "aria-label": name },
      edges.map((edge) =>
        arrow(nodes.get(edge.source), nodes.get(edge.target), edge.kind, faint(edge)),
      ),
      agents.map((agent) => dot(graph, agent, nodes.get(agent.agent))),
    ),
    legend(edges, agents),
  );
}

/** Order a ring's members so that those who rate each other stand side by side. */
export function alongRatings(members, edges) {
  const inner = edges.filter((edge) => members.includes(edge.source));
  const unrated = members.filter((member) => !inner.some((edge) => edge.target === member));
  const ordered = new Set();
  const visit = (agent) => {
    if (ordered.has(agent) || !members.includes(agent)) return;
    ordered.add(agent);
    for (const edge of inner) if (edge.source === agent) visit(edge.target);
  };
  [...unrated, ...members].forEach(visit);
  return [...ordered];
}

/** The arrow bends a little, so that a rating and its return do not hide each other. */
function arrow(from, to, kind, faint) {
  const length = Math.hypot(to.x - from.x, to.y - from.y);
  const [ux, uy] = [(to.x - from.x) / length, (to.y - from.y) / length];
  const at = (along, aside) => [from.x + ux * along - uy * aside, from.y + uy * along + ux * aside];
  const tip = length - to.radius - 1;
  const head = Math.min(ARROW, (tip - from.radius) / 2);
  return svg(
    `g.link.${kind}`,
    { class: faint && "faint" },
    svg("path", {
      d: `M${at(from.radius, 1)} Q${at(length / 2, length / 22)} ${at(tip - head, 2)}`,
    }),
    svg("polygon", {
      points: [at(tip, 1.5), at(tip - head, 2 - head / 2.4), at(tip - head, 2 + head / 2.4)].join(
        " ",
      ),
    }),
  );
}

function dot(graph, { agent, level }, { x, y, radius, label }) {
  const [tone, name] = DOTS[level];
  const letters = [...agent];
  // Ids often share their start, so the end is kept too.
  const short = [...letters.slice(0, LABEL_LENGTH - 5), "…", ...letters.slice(-4)].join("");
  // The tables beside the drawing have the same links, for the keyboard.
  return svg(
    `a.dot.${tone}.is-${level}`,
    { href: agentHref(graph.name, agent), tabindex: -1 },
    svg("title", `${agent}: ${name}`),
    svg("circle", { cx: x, cy: y, r: radius }),
    label &&
      svg(
        "text",
        { x: x + label.dx, y: y + label.dy, "text-anchor": label.side },
        letters.length > LABEL_LENGTH ? short : agent,
      ),
  );
}

function legend(edges, agents) {
  const kinds = { positive: "Good rating", negative: "Bad rating", entry: "Rating from outside" };
  return h(
    "figcaption.legend",
    Object.entries(kinds)
      .filter(([kind]) => edges.some((edge) => edge.kind === kind))
      .map(([kind, text]) => h("span", h(`i.${kind}`), text)),
    Object.entries(DOTS)
      .filter(([level]) => agents.some((agent) => agent.level === level))
      .map(([level, [tone, name]]) => h("span", h(`i.dot.${tone}.is-${level}`), name)),
  );
}
