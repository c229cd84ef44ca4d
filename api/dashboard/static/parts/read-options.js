// The options that settle how a file is read. They are taken from the API's own description.

import { get } from "../lib/api.js";
import { h } from "../lib/dom.js";
import { label, sentence } from "../lib/format.js";
import { field, select } from "./forms.js";
import { panel } from "./panel.js";

const ROUTE = "/v1/graphs/{graph}/imports";
const NOT_OPTIONS = ["graph", "dry_run", "replace", "again"];

// A message names an option as "header=false (--no-header)" or as "encoding (--encoding)".
const NAMED = /\b([a-z_]+)(?:=(\S+))? \(--[^)]+\)/g;

const YES_OR_NO = [
  ["true", "Yes"],
  ["false", "No"],
];

/** The options' form, which calls `onChange` when one is set. */
export function readOptions(view, onChange) {
  const fields = panel(
    { signal: view.signal },
    {
      load: async (signal) => (await get("openapi.json", {}, signal)).paths[ROUTE].post.parameters,
      render: (all) =>
        h(
          "div.fields.dense",
          all.filter(({ name }) => !NOT_OPTIONS.includes(name)).map(optionField),
        ),
    },
  );
  const form = h("form", { onchange: onChange, onsubmit: (e) => e.preventDefault() }, fields.node);
  const node = h("details", h("summary", "Read options"), form);

  function remedy([, name, value]) {
    function onclick() {
      const control = form.elements[name];
      if (control && value !== undefined) {
        control.value = value;
        return onChange();
      }
      node.open = true;
      control?.focus();
    }
    const text = `Set ${label(name).toLowerCase()}${value === undefined ? "…" : ` to ${value}`}`;
    return h("button.small", { type: "button", onclick }, text);
  }

  return {
    node,
    reset: () => form.reset(),
    /** The options that are set, as a query. */
    values: () =>
      Object.fromEntries(
        [...form.elements].filter((c) => c.name && c.value).map((c) => [c.name, c.value]),
      ),
    /** A message without the command's spelling of its options. */
    plain: (message) => sentence(message.replaceAll(/ \(--[^)]+\)/g, "")),
    /** A button for each option that a message names. */
    remedies: (message) => [...message.matchAll(NAMED)].map(remedy),
  };
}

function optionField({ name, description, schema }) {
  const [{ type, enum: words }] = schema.anyOf;
  const choices = type === "boolean" ? YES_OR_NO : words?.map((word) => [word, word]);
  const control = choices
    ? select({ name }, [["", "Detect"], ...choices])
    : h("input", { name, type: type === "integer" ? "number" : "text", placeholder: "Detect" });
  return field(label(name), control, description);
}
