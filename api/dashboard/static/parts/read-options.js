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
  const { promise: drawn, resolve } = Promise.withResolvers();
  const fields = panel(
    { signal: view.signal },
    {
      load: async (signal) => (await get("openapi.json", {}, signal)).paths[ROUTE].post.parameters,
      render(parameters) {
        resolve();
        const options = parameters.filter(({ name }) => !NOT_OPTIONS.includes(name));
        return h("div.fields.dense", options.map(optionField));
      },
    },
  );
  const form = h("form", { onchange: onChange, onsubmit: (e) => e.preventDefault() }, fields.node);
  const node = h("details", h("summary", "Read options"), form);

  function remedy([, name, value]) {
    async function onclick() {
      // Until the fields are there, opening them shows that they are loading, or why they are not.
      if (value === undefined || !form.elements[name]) node.open = true;
      await drawn;
      const control = form.elements.namedItem(name);
      if (value === undefined || !control) return control?.focus();
      control.value = value;
      onChange();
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
