// The entry point: shows the sign-in form, or the view that the URL names.

import { h } from "./lib/dom.js";
import { sentence } from "./lib/format.js";
import { GraphWatch } from "./lib/graph.js";
import { currentPlace, rewriteQuery } from "./lib/places.js";
import { resumeSession, watchSession } from "./lib/session.js";
import { masthead } from "./parts/masthead.js";
import { empty } from "./parts/notices.js";
import { panel } from "./parts/panel.js";
import { agentView } from "./views/agent.js";
import { batchView } from "./views/batch.js";
import { communityView } from "./views/community.js";
import { filesView } from "./views/files.js";
import { flagsView } from "./views/flags.js";
import { graphsView } from "./views/graphs.js";
import { jobsView } from "./views/jobs.js";
import { leaderboardsView } from "./views/leaderboards.js";
import { reviewView } from "./views/review.js";
import { ringView } from "./views/ring.js";
import { scoreView } from "./views/score.js";
import { settingsView } from "./views/settings.js";
import { signInView } from "./views/sign-in.js";

/**
 * What a view is given. A view builds its nodes at once and fills them as answers arrive, so a
 * late answer can only reach nodes that have left the page.
 *
 * @typedef {object} View
 * @property {AbortSignal} signal Aborted when the user leaves the view.
 * @property {GraphWatch} [graph] The graph that the view is about.
 * @property {URLSearchParams} query
 * @property {(changes: object) => void} set Change the query, as a new entry in the history.
 */

const GRAPH_VIEWS = new Map([
  ["", reviewView],
  ["ring", ringView],
  ["batch", batchView],
  ["leaderboards", leaderboardsView],
  ["community", communityView],
  ["agent", agentView],
  ["score", scoreView],
  ["flags", flagsView],
  ["jobs", jobsView],
  ["files", filesView],
  ["settings", settingsView],
]);

const app = document.getElementById("app");
let signedIn = false;
let visit = new AbortController();
let graph;

function leave() {
  visit.abort();
  visit = new AbortController();
  for (const dialog of document.querySelectorAll("dialog")) dialog.close();
}

function watch(name) {
  if (graph?.name === name) return;
  graph?.stop();
  graph = name ? new GraphWatch(name) : undefined;
}

function showSession(session, why) {
  signedIn = Boolean(session);
  watch(undefined);
  if (signedIn) return showPlace();
  leave();
  document.title = "Sign in · Trustwalk";
  app.replaceChildren(signInView(why));
  app.querySelector("input").focus();
}

function showPlace() {
  leave();
  const place = currentPlace();
  watch(place?.graph);
  const query = place?.query ?? new URLSearchParams();
  const set = (changes) => rewriteQuery(query, changes);
  const view = { signal: visit.signal, graph, query, set };
  const build = place && (graph ? GRAPH_VIEWS.get(place.view) : graphsView);

  const main = h("main.page", { tabindex: -1 });
  app.replaceChildren(masthead(view, place?.view, main), main);
  const show = (content) => {
    main.replaceChildren(content);
    const heading = main.querySelector("h1");
    document.title = [heading.textContent, graph?.name, "Trustwalk"].filter(Boolean).join(" · ");
    heading.tabIndex = -1;
    if (document.activeElement === document.body) heading.focus({ preventScroll: true });
  };
  window.scrollTo(0, 0);
  if (!build) return show(deadEnd("No such page", "This address leads nowhere."));
  if (!graph || graph.state) return show(build(view));
  const loading = panel(
    { signal: view.signal },
    {
      load: (signal) => graph.load(signal),
      render: () => show(build(view)),
      explain(error) {
        if (!error.temporary) show(deadEnd("Cannot open this graph", sentence(error.message)));
      },
    },
  );
  main.append(loading.node);
}

function deadEnd(title, reason) {
  const home = h("a.button", { href: "#/" }, "See the graphs");
  return h("div.stack", h("h1", title), h("div.card", empty(reason, null, home)));
}

window.addEventListener("hashchange", () => signedIn && showPlace());
watchSession(showSession);
const starting = panel({ signal: visit.signal }, { load: resumeSession, render: () => null });
app.append(h("main.page", starting.node));
