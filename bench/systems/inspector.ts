import { once } from "node:events";
import { Http } from "./http.ts";
import { freePort, LOOPBACK } from "./process.ts";
import { builtWorker, startWorker } from "./workerd.ts";

const REPEAT_MS = 10_000;
const GIVE_UP_MS = 60_000;

export interface Inspected {
  http: Http;
  /** Sends a command of the Chrome DevTools Protocol to the Worker's isolate. */
  command<Result>(method: string, params?: object): Promise<Result>;
  stop(): Promise<void>;
}

/** Firstout on a workerd with its inspector open. */
export async function startInspected(): Promise<Inspected> {
  const inspector = `${LOOPBACK}:${await freePort()}`;
  const { port, stop } = await startWorker(builtWorker(), [`--inspector-addr=${inspector}`]);
  const http = new Http(`http://${LOOPBACK}:${port}`);
  // The ports open before the Worker has loaded, and until then the inspector refuses to attach to it.
  await http.call("GET", "/v1/health");
  const socket = new WebSocket(`ws://${inspector}/firstout`);
  await once(socket, "open", { signal: AbortSignal.timeout(GIVE_UP_MS) });
  const pending = new Map<number, PromiseWithResolvers<unknown>>();
  socket.addEventListener("message", ({ data }) => {
    const { id, result, error } = JSON.parse(data);
    if (error) pending.get(id)?.reject(new Error(error.message));
    else pending.get(id)?.resolve(result);
  });
  return {
    http,
    async command<Result>(method: string, params?: object): Promise<Result> {
      const reply = Promise.withResolvers<unknown>();
      pending.set(pending.size + 1, reply);
      const text = JSON.stringify({ id: pending.size, method, params });
      socket.send(text);
      // Now and then the inspector leaves a command unanswered. Those that are used here can be repeated.
      const again = setInterval(() => socket.send(text), REPEAT_MS);
      const deadline = setTimeout(() => reply.reject(new Error(`The inspector did not answer ${method}.`)), GIVE_UP_MS);
      try {
        return (await reply.promise) as Result;
      } finally {
        clearInterval(again);
        clearTimeout(deadline);
      }
    },
    async stop() {
      socket.close();
      await http.close();
      await stop();
    },
  };
}
