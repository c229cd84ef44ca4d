// Modal dialogs. The browser keeps the focus inside one, closes it on Escape, and returns it.

import { h, newId } from "../lib/dom.js";
import { form } from "./forms.js";

/**
 * Ask before an action. `content(signal)` builds the inside, and `submit(form)` acts; if it
 * throws, the dialog stays open and says why. Without `submit` the dialog only informs.
 */
export function openDialog({ title, content, action, danger = false, submit }) {
  const open = new AbortController();
  const titleId = newId();
  const close = () => dialog.close();
  const buttons = [
    h("button", { type: "button", onclick: close }, submit ? "Cancel" : "Close"),
    submit && h(danger ? "button.danger" : "button.primary", action),
  ];
  const dialog = h(
    "dialog",
    { "aria-labelledby": titleId, onclose },
    h("h2", { id: titleId }, title),
    form((node) => submit(node).then(close), content(open.signal), buttons),
  );

  function onclose() {
    open.abort();
    dialog.remove();
    // The button that opened it may have been redrawn meanwhile.
    if (document.activeElement === document.body)
      document.querySelector("main").focus({ preventScroll: true });
  }

  document.body.append(dialog);
  dialog.showModal();
}
