import { inLanes, type Run, spreadOf, summarize, timeMs } from "../measure.ts";
import { figure, printRow, rateCells, spreadCell, startTable } from "../report.ts";
import type { Deployment } from "../systems/firstout.ts";
import type { HttpQueue } from "../systems/http.ts";
import { FILL_STEP, fill, type Options, withFirstout } from "./scenario.ts";

const SHALLOW = 100_000;
/** What a run takes out and is then put back. It is more than the queue keeps in memory. */
const RUN_MESSAGES = 18_000;
/** Nearly all that it keeps in memory. */
const FULL_JOURNAL = 8000;

/**
 * Leasing from a backlog, and the first lease after a restart, at two depths. Waking replays whatever was pushed
 * since the last spill, so both queues are woken with the same journal: an empty one, and a full one.
 */
export function depth({ runs, long }: Options): Promise<void> {
  return withFirstout(async (deployment) => {
    const cases = [];
    for (const size of [SHALLOW, long ? 10_000_000 : 1_000_000]) {
      const queue = await deployment.http.newQueue();
      await fill(queue, size);
      cases.push({ size, queue, draining: [] as Run[], emptyMs: [] as number[], fullMs: [] as number[] });
    }
    for (let round = 0; round < runs; round++) {
      for (const { queue, draining, emptyMs, fullMs } of cases) {
        const pushed = await pushUntilSpill(queue);
        emptyMs.push(await wake(deployment, queue));
        await fill(queue, FULL_JOURNAL);
        fullMs.push(await wake(deployment, queue));
        draining.push(await drain(queue));
        await fill(queue, RUN_MESSAGES - pushed - FULL_JOURNAL);
      }
    }

    const waking = ["First lease after waking, ms: journal empty", "journal full"];
    startTable("Depth", ["Messages in the queue", "Messages a second", "p50 / p99 of a call, ms", ...waking]);
    for (const { size, draining, emptyMs, fullMs } of cases) {
      printRow([figure(size), ...rateCells(summarize(draining)), ...[emptyMs, fullMs].map(spreadOf).map(spreadCell)]);
    }
  });
}

/** Returns how many messages it took. A spill shows as more rows written than messages pushed. */
async function pushUntilSpill(queue: HttpQueue): Promise<number> {
  const rowsWritten = async (): Promise<number> => (await queue.info()).totals.rowsWritten;
  const before = await rowsWritten();
  let pushed = 0;
  do {
    await fill(queue, FILL_STEP);
    pushed += FILL_STEP;
  } while ((await rowsWritten()) - before < pushed);
  return pushed;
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
