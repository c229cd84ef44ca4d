// Telling the user how things stand: notices, errors, empty states and toasts.

import { h } from "../lib/dom.js";
import { sentence } from "../lib/format.js";

const TOAST_SECONDS = 6;

const TITLES = {
  0: "No connection",
  403: "Not allowed",
  404: "Not found",
  429: "Too many requests",
  503: "Not available just now",
};

/** A boxed message. `tone` is "info", "good", "warn" or "bad". */
export function notice(tone, title, detail, ...actions) {
  return h(
    `div.notice.${tone}`,
    { role: tone === "bad" && "alert" },
    h("div", title && h("strong", title), detail && h("p", detail)),
    actions.some(Boolean) && h("div.actions", actions),
  );
}

/** An error, with a way to `retry` and the `seconds` until that happens by itself. */
export function failure(error, { retry, seconds } = {}) {
  let wait = error.retryAfter ? ` Try again in ${error.retryAfter} s.` : "";
  if (seconds) wait = ` Trying again in ${seconds} s.`;
  return notice(
    "bad",
    TITLES[error.status],
    sentence(error.message) + wait,
    retry && h("button.small", { onclick: retry }, "Try again"),
  );
}

export function empty(title, detail, ...actions) {
  return h("div.empty", h("strong", title), detail && h("p", detail), actions);
}

/** Say briefly how an action went. Screen readers announce it. */
export function toast(...message) {
  const node = h("p.toast", message);
  document.getElementById("toasts").replaceChildren(node);
  setTimeout(() => node.remove(), TOAST_SECONDS * 1000);
}
