// An explanation drawn as a small network: left to right, or on a phone top to bottom.

import { h, redraw, svg } from "../lib/dom.js";
import { number, percent } from "../lib/format.js";
import { arrange } from "../lib/layers.js";
import { agentHref } from "../lib/places.js";

const NARROW = 520;
const NODE = { height: 42, width: 116, gap: 16 };
const BEND = 10;
const MARGIN = 4;
const ARROW = 7;
const MOST_OBJECTORS = 3;

// Drawing at once, at the width of the drawing before, keeps a refresh from making the page jump.
let knownWidth = 0;

/** Draw the paths. The tables beside the drawing say the same, for those who cannot see it. */
export function network(graph, explanation, flagged) {
  const canvas = h("div.network", knownWidth > 0 && draw(graph, explanation, flagged, knownWidth));
  // Drawing to the real width, not scaling a picture, keeps the labels readable.
  const observer = new ResizeObserver(([{ contentRect }]) => {
    if (!canvas.isConnected) return observer.disconnect();
    if (contentRect.width === knownWidth || contentRect.width < NODE.width) return;
    knownWidth = contentRect.width;
    requestAnimationFrame(() => redraw(canvas, draw(graph, explanation, flagged, knownWidth)));
  });
  observer.observe(canvas);
  const key = (kind, text) => h("span", h(`i.${kind}`), text);
  const legend = h(
    "p.legend",
    key("direct", "Rating; thicker carries more"),
    key("indirect", "Longer walks"),
    explanation.objections.length > 0 && key("objection", "Objection"),
  );
  return [canvas, explanation.score > 0 && legend];
}

function draw(graph, explanation, flagged, width) {
  const upright = width < NARROW;
  const room = upright
    ? { depth: 6, breadth: 3 }
    : { depth: Math.floor(width / (NODE.width + 2 * NODE.gap)), breadth: 4 };
  const { layers, links } = arrange(explanation, room);
  const bottom = (upright ? placeDownwards : placeAcross)(layers, width);
  const [target] = layers.at(-1);
  const objectors = explanation.objections.slice(0, MOST_OBJECTORS);
  const band = objectors.length ? objectionBand(objectors, target, width, bottom) : null;

  const strongest = Math.max(...links.map((link) => link.weight));
  const box = (node) => agentBox(graph, node, flagged.includes(node.agent));
  const agents = layers.flat().filter((node) => "agent" in node);
  const height = (band?.bottom ?? bottom) + MARGIN;
  return svg(
    "svg",
    { width, height, role: "group", "aria-label": "The paths from source to target" },
    // Where arrowheads meet, the strongest link's lies on top.
    links.map((link) => line(link, link.weight / strongest, upright)).reverse(),
    !links.length && svg("text.remark", midway(layers[0][0], target), "No walk gets there"),
    band?.shapes,
    agents.map((node) => box({ ...node, ...roleOf(node.agent, explanation) })),
    band?.nodes.map(box),
  );
}

function roleOf(agent, { source, target, dependencies, contacts }) {
  if (agent === source) return { kind: "source", note: "source" };
  if (agent === target) return { kind: "target", note: "target" };
  const dependency = dependencies.find((entry) => entry.agent === agent);
  if (dependency) return { kind: "dependency", note: `carries ${percent(dependency.share)}` };
  return { note: contacts.some((entry) => entry.agent === agent) ? "contact" : null };
}

/** Give each node its centre and width, and return the lower edge of the lowest. */
function placeAcross(layers, width) {
  const size = (node) => ("agent" in node ? NODE.height : BEND) + NODE.gap;
  const height = Math.max(...layers.map((layer) => total(layer, size)), 3 * NODE.height);
  const step = (width - 2 * MARGIN - NODE.width) / (layers.length - 1);
  layers.forEach((layer, level) => {
    const x = MARGIN + NODE.width / 2 + level * step;
    spread(layer, size, height, (node, y) => Object.assign(node, { x, y, width: NODE.width }));
  });
  return height;
}

function placeDownwards(layers, width) {
  const step = NODE.height + 3 * NODE.gap;
  layers.forEach((layer, level) => {
    const bends = layer.filter((node) => !("agent" in node)).length;
    const each = Math.min((width - bends * BEND) / (layer.length - bends), NODE.width + NODE.gap);
    const y = MARGIN + NODE.height / 2 + level * step;
    const size = (node) => ("agent" in node ? each : BEND);
    spread(layer, size, width, (node, x) => Object.assign(node, { x, y, width: each - 8 }));
  });
  return MARGIN + NODE.height + (layers.length - 1) * step;
}

