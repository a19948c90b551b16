// Calls the public API. Paths are relative, so the page also works behind a proxy that adds a prefix.

const KEY_NAME = "ampgate.key";
const TIMEOUT_MS = 20_000;

export const LARGEST_PAGE = 1000;

export const apiKey = {
  get: () => sessionStorage.getItem(KEY_NAME),
  set: (key) => sessionStorage.setItem(KEY_NAME, key),
  forget: () => sessionStorage.removeItem(KEY_NAME),
};

/** A call that failed. Its status is 0 if nothing answered. */
export class Failure extends Error {
  constructor(status, detail, retrySeconds = 0) {
    super(detail);
    this.status = status;
    this.retrySeconds = retrySeconds;
  }
}

/** Null if there is no such thing. No id is "." or "..", which a URL would take for another path. */
export async function getById(kind, id, headers) {
  if (id === "." || id === "..") return null;
  return get(`${kind}/${encodeURIComponent(id)}`, {}, headers).catch((error) => {
    if ([404, 409, 422].includes(error.status)) return null; // or only several elsewhere, or nothing could have this id
    throw error;
  });
}

/** Empty parameters are left out. */
export async function get(path, query = {}, hints = {}) {
  const headers = { ...hints, ...authorization() };
  const options = { headers, cache: "no-store", signal: AbortSignal.timeout(TIMEOUT_MS) };
  const parameters = new URLSearchParams(Object.entries(query).filter(([, value]) => value));
  const reply = await fetch(`${path}?${parameters}`, options).catch(() => null);
  if (!reply) throw new Failure(0, "it does not answer");
  const body = await reply.json().catch(() => null); // a proxy's error page is not JSON
  if (reply.ok && body) return body;
  const detail = body?.detail ?? `its reply, with status ${reply.status}, is not JSON`;
  throw new Failure(reply.status, detail, Number(reply.headers.get("Retry-After")) || 0);
}

/** Every item of a list, page by page. */
export async function getAll(path, query, cursor) {
  const { items, next_cursor: next } = await get(path, { ...query, cursor });
  return next ? items.concat(await getAll(path, query, next)) : items;
}

function authorization() {
  const key = apiKey.get();
  // A header holds bytes, and fetch refuses any character that is not one.
  return key ? { Authorization: `Bearer ${String.fromCharCode(...new TextEncoder().encode(key))}` } : {};
}
