// Who is signed in. The key is traded for an HttpOnly cookie and is not kept.

import { ApiError, get, request, useCredentials } from "./api.js";

const SCOPES = ["read", "write", "admin"];
const ENDED = "Your sign-in has ended. Sign in again to carry on where you were.";

// Scripts cannot see the cookie, so this entry holds the time of the sign-in. It spares a first
// visit a refused request, and its changes tell other tabs that the cookie has changed.
const HINT = "trustwalk.signed-in";

/** The `name`, `scope` and `graphs` of the key, or null. */
export let session = null;

let listener;

/** Call `onChange(session, why)` on each sign-in and sign-out, in this tab or another. */
export function watchSession(onChange) {
  listener = onChange;
  window.addEventListener("storage", ({ key }) => {
    if (key === HINT) resumeSession().catch(() => setSession(null, ENDED));
  });
}

/** Take up the sign-in that the browser's cookie holds, if any. */
export async function resumeSession() {
  if (storage() && !storage().getItem(HINT)) return setSession(null);
  try {
    setSession(await get("v1/session"));
  } catch (error) {
    if (error.status !== 401) throw error;
    end(ENDED);
  }
}

export async function signIn(key) {
  // A header cannot carry other characters, and the browser's own message would quote the key.
  if (!/^[ -~]+$/.test(key)) throw new ApiError(401, "that is not an API key");
  const started = await request("POST", "v1/session", { key });
  storage()?.setItem(HINT, new Date().toISOString());
  setSession(started);
}

export async function signOut() {
  await request("DELETE", "v1/session");
  end();
}

/** Say whether the key has a scope. This only shapes the page: the service decides. */
export function may(scope) {
  return SCOPES.indexOf(session.scope) >= SCOPES.indexOf(scope);
}

function end(why) {
  storage()?.removeItem(HINT);
  setSession(null, why);
}

function setSession(next, why) {
  session = next;
  useCredentials(next && { csrfToken: next.csrf_token, onEnded: () => end(ENDED) });
  listener(session, why);
}

function storage() {
  try {
    return window.localStorage;
  } catch {
    return null; // The browser's settings forbid it.
  }
}
