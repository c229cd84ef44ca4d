// How a file was read: its counts, layout, notes and first rows.

import { h } from "../lib/dom.js";
import { count, label, number } from "../lib/format.js";
import { figures, table } from "./blocks.js";
import { agentId } from "./marks.js";

const DELIMITERS = { ",": "comma", ";": "semicolon", "\t": "tab", " ": "space" };

const SAMPLE_COLUMNS = [
  { title: "Source", kind: "name", cell: ([source]) => agentId(source) },
  { title: "Target", kind: "name", cell: ([, target]) => agentId(target) },
  { title: "Weight", kind: "number", cell: ([, , weight]) => number(weight) },
  {
    title: "Time",
    kind: "text",
    cell: ([, , , at]) => (at ? moment(at) : h("span.muted", "When imported")),
  },
];

/** `options` rewords the notes, and offers the read options that they name. */
export function fileReport({ layout, counts }, options) {
  const note = (text) => h("li", h("span", options.plain(text)), options.remedies(text));
  return [
    figures([
      ["Rows", count(counts.rows)],
      ["Agents", count(counts.agents)],
      ["Repeated pairs", count(counts.repeats)],
      ["Self-ratings", count(counts.self_ratings)],
      ["Edges of 0 or less", count(counts.non_positive_edges)],
    ]),
    h(
      "dl.facts",
      factsOf(layout).map(([name, value]) => h("div", h("dt", name), h("dd", value))),
    ),
    layout.notes.length > 0 && h("ul.notes", { "aria-label": "Notes" }, layout.notes.map(note)),
    h(
      "div.card",
      table("The first rows, as understood", SAMPLE_COLUMNS, layout.sample, { stacked: true }),
    ),
  ];
}

/** Spelling the month out shows at a glance whether day and month were swapped. */
function moment(at) {
  return h(
    "time",
    { datetime: at, title: at },
    new Date(at).toUTCString().slice(5).replace("GMT", "UTC"),
  );
}

function factsOf({ format, compression, encoding, delimiter, header, sheet, columns, undirected }) {
  return [
    ["Format", compression ? `${format}, ${compression}` : format],
    ["Encoding", encoding],
    ["Delimiter", DELIMITERS[delimiter] ?? delimiter],
    ["Header", header === null ? null : header ? "yes" : "no"],
    ["Sheet", sheet],
    ...Object.entries(columns).map(([role, column]) => [`${label(role)} from`, column]),
    ["Direction", undirected && "both ways"],
  ].filter(([, value]) => value);
}
