// Calling the HTTP API. Paths are relative, so the dashboard also works under a proxy's prefix.

const TEMPORARY = new Set([0, 429, 502, 503, 504]);

let credentials = null;

/** A refusal, or with status 0 a request that got no answer. */
export class ApiError extends Error {
  constructor(status, message, retryAfter = 0) {
    super(message);
    this.status = status;
    this.retryAfter = retryAfter;
  }

  /** Whether the same request may succeed later. */
  get temporary() {
    return TEMPORARY.has(this.status);
  }
}

/** Set the sign-in's `csrfToken` and its `onEnded` listener, or with null forget them. */
export function useCredentials(given) {
  credentials = given;
}

/** Return a path with a query that leaves out null and undefined values. */
export function withQuery(path, query = {}) {
  const given = Object.entries(query).filter(([, value]) => value !== null && value !== undefined);
  return given.length ? `${path}?${new URLSearchParams(given)}` : path;
}

export function get(path, query, signal) {
  return request("GET", path, { query, signal });
}

/** Send `json` or a `file`, and return the answer's JSON. `onProgress` gets the share sent. */
export function request(method, path, { query, json, file, key, signal, onProgress } = {}) {
  const sender = credentials;
  return new Promise((resolve, reject) => {
    signal?.throwIfAborted();
    // Unlike fetch, this reports how an upload is going.
    const xhr = new XMLHttpRequest();
    xhr.open(method, withQuery(path, query));
    xhr.responseType = "json";
    if (key) xhr.setRequestHeader("Authorization", `Bearer ${key}`);
    if (sender && method !== "GET") xhr.setRequestHeader("X-CSRF-Token", sender.csrfToken);
    if (json) xhr.setRequestHeader("Content-Type", "application/json");
    if (file) xhr.setRequestHeader("Content-Type", "application/octet-stream");
    if (onProgress) xhr.upload.onprogress = (event) => onProgress(event.loaded / event.total);

    const abort = () => xhr.abort();
    signal?.addEventListener("abort", abort);
    xhr.onloadend = () => {
      signal?.removeEventListener("abort", abort);
      if (signal?.aborted) return reject(signal.reason);
      if (xhr.status >= 200 && xhr.status < 300) return resolve(xhr.response);
      // A late refusal of an earlier sign-in must not end the present one.
      if (xhr.status === 401 && sender === credentials) sender?.onEnded();
      reject(refusal(xhr));
    };
    xhr.send(json ? JSON.stringify(json) : file);
  });
}

function refusal(xhr) {
  if (!xhr.status) return new ApiError(0, "the service cannot be reached");
  const { detail = `the service answered with status ${xhr.status}`, request_id } =
    xhr.response ?? {};
  const message = xhr.status === 500 && request_id ? `${detail}: ${request_id}` : detail;
  return new ApiError(xhr.status, message, Number(xhr.getResponseHeader("Retry-After")) || 0);
}
