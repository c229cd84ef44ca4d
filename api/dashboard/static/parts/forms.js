// Labelled controls, and forms that call the service.

import { h, newId, redraw } from "../lib/dom.js";
import { failure, toast } from "./notices.js";

const MAX_REASON_LENGTH = 2000;

/** A control with its label and a line of help. */
export function field(label, control, help) {
  const helpId = newId();
  control.id = newId();
  if (help) control.setAttribute("aria-describedby", helpId);
  return h(
    "div.field",
    h("label", { for: control.id }, label),
    control,
    help && h("p.help", { id: helpId }, help),
  );
}

/** A box for the reason of a flag or a dismissal. */
export function reasonBox({ required }) {
  return h("textarea", { rows: 2, required, autofocus: true, maxlength: MAX_REASON_LENGTH });
}

/** A drop-down list of `choices`, each a [value, label]. */
export function select(attributes, choices, chosen) {
  const option = ([value, label]) => h("option", { value, selected: value === chosen }, label);
  return h("select", attributes, choices.map(option));
}

export function checkbox(label, attributes) {
  return h("label.check", h("input", { type: "checkbox", ...attributes }), label);
}

/** A row of `choices`, each a [value, label]. They are radio buttons, so arrow keys work. */
export function segments(name, choices, chosen, onChoose) {
  const group = newId();
  const segment = ([value, label]) => {
    const radio = { type: "radio", name: group, checked: value === chosen };
    return h("label", h("input", { ...radio, onchange: () => onChoose(value) }), label);
  };
  return h("div.segments", { role: "radiogroup", "aria-label": name }, choices.map(segment));
}

/** A form that runs `submit(form)`, one at a time, and shows its error above the `buttons`. */
export function form(submit, content, buttons) {
  const trouble = h("div.trouble");
  const node = h("form", { onsubmit }, content, trouble, h("div.actions", buttons));

  async function onsubmit(event) {
    event.preventDefault();
    // Disabling the button instead would take the keyboard's focus from it.
    if (node.ariaBusy) return;
    node.ariaBusy = "true";
    redraw(trouble);
    try {
      await submit(node);
    } catch (error) {
      // The user may have closed the dialog or left the view while the request ran.
      if (!node.isConnected && error.status !== 401) toast(`That failed: ${error.message}`);
      redraw(trouble, failure(error));
      trouble.scrollIntoView({ block: "nearest" });
    } finally {
      node.ariaBusy = null;
    }
  }
  return node;
}
