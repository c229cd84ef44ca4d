// Finding an agent by the start of its id: a combobox, as WAI-ARIA describes it.

import { h, newId, redraw } from "../lib/dom.js";
import { counted, sentence } from "../lib/format.js";
import { pause } from "../lib/waiting.js";
import { agentId, badge } from "./marks.js";

const MOST_MATCHES = 8;
const TYPING_SECONDS = 0.08;

/** A search box that calls `onPick(id, flagged)`. */
export function agentSearch(view, label, onPick) {
  const list = h("ul", { id: newId(), role: "listbox", "aria-label": "Agents" });
  const status = h("p", { role: "status" });
  // Pressing on the list must not blur the input, which would close it before the click.
  const popup = h(
    "div.popup",
    { hidden: true, onmousedown: (e) => e.preventDefault() },
    list,
    status,
  );
  const input = h("input", {
    type: "text",
    role: "combobox",
    placeholder: label,
    autocomplete: "off",
    autocapitalize: "off",
    spellcheck: "false",
    "aria-label": label,
    "aria-autocomplete": "list",
    "aria-controls": list.id,
    "aria-expanded": "false",
    oninput: () => (searching = search(TYPING_SECONDS)),
    onclick: () => (searching = search(0)),
    onblur: close,
    onkeydown,
  });
  let [matches, active] = [[], 0];
  let attempt, searching;

  /** Resolves to whether its matches are the ones on show. */
  async function search(seconds) {
    attempt?.abort();
    attempt = new AbortController();
    const signal = AbortSignal.any([view.signal, attempt.signal]);
    const query = { prefix: input.value || null, limit: MOST_MATCHES };
    await pause(seconds, signal);
    try {
      const { agents, next_cursor } = await view.graph.get("/agents", query, signal);
      const none = query.prefix ? "No agent's id starts with that." : "There are no agents yet.";
      const some = next_cursor ? "Keep typing to see others." : counted(agents.length, "agent");
      show(agents, agents.length ? some : none);
    } catch (error) {
      if (!signal.aborted) show([], sentence(error.message));
    }
    return !signal.aborted;
  }

  function show(agents, message) {
    const option = ({ agent, flagged }) =>
      h(
        "li",
        { id: newId(), role: "option", onclick: () => pick({ agent, flagged }) },
        agentId(agent),
        flagged && badge("bad", "Flagged"),
      );
    matches = agents;
    [popup.hidden, input.ariaExpanded] = [false, "true"];
    redraw(list, agents.map(option));
    redraw(status, message);
    activate(0);
  }

  function activate(index) {
    active = (index + matches.length) % matches.length;
    [...list.children].forEach((item, place) => (item.ariaSelected = String(place === active)));
    input.setAttribute("aria-activedescendant", list.children[active]?.id ?? "");
  }

  function close() {
    attempt?.abort();
    [popup.hidden, input.ariaExpanded, searching] = [true, "false", null];
    input.removeAttribute("aria-activedescendant");
  }

  function pick({ agent, flagged }) {
    input.value = "";
    close();
    onPick(agent, flagged);
  }

  async function onkeydown(event) {
    if (event.isComposing) return;
    const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    if (step) {
      event.preventDefault();
      if (popup.hidden) searching = search(0);
      else activate(active + step);
    } else if (event.key === "Escape") {
      if (popup.hidden) input.value = "";
      close();
    } else if (event.key === "Enter") {
      // A quick typist's Enter comes before the matches, and must not pick from the old ones.
      if (input.value) searching ??= search(0);
      if ((await searching) && matches.length) pick(matches[active]);
    }
  }

  return h("div.search", input, popup);
}
