import type * as z from "zod";
import { logFailure } from "../../protocol/log.ts";
import { Refusal } from "../../protocol/refusal.ts";
import { queueList } from "../../protocol/settings.ts";
import { batchCount } from "../../protocol/values.ts";
import type { QueueInfo } from "../../protocol/wire.ts";
import type { Exchange } from "../exchange.ts";
import { listQueues } from "../queue-list.ts";
import { exposition, type Reading } from "./exposition.ts";

/** Each queue is one of the 1,000 object calls that an invocation may make. */
const MOST_QUEUES = 900;
const QUEUES_AT_ONCE = 32;
/** Below the 10 seconds after which Prometheus gives up on the whole scrape. */
const PATIENCE_MS = 8000;

/** Prometheus follows no cursor, so a page is as long as it can be unless asked otherwise. */
export const metricsQuery = queueList.extend({
  limit: batchCount.default(MOST_QUEUES).describe(`The most queues on one page, which never has over ${MOST_QUEUES}.`),
});

export async function scrape(x: Exchange, query: z.output<typeof metricsQuery>): Promise<Response> {
  const page = { ...query, limit: Math.min(query.limit, MOST_QUEUES) };
  const { queues, cursor } = await listQueues(x.env, x.session, page);
  const readings = await readAll(
    x,
    queues.map(({ name }) => name),
  );

  const headers = new Headers({
    "Content-Type": "text/plain; version=0.0.4; charset=utf-8",
    "Cache-Control": "no-store",
  });
  if (cursor !== null) {
    const next = new URL(x.request.url);
    next.searchParams.set("cursor", cursor);
    headers.set("Link", `<${next.pathname}${next.search}>; rel="next"`);
  }
  return new Response(exposition(readings, cursor !== null, Date.now()), { headers });
}

/** Leaves out the queues that are gone. One that fails, or has not answered in time, has no figures. */
async function readAll(x: Exchange, queues: string[]): Promise<Reading[]> {
  const readings = new Map<string, Reading>(queues.map((queue) => [queue, { queue }]));
  const unread = queues.values();
  const timer = new AbortController();

  const readInTurn = async (): Promise<void> => {
    for (const queue of unread) {
      if (timer.signal.aborted) return;
      try {
        const { settings, ...info }: QueueInfo = JSON.parse((await x.run({ op: "describe" }, { queue })).json);
        readings.set(queue, { queue, figures: { ...info, capacity: settings.capacity } });
      } catch (error) {
        if (error instanceof Refusal && error.code === "queue_not_found") readings.delete(queue);
        else logFailure("scrape_failed", error, { tenant: x.session.tenant.name, queue });
      }
    }
  };

  const readers = Array.from({ length: QUEUES_AT_ONCE }, readInTurn);
  await Promise.race([Promise.all(readers), scheduler.wait(PATIENCE_MS, { signal: timer.signal })]);
  timer.abort();
  return [...readings.values()];
}
