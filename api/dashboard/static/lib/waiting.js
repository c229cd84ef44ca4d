// Pauses between requests.

/** Seconds between polls of something that is changing, and of something that may change. */
export const BUSY_SECONDS = 1;
export const IDLE_SECONDS = 5;

const LONGEST_BACKOFF_SECONDS = 30;

/** Wait so long, and then until the tab is in view. An abort ends the wait early. */
export function pause(seconds, signal) {
  return new Promise((resolve) => {
    if (signal.aborted) return resolve();
    const over = new AbortController();
    const finish = () => {
      clearTimeout(timer);
      over.abort();
      resolve();
    };
    const timer = setTimeout(() => {
      if (!document.hidden) return finish();
      document.addEventListener("visibilitychange", finish, { signal: over.signal });
    }, seconds * 1000);
    signal.addEventListener("abort", finish, { signal: over.signal });
  });
}

/** Return the seconds to wait after so many failures in a row: never less than was asked for. */
export function backoff(error, failures) {
  return Math.max(error.retryAfter ?? 0, Math.min(2 ** (failures - 1), LONGEST_BACKOFF_SECONDS));
}
