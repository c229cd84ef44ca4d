// A pair's score across the snapshots that are still kept.

import { h, svg } from "../lib/dom.js";
import { count, dateTime, score } from "../lib/format.js";

const [WIDTH, HEIGHT, MARGIN] = [240, 64, 5];

export function historyChart(scores) {
  if (scores.length < 2) return h("p.muted", "No earlier snapshot is kept.");
  const highest = Math.max(...scores.map((past) => past.score)) || 1;
  const floor = HEIGHT - MARGIN;
  const points = scores.map((past, index) => [
    MARGIN + (index / (scores.length - 1)) * (WIDTH - 2 * MARGIN),
    floor - (past.score / highest) * (HEIGHT - 2 * MARGIN),
  ]);
  const words = scores.map((past) => `${score(past.score)} at revision ${count(past.revision)}`);
  const dot = ([cx, cy], index) =>
    svg(
      "circle",
      { cx, cy, r: 3 },
      svg("title", `${words[index]}, ${dateTime(scores[index].valid_at)}`),
    );
  const end = (past) => h("span", h("b", score(past.score)), `revision ${count(past.revision)}`);
  return h(
    "div.history",
    svg(
      "svg",
      { viewBox: `0 0 ${WIDTH} ${HEIGHT}`, role: "img", "aria-label": words.join(", then ") },
      svg("polygon", { points: [[MARGIN, floor], ...points, [WIDTH - MARGIN, floor]].join(" ") }),
      svg("polyline", { points: points.join(" ") }),
      points.map(dot),
    ),
    h("p", end(scores[0]), end(scores.at(-1))),
  );
}
