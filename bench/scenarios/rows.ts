import { inLanes } from "../measure.ts";
import { figure, printRow, startTable } from "../report.ts";
import type { HttpQueue } from "../systems/http.ts";
import { jobs } from "../workload.ts";
import { withFirstout } from "./scenario.ts";

/** One client, so that no two requests share a commit. Each case is long enough to pay for its compactions. */
export function rows(): Promise<void> {
  return withFirstout(async ({ http }) => {
    async function measure(work: string, count: number, run: (queue: HttpQueue) => Promise<void>): Promise<void> {
      const queue = await http.newQueue();
      await run(queue);
      printRow([work, figure(count), figure((await queue.info()).totals.rowsWritten / count)]);
      await queue.delete();
    }
    const flowing = (batch: number, turns: number): Promise<void> => {
      const messages = jobs(batch);
      return measure(`flowing, ${figure(batch)} a request`, batch * turns, (queue) =>
        inLanes(turns, 1, () => queue.push(messages).then(() => queue.consume(batch))),
      );
    };

    startTable("Rows written", ["push + lease + ack", "Messages", "Rows written per message"]);
    await flowing(1, 2000);
    await flowing(10, 2000);
    await flowing(100, 1000);
    await flowing(1000, 200);
    const messages = jobs(100);
    await measure("all pushed first, 100 a request", 200_000, async (queue) => {
      await inLanes(2000, 1, () => queue.push(messages));
      await inLanes(2000, 1, () => queue.consume(100));
    });
  });
}
