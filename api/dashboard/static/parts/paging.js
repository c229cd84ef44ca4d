// A panel that shows one page of a list, with its cursor in the URL.

import { h } from "../lib/dom.js";
import { empty } from "./notices.js";
import { panel } from "./panel.js";

// A cursor only leads forwards. After a reload, the way back is to the first page.
const cursorsBefore = new Map();

/** A `panel` whose `load(cursor, signal)` gives a page. `name` is the cursor's in the URL. */
export function pagedPanel(view, { name = "cursor", load, render, every, explain }) {
  const cursor = () => view.query.get(name);
  const turnTo = (page) => {
    view.set({ [name]: page });
    paged.reload();
    if (paged.node.getBoundingClientRect().top < 0) paged.node.scrollIntoView();
  };
  const button = (key, text, page, enabled = true) =>
    h("button.small", { "data-key": key, disabled: !enabled, onclick: () => turnTo(page) }, text);

  function pager({ next_cursor: next }) {
    const here = cursor();
    if (!here && !next) return null;
    if (next) cursorsBefore.set(next, here);
    const back = !here || cursorsBefore.has(here) ? "Previous" : "First page";
    return h(
      "div.pager",
      button("back", back, cursorsBefore.get(here) ?? null, Boolean(here)),
      button("next", "Next", next, Boolean(next)),
    );
  }

  const paged = panel(view, {
    load: (signal) => load(cursor(), signal),
    render: (page) => [render(page), pager(page)],
    every,
    explain(error) {
      if (!cursor() || ![409, 422].includes(error.status)) return explain?.(error);
      return empty(
        "This page is gone",
        "The list has moved on.",
        button("back", "First page", null),
      );
    },
  });
  return paged;
}
