import { once } from "node:events";
import { createServer, type ServerResponse } from "node:http";
import { buffer } from "node:stream/consumers";
import { afterAll, beforeAll, vi } from "vitest";
import { Firstout } from "../../../src/client/index.ts";
import { EVENTUALLY } from "../http.ts";
import { type Server, startServer } from "../server.ts";

export interface Call {
  headers: Record<string, string>;
  bytes: Buffer;
  text: string;
  response: ServerResponse;
}

/** What an endpoint does with a call. One that it does not answer stays open. */
type Answer = (call: Call) => unknown;

export const hold: Answer = () => {};
export const reply =
  (status: number, headers = {}, body: string | Buffer = ""): Answer =>
  ({ response }) =>
    response.writeHead(status, headers).end(body);
export const accept = reply(204);

/** Answers, and then writes for as long as the caller listens. */
export const endlessly =
  (status: number): Answer =>
  ({ response }) => {
    response.writeHead(status);
    const writing = setInterval(() => response.write(" ".repeat(65_536)), 10);
    response.on("close", () => clearInterval(writing));
  };

export const eventually = <T>(check: () => T | Promise<T>) => vi.waitFor(check, EVENTUALLY);

/** A loopback server that stands for a user's, with a path for each endpoint. */
export async function startSite() {
  const answers = new Map<string, Answer>();
  const site = createServer(async (request, response) => {
    const bytes = await buffer(request).catch(() => undefined);
    if (bytes) answers.get(request.url)?.({ headers: request.headers, bytes, text: String(bytes), response });
  });
  // Closing an idle connection just as it is used again would cost a message an attempt.
  site.keepAliveTimeout = 0;
  await once(site.listen(0, "127.0.0.1"), "listening");
  const origin = `http://127.0.0.1:${site.address().port}`;

  function endpoint(answer = accept) {
    const path = `/${answers.size}`;
    const calls: Call[] = [];
    const self = {
      url: origin + path,
      answer,
      calls,
      bodies: () => calls.map(({ text }) => JSON.parse(text)),
      /** Resolves with the calls, once there are this many. */
      called: (count: number) =>
        eventually(() => {
          if (calls.length < count) throw new Error(`${calls.length} of ${count} calls have come.`);
          return calls;
        }),
    };
    answers.set(path, (call) => {
      calls.push(call);
      self.answer(call);
    });
    return self;
  }
  return { origin, endpoint, close: () => site.close().closeAllConnections() };
}

/** The real server, and a site that it is allowed to call, for all tests of a file. */
export function useServerAndSite() {
  let site: Awaited<ReturnType<typeof startSite>>;
  let server: Server;
  beforeAll(async () => {
    site = await startSite();
    server = await startServer({ env: { FIRSTOUT_ALLOW_ORIGINS: site.origin } });
  });
  afterAll(async () => {
    await server.stop();
    site.close();
  });
  const client = () => new Firstout({ url: server.url });
  return {
    server: () => server,
    client,
    endpoint: (answer?: Answer) => site.endpoint(answer),
    async newQueue(settings) {
      const queue = client().queue(crypto.randomUUID());
      await queue.put(settings);
      return queue;
    },
  };
}
