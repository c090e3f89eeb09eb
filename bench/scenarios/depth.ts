import { inLanes, quantile, type Run, summarize, timeMs } from "../measure.ts";
import { figure, printRow, rateCells, startTable } from "../report.ts";
import type { Deployment } from "../systems/firstout.ts";
import type { HttpQueue } from "../systems/http.ts";
import { fill, type Options, withFirstout } from "./scenario.ts";

const SHALLOW = 100_000;
/** What a run takes out and is then put back. It is more than the queue keeps in memory. */
const RUN_MESSAGES = 18_000;

/** Leasing from a backlog, and the first lease after a restart, at two depths. */
export function depth({ runs, long }: Options): Promise<void> {
  return withFirstout(async (deployment) => {
    const cases = [];
    for (const size of [SHALLOW, long ? 10_000_000 : 1_000_000]) {
      const queue = await deployment.http.newQueue();
      await fill(queue, size);
      cases.push({ size, queue, draining: [] as Run[], wakingMs: [] as number[] });
    }
    for (let round = 0; round < runs; round++) {
      for (const { queue, draining, wakingMs } of cases) {
        wakingMs.push(await wake(deployment, queue));
        draining.push(await drain(queue));
        await fill(queue, RUN_MESSAGES);
      }
    }

    const columns = ["lease + ack, messages a second", "p50 / p99 of a call, ms", "First lease after waking, ms"];
    startTable("Depth", ["Messages in the queue", ...columns]);
    for (const { size, draining, wakingMs } of cases) {
      const [lowest, median, highest] = [0, 0.5, 1].map((share) => figure(quantile(wakingMs, share)));
      printRow([figure(size), ...rateCells(summarize(draining)), `${median} (${lowest} to ${highest})`]);
    }
  });
}

/** Another queue warms the runtime up, so that what is timed is the waking of this one. */
async function wake({ server, http }: Deployment, queue: HttpQueue): Promise<number> {
  await server.restart();
  const other = await http.newQueue();
  await fill(other, RUN_MESSAGES);
  await drain(other);
  await other.delete();
  return timeMs(() => queue.post("lease", { duration: "1ms" }));
}

async function drain(queue: HttpQueue): Promise<Run> {
  const latenciesMs: number[] = [];
  const consume = (): Promise<void> =>
    queue.consume(100, async (call) => {
      const result = call();
      latenciesMs.push(await timeMs(() => result));
      return result;
    });
  const elapsedMs = await timeMs(() => inLanes(RUN_MESSAGES / 100, 4, consume));
  return { perSecond: (1000 * RUN_MESSAGES) / elapsedMs, latenciesMs };
}
