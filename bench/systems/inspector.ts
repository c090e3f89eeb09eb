import { once } from "node:events";
import { Http } from "./http.ts";
import { freePort, LOOPBACK } from "./process.ts";
import { builtWorker, startWorker } from "./workerd.ts";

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
  const socket = new WebSocket(`ws://${inspector}/firstout`);
  await once(socket, "open");
  const pending = new Map<number, PromiseWithResolvers<unknown>>();
  socket.addEventListener("message", ({ data }) => {
    const { id, result, error } = JSON.parse(data);
    if (error) pending.get(id)?.reject(new Error(error.message));
    else pending.get(id)?.resolve(result);
  });
  const http = new Http(`http://${LOOPBACK}:${port}`);
  return {
    http,
    command<Result>(method: string, params?: object): Promise<Result> {
      const reply = Promise.withResolvers<unknown>();
      pending.set(pending.size + 1, reply);
      socket.send(JSON.stringify({ id: pending.size, method, params }));
      return reply.promise as Promise<Result>;
    },
    async stop() {
      socket.close();
      await http.close();
      await stop();
    },
  };
}
