// Trading an API key for a cookie.

import { h } from "../lib/dom.js";
import { signIn } from "../lib/session.js";
import { field, form } from "../parts/forms.js";
import { logo } from "../parts/masthead.js";
import { notice } from "../parts/notices.js";

/** The sign-in form. `why` says why the previous sign-in ended. */
export function signInView(why) {
  const input = h("input", { type: "password", required: true, autocomplete: "off" });
  const submit = () => {
    const key = input.value.trim();
    input.value = "";
    input.focus();
    return signIn(key);
  };
  const help = "It is traded for a cookie, and is not kept.";
  return h(
    "main.sign-in",
    h(
      "div.card",
      logo(),
      h("h1", "Sign in to Trustwalk"),
      why && notice("warn", null, why),
      form(submit, field("API key", input, help), h("button.primary", "Sign in")),
    ),
    h("p.muted", "No key yet? Run ", h("code", "trustwalk keys create NAME"), "."),
  );
}
