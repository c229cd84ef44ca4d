// The blocks that views are laid out with.

import { h, newId } from "../lib/dom.js";

/** A view's heading, with a line under it and controls beside it. */
export function heading(title, line, ...controls) {
  return h(
    "div.heading",
    h("div", h("h1", title), line && h("p.muted", line)),
    controls.some(Boolean) && h("div.actions", controls),
  );
}

/** A titled section. */
export function card({ title, line, controls }, ...content) {
  const id = newId();
  return h(
    "section.card",
    { "aria-labelledby": id },
    h("header", h("div", h("h2", { id }, title), line && h("p.muted", line)), controls),
    content,
  );
}

/**
 * A section that starts closed, unless the URL has `name` set. `build()` makes its content when it
 * is first opened.
 */
export function fold(view, name, [title, line], build) {
  const open = view.query.has(name);
  const node = h("details.fold", { open }, h("summary", title, h("span", line)), open && build());
  node.addEventListener("toggle", () => {
    if (node.open === view.query.has(name)) return;
    view.set({ [name]: node.open ? "open" : null });
    if (node.children.length === 1) node.append(build());
  });
  return node;
}

/** A row of figures, each a [label, value, note]. */
export function figures(entries) {
  const figure = ([label, value, note]) =>
    h("div", h("dt", label), h("dd.value", value), note && h("dd.note", note));
  return h("dl.figures", entries.map(figure));
}

/**
 * A table. A column has a `title`, a `cell(row)`, and maybe a `kind`: "number", "rank", "bar",
 * "text" (wraps) or "id" (takes the room left). On a phone, a `stacked` table becomes a list.
 * A `wide` one gives less of its room to the id.
 */
export function table(name, columns, rows, { stacked = false, wide = false } = {}) {
  const head = ({ title, kind }) =>
    h("th", { scope: "col", class: kind }, kind === "bar" ? h("span.unseen", title) : title);
  const line = (row) =>
    columns.map(({ title, kind, cell }) =>
      h("td", { class: kind, "data-title": title }, cell(row)),
    );
  return h(
    wide ? "table.wide" : "table",
    { "aria-label": name, class: stacked && "stacked" },
    h("thead", h("tr", columns.map(head))),
    h(
      "tbody",
      rows.map((row) => h("tr", line(row))),
    ),
  );
}
