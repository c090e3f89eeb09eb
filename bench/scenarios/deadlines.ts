import { quantile, timeMs } from "../measure.ts";
import { figure, printRow, startTable } from "../report.ts";
import type { Http } from "../systems/http.ts";
import { check, type Job } from "../workload.ts";
import { fill, type Options, withFirstout } from "./scenario.ts";

/** Slower than any machine that runs the benchmark: the deadline must not come before the queue is full. */
const FILLED_PER_SECOND = 20_000;
const GIVE_UP_MS = 600_000;

/** How long requests take while a whole backlog expires or escalates at one moment. */
export function deadlines({ long }: Options): Promise<void> {
  const count = long ? 1_000_000 : 100_000;
  return withFirstout(async ({ http }) => {
    const columns = ["Caught up after, s", "Requests meanwhile", "p50, ms", "p99, ms", "Slowest, ms"];
    startTable("Deadlines", [`${figure(count)} messages at once`, ...columns]);
    await storm(http, count, "expired", (ttl) => ({ ttl }));
    await storm(http, count, "escalated", (every, { priority }) => ({ escalate: { every, to: priority + 1 } }));
  });
}

async function storm(
  http: Http,
  count: number,
  total: "expired" | "escalated",
  dueIn: (seconds: number, job: Job) => object,
): Promise<void> {
  const queue = await http.newQueue();
  const dueAt = Date.now() + (1000 * count) / FILLED_PER_SECOND;
  await fill(queue, count, (_, job) => dueIn((dueAt - Date.now()) / 1000, job));
  await new Promise((resolve) => setTimeout(resolve, dueAt - Date.now()));

  const latenciesMs: number[] = [];
  for (let done = 0; done < count; ) {
    check(Date.now() - dueAt < GIVE_UP_MS, "the queue caught up");
    const requests = [
      () => queue.push([{ body: "urgent", priority: 1000 }]),
      () => queue.post("pop", { atLeast: 1000 }),
      async () => {
        done = (await queue.info()).totals[total];
      },
    ];
    for (const request of requests) latenciesMs.push(await timeMs(request));
  }
  const spread = [0.5, 0.99, 1].map((share) => quantile(latenciesMs, share));
  printRow([total, ...[(Date.now() - dueAt) / 1000, latenciesMs.length, ...spread].map(figure)]);
  await queue.delete();
}
