import { expect, onTestFinished } from "vitest";
import { type ServerOptions, startServer } from "./server.ts";

/** A server that lasts as long as the present test. */
export async function serverForTest(options?: ServerOptions) {
  const server = await startServer(options);
  onTestFinished(() => server.stop());
  return server;
}

/** Plain HTTP calls to one queue. A refusal fails the test; a broken connection throws a `TypeError`. */
export function queueAt(server: { url: string }, name: string) {
  const url = `${server.url}/v1/queues/${name}`;
  const call = async (method: string, path: string, body?: unknown) => {
    const response = await fetch(url + path, { method, body: JSON.stringify(body) });
    const text = await response.text();
    expect(response.ok, `${method} ${path}: ${text.slice(0, 500)}`).toBe(true);
    return JSON.parse(text);
  };
  const post = (route: string, body = {}) => call("POST", `/${route}`, body);
  return {
    url,
    post,
    create: (settings = {}) => call("PUT", "", settings),
    info: () => call("GET", ""),
    /** Pops all that is ready. */
    async drain() {
      const drained = [];
      for (;;) {
        const { messages } = await post("pop", { count: 1000 });
        if (messages.length === 0) return drained;
        drained.push(...messages);
      }
    },
  };
}

/** Options for `expect.poll` that a loaded machine can meet. */
export const EVENTUALLY = { timeout: 30_000, interval: 20 };
