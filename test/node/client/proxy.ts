import { Firstout } from "../../../src/client/index.ts";

export interface Seen {
  method: string;
  /** The last step of the path. */
  route: string;
  body: string;
  key: string | null;
  at: number;
}

/** Stands in for one request. `forward` sends it to the real server. */
export type Fault = (forward: () => Promise<Response>, init: RequestInit) => Promise<Response>;

/** The server carries the request out, and its reply never arrives. */
export const loseReply: Fault = async (forward) => {
  await (await forward()).text();
  throw new TypeError("fetch failed");
};

export const answer =
  (status: number, body: string, headers = {}): Fault =>
  async () =>
    new Response(body, { status, headers });

export const problem = (status: number, code: string, headers = {}) =>
  answer(status, JSON.stringify({ status, code, title: code, detail: `Refused with ${code}.` }), headers);

/** A client of a new queue on the real server, whose requests are recorded and can be made to fail. */
export async function watchedQueue(server: { url: string }, settings = {}, options = {}) {
  const name = `q-${crypto.randomUUID()}`;
  const direct = new Firstout({ url: server.url }).queue(name);
  await direct.put(settings);
  const seen: Seen[] = [];
  const faults = new Map<string, Fault[]>();
  const firstout = new Firstout({
    url: server.url,
    fetch: (url, init) => {
      const route = new URL(url).pathname.split("/").at(-1) as string;
      const key = new Headers(init.headers).get("Idempotency-Key");
      seen.push({ method: init.method as string, route, body: String(init.body), key, at: Date.now() });
      const forward = () => fetch(url, init);
      return faults.get(route)?.shift()?.(forward, init) ?? forward();
    },
    ...options,
  });
  return {
    firstout,
    queue: firstout.queue(name),
    /** The same queue, through a client that is not watched. */
    direct,
    seen,
    failNext: (route: string, ...list: Fault[]) => void faults.set(route, list),
    counts: async () => (await direct.info()).counts,
    bodies: async () => (await Array.fromAsync(direct.browse({ limit: 1000 }))).map(({ body }) => body),
  };
}

export const range = (length: number) => Array.from({ length }, (_, index) => index);
