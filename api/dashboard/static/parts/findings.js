// What the service finds wrong with itself, and its remedies.

import { h } from "../lib/dom.js";
import { notice } from "./notices.js";

export function findings(status) {
  return status.findings.map(({ problem, remedy }) => notice("warn", problem, withCode(remedy)));
}

/** The service puts commands between backticks. */
function withCode(text) {
  return text.split("`").map((part, index) => (index % 2 ? h("code", part) : part));
}
