// The bar above every view: where the user is, the search, the key, and a graph's tabs.

import { h, redraw } from "../lib/dom.js";
import { sentence } from "../lib/format.js";
import { agentHref, graphHref } from "../lib/places.js";
import { session, signOut } from "../lib/session.js";
import { badge, freshness } from "./marks.js";
import { toast } from "./notices.js";
import { agentSearch } from "./search.js";

const TABS = [
  ["", "Needs review"],
  ["flags", "Flags"],
  ["community", "Community"],
  ["leaderboards", "Leaderboards"],
  ["jobs", "Jobs"],
  ["files", "Files"],
  ["settings", "Settings"],
];

// The tab under which a view without its own stands.
const TAB_OF = { ring: "", batch: "flags" };

export function logo() {
  return h("img", { src: "dashboard/icon.svg", alt: "", width: 26, height: 26 });
}

/** `current` names the view on show, and `main` holds it. */
export function masthead(view, current, main) {
  const { graph } = view;
  const tab = ([name, text]) =>
    h(
      "a",
      {
        href: graphHref(graph.name, name),
        "aria-current": name === (TAB_OF[current] ?? current) && "page",
      },
      text,
    );
  return h(
    "header.masthead",
    h("button.skip", { onclick: () => main.focus() }, "Skip to content"),
    h(
      "div.bar",
      h(
        "div.where",
        h(
          "a.brand",
          { href: "#/", "aria-label": "Trustwalk: all graphs" },
          logo(),
          h("span", "Trustwalk"),
        ),
        graph && [h("a.graph", { href: graphHref(graph.name) }, graph.name), liveFreshness(view)],
      ),
      graph && search(view),
      account(),
    ),
    graph && h("nav.tabs", { "aria-label": "Graph" }, TABS.map(tab)),
  );
}

function liveFreshness({ graph, signal }) {
  const node = h("a.freshness", { href: graphHref(graph.name, "jobs") });
  const draw = () => {
    const lost = graph.error && badge("bad", graph.error.status === 404 ? "Deleted" : "No updates");
    node.hidden = !graph.state;
    node.title = graph.error ? sentence(graph.error.message) : "See the jobs";
    redraw(node, lost || (graph.state && freshness(graph.state, graph.job)));
  };
  graph.addEventListener("state", draw, { signal });
  draw();
  return node;
}

function search(view) {
  const open = (id) => (location.hash = agentHref(view.graph.name, id));
  const box = agentSearch(view, "Find an agent", open);
  const input = box.querySelector("input");
  input.ariaKeyShortcuts = "/";
  box.append(h("kbd", { "aria-hidden": "true" }, "/"));
  const onSlash = (event) => {
    const taken = event.target.closest("input:not([type=radio]), textarea, select, dialog");
    if (event.key !== "/" || event.metaKey || taken) return;
    event.preventDefault();
    input.focus();
  };
  document.addEventListener("keydown", onSlash, { signal: view.signal });
  return box;
}

function account() {
  const leave = () => signOut().catch((error) => toast(`Not signed out: ${error.message}.`));
  const graphs = session.graphs?.join(", ") ?? "every graph";
  return h(
    "div.account",
    h(
      "span.key",
      { title: `This key has the ${session.scope} scope on ${graphs}.` },
      session.name !== session.scope && h("bdi", session.name),
      badge("plain", `${session.scope} key`),
    ),
    h("button.small.quiet", { onclick: leave }, "Sign out"),
  );
}
