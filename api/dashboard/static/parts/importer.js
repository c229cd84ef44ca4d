// Importing a file: choose it, see how it will be read, correct that, and confirm.

import { request } from "../lib/api.js";
import { h, redraw } from "../lib/dom.js";
import { bytes, counted, percent } from "../lib/format.js";
import { graphHref } from "../lib/places.js";
import { openDialog } from "./dialog.js";
import { fileReport } from "./file-report.js";
import { form } from "./forms.js";
import { failure, notice, toast } from "./notices.js";
import { readOptions } from "./read-options.js";

const FORMATS = "CSV, TSV, edge lists, Matrix Market, JSON, xlsx or Parquet, gzipped or not.";

export function importer(view) {
  const { graph } = view;
  const input = h("input", {
    type: "file",
    onchange: () => input.files[0] && choose(input.files[0]),
  });
  const chosen = h("span");
  // The input covers the whole zone, so the browser itself takes a dropped file.
  const zone = h("label.drop", input, chosen);
  const outcome = h("div.stack");
  const activity = h("div.activity", { role: "status" });
  const options = readOptions(view, inspect);
  const controls = h("fieldset.stack", zone, options.node, outcome);
  let file, attempt;

  function choose(next) {
    file = next;
    // Otherwise choosing the same file again, after mending it, would fire no event.
    input.value = "";
    const [title, line] = file
      ? [file.name, `${bytes(file.size)} · choose another`]
      : ["Choose a file, or drop one here", FORMATS];
    redraw(chosen, h("strong", title), h("span.muted", line));
    options.reset();
    options.node.hidden = !file;
    if (file) inspect();
  }

  function progress(then) {
    const [bar, words] = [h("progress", { "aria-label": "Upload" }), h("span.muted", "Sending…")];
    redraw(activity, bar, words);
    return (share) => {
      if (share < 1) bar.value = share;
      else bar.removeAttribute("value");
      redraw(words, share < 1 ? `Sending… ${percent(Math.floor(share * 10) / 10)}` : then);
    };
  }

  async function inspect() {
    attempt?.abort();
    attempt = new AbortController();
    const signal = AbortSignal.any([view.signal, attempt.signal]);
    const read = options.values();
    const sending = {
      query: { ...read, dry_run: true },
      file,
      signal,
      onProgress: progress("Reading…"),
    };
    redraw(outcome);
    try {
      const report = await request("POST", `${graph.path}/imports`, sending);
      redraw(outcome, fileReport(report, options), confirmation(report, read));
    } catch (error) {
      if (signal.aborted) return;
      redraw(
        outcome,
        error.status === 422 ? unreadable(error) : failure(error, { retry: inspect }),
      );
    }
    redraw(activity);
  }

  function unreadable({ message }) {
    return notice(
      "bad",
      "This file cannot be read as it is",
      options.plain(message),
      ...options.remedies(message),
    );
  }

  function confirmation({ already_imported: again, counts }, read) {
    const { edges } = graph.state;
    const add = `${again ? "Add" : "Import"} ${counted(counts.interactions, "interaction")}${again ? " again" : ""}`;
    const replace = () =>
      openDialog({
        title: "Replace every edge",
        content: () =>
          h(
            "p",
            `This deletes the graph's ${counted(graph.state.edges, "edge")} and their interactions, and puts the file's in their place. Flags stay.`,
          ),
        action: "Replace edges",
        danger: true,
        submit: () => store({ ...read, replace: true }),
      });
    return form(
      () => store({ ...read, again }),
      again &&
        notice(
          "warn",
          "These rows were imported before",
          "Adding them again counts each one twice, unless it has an id.",
        ),
      [
        h(again ? "button" : "button.primary", add),
        (edges > 0 || again) &&
          h("button", { type: "button", onclick: replace }, "Replace all edges…"),
      ],
    );
  }

  /** Leaving the view does not stop this, so it ends with a toast. */
  async function store(query) {
    controls.disabled = true;
    try {
      const stored = await graph.write("POST", "/imports", {
        query,
        file,
        onProgress: progress("Importing…"),
      });
      const done = stored.already_imported
        ? notice("warn", "Nothing was added", "The same rows were imported in the meantime.")
        : receipt(graph, stored);
      toast(stored.already_imported ? "Already imported: " : "Imported ", h("bdi", file.name), ".");
      choose(null);
      redraw(outcome, done);
    } finally {
      controls.disabled = false;
      redraw(activity);
    }
    input.focus();
  }

  choose(null);
  return h("div.inset", controls, activity);
}

function receipt(graph, { accepted, duplicates, new_agents, new_edges, revision }) {
  const skipped = duplicates ? ` Skipped ${counted(duplicates, "known id")}.` : "";
  return notice(
    "good",
    `Imported ${counted(accepted, "interaction")}`,
    `Revision ${revision} has ${counted(new_agents, "new agent")} and ${counted(new_edges, "new edge")}.${skipped}`,
    h("a.button.small", { href: graphHref(graph.name, "jobs") }, "Follow the job"),
  );
}
