// How a graph is scored, and deleting it.

import { ApiError, request } from "../lib/api.js";
import { h } from "../lib/dom.js";
import { counted } from "../lib/format.js";
import { may } from "../lib/session.js";
import { card, heading } from "../parts/blocks.js";
import { openDialog } from "../parts/dialog.js";
import { field, form } from "../parts/forms.js";
import { toast } from "../parts/notices.js";
import { panel } from "../parts/panel.js";
import { readSettings, settingsFields } from "../parts/settings-fields.js";

export function settingsView({ graph, signal }) {
  // This panel is not given the graph, so that new scores do not wipe what is being typed.
  const editor = panel(
    { signal },
    {
      load: (signal) => graph.get("/seeds", {}, signal),
      render: ({ seed_sets }) =>
        settingsForm(
          graph,
          seed_sets.map((set) => set.name),
        ),
    },
  );
  const line = may("admin")
    ? "Saving a change rescores the graph."
    : "Changing these needs a key with the admin scope.";
  const remove = h("button.danger", { onclick: () => openDeleteDialog(graph) }, "Delete graph…");
  return h(
    "div.stack",
    heading("Settings", line),
    h("div.card.padded", editor.node),
    may("admin") &&
      card({
        title: "Delete this graph",
        line: "Its interactions, flags and scores go with it, for good.",
        controls: remove,
      }),
  );
}

function settingsForm(graph, seedSets) {
  const fields = h("fieldset", settingsFields(graph.state.settings, seedSets));
  const editor = form(save, fields, may("admin") && h("button.primary", "Save settings"));
  let saved = readSettings(editor);
  fields.disabled = !may("admin");

  async function save() {
    const settings = readSettings(editor);
    // Sending only what was edited keeps what another admin has changed meanwhile.
    const edited = ([name, value]) => JSON.stringify(value) !== JSON.stringify(saved[name]);
    const changes = Object.entries(settings).filter(edited);
    if (!changes.length) return toast("Nothing was changed.");
    await graph.write("PATCH", "", { json: Object.fromEntries(changes) });
    saved = settings;
    toast("Saved. The graph will be rescored.");
  }
  return editor;
}

function openDeleteDialog(graph) {
  const { agents, edges } = graph.state;
  const name = h("input", {
    type: "text",
    required: true,
    autocomplete: "off",
    autocapitalize: "off",
  });
  openDialog({
    title: `Delete ${graph.name}`,
    content: () => [
      h(
        "p",
        `This deletes ${counted(agents, "agent")} and ${counted(edges, "edge")}. It cannot be undone.`,
      ),
      field("Type the graph's name to confirm", name),
    ],
    action: "Delete graph",
    danger: true,
    async submit() {
      if (name.value !== graph.name) throw new ApiError(422, "that is not this graph's name");
      await request("DELETE", graph.path);
      toast(`Deleted ${graph.name}.`);
      location.hash = "#/";
    },
  });
}
