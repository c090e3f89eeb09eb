import { readdirSync, statSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { inLanes, timeMs } from "../measure.ts";
import { figure, printRow, startTable } from "../report.ts";
import { HttpQueue } from "../systems/http.ts";
import { check } from "../workload.ts";
import { type Options, withFirstout } from "./scenario.ts";

const LEASE_SECONDS = 5;
/** Long enough for the last lease's alarm to fire and for the runtime to drop every idle object. */
const SETTLE_MS = 30_000;
const WATCH_MS = 10_000;

/**
 * Many queues, each through a message's whole life. An object with an alarm or a timer would be opened again or kept
 * open, and then SQLite would have a write-ahead log beside its file.
 */
export function queues({ long }: Options): Promise<void> {
  const count = long ? 10_000 : 1000;
  return withFirstout(async ({ http, server }) => {
    const elapsedMs = await timeMs(() =>
      inLanes(count, 16, async (index) => {
        const queue = new HttpQueue(http, `q${index}`);
        await queue.post("messages?create=true", { body: index, lease: LEASE_SECONDS });
        await queue.consume(1);
        check((await queue.info()).totals.acked === 1, "each queue has its own message");
      }),
    );
    const folder = join(server.data, "firstout-QueueObject");
    const files = (): string[] => readdirSync(folder).filter((name) => !name.startsWith("metadata"));
    await sleep(SETTLE_MS);
    const since = Date.now();
    await sleep(WATCH_MS);
    const written = files().filter((name) => statSync(join(folder, name)).mtimeMs > since).length;
    const open = files().filter((name) => name.endsWith("-wal")).length;

    startTable("Many queues", ["Queues", "Made and used, a second", "Still open when idle", "Written to when idle"]);
    printRow([count, (1000 * count) / elapsedMs, open, written].map(figure));
  });
}
