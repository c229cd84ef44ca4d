// Seed sets, and choosing the one that stands for the community.

import { ApiError, request } from "../lib/api.js";
import { h } from "../lib/dom.js";
import { counted } from "../lib/format.js";
import { GRAPH_NAME } from "../lib/places.js";
import { may } from "../lib/session.js";
import { card, heading, table } from "../parts/blocks.js";
import { openDialog } from "../parts/dialog.js";
import { field, form } from "../parts/forms.js";
import { agentLink, badge } from "../parts/marks.js";
import { empty, notice, toast } from "../parts/notices.js";
import { panel } from "../parts/panel.js";
import { agentSearch } from "../parts/search.js";

export function communityView(view) {
  const { graph } = view;
  const sets = panel(view, {
    async load(signal) {
      const { seed_sets } = await graph.get("/seeds", {}, signal);
      const json = { targets: [] };
      const { seeds } = await request("POST", `${graph.path}/assessments`, { json, signal });
      return { seed_sets, seeds, community: graph.state.settings.community };
    },
    render: ({ seed_sets, seeds, community }) =>
      h(
        "div.stack",
        current(graph, community),
        card(
          { title: "Seed sets", line: "Named lists of agents whom you know to be honest." },
          seed_sets.length
            ? table("Seed sets", columns(view, community), seed_sets, { stacked: true })
            : empty(
                "No seed sets yet",
                "A few dozen active, long-standing agents make a good one.",
              ),
        ),
        !community && seeds.length > 0 && automaticSeeds(view, seeds),
      ),
  });
  const line =
    "Levels and leads start from agents whom you trust, and spread along their good ratings.";
  const create =
    may("write") && h("button.primary", { onclick: () => openEditor(view) }, "New seed set…");
  return h("div.stack", heading("Community", line, create), sets.node);
}

function current(graph, community) {
  if (community) {
    const automatic = may("admin") && chooser(graph, null, "Choose automatically");
    return notice(
      "good",
      `The community is ${community}`,
      "Its members are never listed in a ring.",
      automatic,
    );
  }
  const who = may("admin")
    ? "Make a seed set, and use it as the community."
    : "An admin can name a seed set instead.";
  const risk =
    "It is the agents best rated in the older half of history, which patient fakes can join.";
  return notice("warn", "The community is chosen automatically", `${risk} ${who}`);
}

function automaticSeeds(view, seeds) {
  const onclick = () => openEditor(view, { seeds: Object.fromEntries(seeds.map((id) => [id, 1])) });
  return card(
    {
      title: "Chosen automatically",
      line: "These agents stand for the community now.",
      controls: may("write") && h("button.small", { onclick }, "Start a seed set from these…"),
    },
    h(
      "ul.members",
      seeds.map((id) => h("li", agentLink(view.graph, id))),
    ),
  );
}

function chooser(graph, community, text) {
  async function submit() {
    await graph.write("PATCH", "", { json: { community } });
    toast("Saved. Levels and leads follow with the next job.");
  }
  return form(submit, null, h("button.small", text));
}

function columns(view, community) {
  const { graph } = view;
  const button = (text, { name }, onclick) =>
    h("button.small", { "aria-label": `${text} ${name}`, onclick }, `${text}…`);
  const edit = (set) =>
    graph.get(`/seeds/${set.name}`).then(
      (whole) => openEditor(view, whole),
      (error) => toast(`That failed: ${error.message}`),
    );
  const actions = (set) =>
    h(
      "div.actions",
      set.name === community
        ? badge("good", "The community")
        : may("admin") && chooser(graph, set.name, "Use as the community"),
      button(may("write") ? "Edit" : "Show", set, () => edit(set)),
      may("write") &&
        set.name !== community &&
        button("Delete", set, () => openDeleteDialog(graph, set)),
    );
  return [
    { title: "Name", kind: "id", cell: (set) => h("b", set.name) },
    { title: "Size", cell: (set) => counted(set.size, "agent") },
    { title: "Actions", cell: actions },
  ];
}

/** Edit a seed set, or make one if `set` has no name. */
function openEditor({ graph }, set = { seeds: {} }) {
  const weights = new Map(Object.entries(set.seeds));
  const name = h("input", {
    type: "text",
    required: true,
    pattern: GRAPH_NAME,
    autocapitalize: "off",
  });
  const ids = h(
    "textarea",
    { rows: 8, required: true, readonly: !may("write") },
    [...weights.keys()].join("\n"),
  );
  const listed = () => ids.value.split(/\r?\n/).filter(Boolean);
  const add = (id) => (ids.value = [...new Set([...listed(), id])].join("\n"));

  async function submit() {
    if (!set.name) {
      // A PUT would replace the set that has this name.
      const { seed_sets } = await graph.get("/seeds");
      if (seed_sets.some((other) => other.name === name.value))
        throw new ApiError(409, `there is already a seed set named ${name.value}`);
    }
    const seeds = Object.fromEntries(listed().map((id) => [id, weights.get(id) ?? 1]));
    await graph.write("PUT", `/seeds/${set.name ?? name.value}`, { json: { seeds } });
    toast(`Saved ${counted(Object.keys(seeds).length, "agent")}.`);
  }

  openDialog({
    title: set.name ? `Seed set ${set.name}` : "New seed set",
    content: (signal) => [
      !set.name && field("Name", name, "Letters, digits, dots, dashes or underscores."),
      may("write") && agentSearch({ graph, signal }, "Add an agent…", add),
      field("Agents", ids, "One id a line. An agent already in the set keeps its weight."),
    ],
    action: "Save seed set",
    submit: may("write") ? submit : null,
  });
}

function openDeleteDialog(graph, { name, size }) {
  openDialog({
    title: `Delete the seed set ${name}`,
    content: () =>
      h(
        "p",
        `Its ${counted(size, "agent")} stay in the graph. Apps that ask for its scores will get an error.`,
      ),
    action: "Delete seed set",
    danger: true,
    submit: () => graph.write("DELETE", `/seeds/${name}`),
  });
}
