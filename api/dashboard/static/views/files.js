// Files in and out.

import { withQuery } from "../lib/api.js";
import { h, redraw } from "../lib/dom.js";
import { label } from "../lib/format.js";
import { may } from "../lib/session.js";
import { card, heading, table } from "../parts/blocks.js";
import { importer } from "../parts/importer.js";
import { empty } from "../parts/notices.js";

const FORMATS = { csv: "CSV", jsonl: "JSON Lines", parquet: "Parquet" };

export function filesView(view) {
  const line = "A file is read first, and nothing is stored until you confirm.";
  const refusal = empty("This key cannot import", "That needs the write scope.");
  return h(
    "div.stack",
    heading("Files", "Import who rated whom, and export what is stored."),
    card({ title: "Import", line }, may("write") ? importer(view) : refusal),
    card({ title: "Export" }, exportLinks(view)),
  );
}

function exportLinks({ graph, signal }) {
  const links = ({ name, kind, variant, ready }) => {
    if (!ready) return h("span.muted", "Not scored yet");
    const link = ([format, text]) => {
      const href = withQuery(`${graph.path}/exports/${kind}`, { format, variant });
      return h(
        "a.button.small",
        { href, download: true, "aria-label": `${name} as ${text}` },
        text,
      );
    };
    return h("div.actions", Object.entries(FORMATS).map(link));
  };
  const columns = [
    { title: "Data", kind: "name", cell: (row) => h("span.name", row.name) },
    { title: "Holds", kind: "text", cell: (row) => h("span.muted", row.holds) },
    { title: "Download", cell: links },
  ];
  const node = h("div");
  const draw = () =>
    redraw(node, table("Exports", columns, exportsOf(graph.state), { stacked: true }));
  graph.addEventListener("scores", draw, { signal });
  draw();
  return node;
}

function exportsOf({ settings, computed_at }) {
  const ready = Boolean(computed_at);
  const scores = (variant) => ({
    name: `${label(variant)} scores`,
    holds: "Each source's stored ranking.",
    kind: "scores",
    variant,
    ready,
  });
  return [
    ...settings.variants.map(scores),
    {
      name: "Centralities",
      holds: "Every leaderboard's value for each agent.",
      kind: "centralities",
      ready,
    },
    {
      name: "Edges",
      holds: "Each pair's interactions, combined. It can be imported again.",
      kind: "edges",
      ready: true,
    },
    { name: "Flags", holds: "The flags in force, with their reasons.", kind: "flags", ready: true },
  ];
}