function total(nodes, size) {
  return nodes.reduce((sum, node) => sum + size(node), 0);
}

/** Centre nodes side by side along `length`. */
function spread(nodes, size, length, put) {
  let edge = (length - total(nodes, size)) / 2;
  for (const node of nodes) {
    put(node, edge + size(node) / 2);
    edge += size(node);
  }
}

function midway(a, b) {
  return { x: (a.x + b.x) / 2, y: (a.y + b.y) / 2 + 4 };
}

function line({ nodes, indirect }, strength, upright) {
  // Points are [along, across] the flow, so that one formula serves both directions.
  const ends = (node) => {
    const reach = (upright ? NODE.height : node.width) / 2;
    const [along, across] = upright ? [node.y, node.x] : [node.x, node.y];
    return { enter: along - reach, leave: along + reach, across };
  };
  const point = (along, across) => (upright ? [across, along] : [along, across]);
  const stops = nodes.map(ends);
  const last = stops.at(-1);
  const tip = last.enter;
  last.enter = last.leave = tip - ARROW;
  const curves = stops.slice(1).map(({ enter, leave, across }, index) => {
    const before = stops[index];
    const middle = (before.leave + enter) / 2;
    return `C${point(middle, before.across)} ${point(middle, across)} ${point(enter, across)} L${point(leave, across)}`;
  });
  const d = `M${point(stops[0].leave, stops[0].across)} ${curves.join(" ")}`;
  const head = [
    point(tip, last.across),
    point(last.enter, last.across - 5),
    point(last.enter, last.across + 5),
  ];
  return svg(
    indirect ? "g.link.indirect" : "g.link.direct",
    svg("path", { d, "stroke-width": indirect ? 1.5 : 1.25 + 4 * strength }),
    svg("polygon", { points: head.join(" ") }),
  );
}

/** Objections stand under a rule, apart from the paths, since no walk follows them. */
function objectionBand(objections, target, width, above) {
  const rule = above + NODE.gap;
  const y = rule + 3 * NODE.gap + NODE.height / 2;
  const each = Math.min(width / objections.length, NODE.width + NODE.gap);
  const row = each * objections.length;
  const left = Math.min(target.x - row / 2, width - row + NODE.gap / 2 - MARGIN);
  const nodes = objections.map(({ rater, rating }, index) => ({
    agent: rater,
    kind: "objector",
    note: `rates ${number(rating)}`,
    x: left + (index + 0.5) * each,
    y,
    width: each - NODE.gap,
  }));
  const [tip, top] = [target.y + NODE.height / 2, y - NODE.height / 2];
  const bend = (rule + top) / 2;
  const objection = ({ x }) =>
    svg("path", {
      d: `M${x},${top} C${x},${bend} ${target.x},${bend} ${target.x},${rule} V${tip + ARROW}`,
    });
  const head = `${target.x},${tip} ${target.x - 5},${tip + ARROW} ${target.x + 5},${tip + ARROW}`;
  const shapes = [
    svg("line.rule", { x1: 0, x2: width, y1: rule, y2: rule }),
    svg(
      "text.caption",
      { x: MARGIN, y: rule + 20 },
      width < NARROW ? "Objections" : "Objections, kept out of the score",
    ),
    svg("g.link.objection", nodes.map(objection), svg("polygon", { points: head })),
  ];
  return { nodes, shapes, bottom: y + NODE.height / 2 };
}

function agentBox(graph, { agent, kind, note, x, y, width }, flagged) {
  const remark = flagged ? "flagged" : note;
  const frame = { x: x - width / 2, y: y - NODE.height / 2, width, height: NODE.height };
  // SVG text cannot cut itself short, and ids may be long and in any script.
  const label = h("div", { title: agent }, h("bdi.agent", agent), remark && h("small", remark));
  return svg(
    "a.node",
    {
      href: agentHref(graph.name, agent),
      class: flagged ? "flagged" : kind,
    },

    svg("rect", { ...frame, rx: 9 }),
    svg("foreignObject", frame, label),
  );
}
