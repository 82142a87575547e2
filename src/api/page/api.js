// Calls to the service. Paths are relative to the page, so any path prefix works.

import { make } from "./dom.js";
import { askForKey, key, noteAccepted } from "./key.js";

export class Problem extends Error {
  /** @param {number} status 0 when there was no reply.
   * @param {string} detail
   * @param {Remedy[]} [remedies] */
  constructor(status, detail, remedies = []) {
    super(detail);
    this.status = status;
    this.remedies = remedies;
  }
}

/** Whether asking again later may work.
 * @param {unknown} error */
export const isPassing = (error) => error instanceof Problem && (error.status === 0 || error.status >= 500);

/** A link that breaks without a word would otherwise be waited on for ever. */
export const inTime = () => AbortSignal.timeout(10_000);

/** @param {RequestInit} init
 * @returns {never} */
function unreached({ signal, body }) {
  if (signal?.reason?.name !== "TimeoutError") signal?.throwIfAborted();
  const changed = body ? " If the file has changed since you chose it, choose it again." : "";
  throw new Problem(0, `The server could not be reached.${changed}`);
}

/** Resolves to a good reply, or throws a `Problem` in words that can be shown.
 * @param {string} path
 * @param {RequestInit} [init]
 * @returns {Promise<Response>} */
export async function call(path, init = {}) {
  const [sent, headers] = [key.get(), new Headers(init.headers)];
  if (sent) headers.set("Authorization", `Bearer ${sent}`);
  const reply = await fetch(path, { ...init, headers }).catch(() => unreached(init));
  if (reply.ok && path.startsWith("v1/")) noteAccepted(sent);
  if (reply.ok) return reply;

  // A gateway's own refusals are not JSON.
  const problem = await reply.json().catch(() => null);
  if (reply.status === 401 && reply.headers.get("WWW-Authenticate")?.startsWith("Bearer")) {
    if (key.get() !== sent || (await askForKey(sent && "The server does not know that key."))) return call(path, init);
    throw new Problem(401, "This server needs a key. Use “Change key” at the top.");
  }
  throw new Problem(
    reply.status,
    problem?.detail ?? `The server answered ${reply.status} ${reply.statusText}.`,
    problem?.remedies,
  );
}

/** @param {string} path
 * @param {RequestInit} [init] */
export const json = async (path, init = {}) => (await call(path, init)).json().catch(() => unreached(init));

/** Has the browser save a reply. It is fetched, not linked to: a link cannot send a key, or tell why it was refused.
 * @param {string} path
 * @param {string} name */
export async function save(path, name) {
  const href = URL.createObjectURL(await (await call(path)).blob());
  make("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

/** @param {string} id */
export const jobPath = (id) => `v1/jobs/${encodeURIComponent(id)}`;

/** A job's events after the record `after`, until the stream ends. `EventSource` cannot send a key.
 * @param {string} id
 * @param {number} after
 * @param {AbortSignal} signal */
export async function* events(id, after, signal) {
  const reply = await call(`${jobPath(id)}/events`, { headers: { "Last-Event-ID": String(after) }, signal });
  const reader = reply.body?.pipeThrough(new TextDecoderStream()).getReader();
  let rest = "";
  for (;;) {
    const chunk = await reader?.read().catch(() => undefined);
    if (!chunk || chunk.done) return;
    const blocks = (rest + chunk.value).split("\n\n");
    rest = blocks.pop() ?? "";
    for (const block of blocks) {
      signal.throwIfAborted();
      // Not `.` and `$`: they take U+2028, which a column's name may hold, for a line's end.
      const [name, data] = [/(?:^|\n)event: ?([^\n]*)/, /(?:^|\n)data: ?([^\n]*)/].map((line) => line.exec(block)?.[1]);
      if (name && data) yield { name, data: JSON.parse(data) };
    }
  }
}
