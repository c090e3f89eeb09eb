import type { Counts, Instant, QueueInfo } from "../../client/index.ts";

/** What the overview shows of a queue, and what its health is judged by. */
export interface Vitals {
  name: string;
  /** Without an answer, the other fields mean nothing. */
  answered: boolean;
  counts: Counts;
  oldestReadyAt: Instant | null;
  paused: boolean;
  closed: boolean;
  capacity: number | null;
  /** How many messages it has ever dropped to make room. */
  dropped: number;
}

export function vitalsOf({ name, counts, oldestReadyAt, paused, closed, settings, totals }: QueueInfo): Vitals {
  const { capacity } = settings;
  return { name, answered: true, counts, oldestReadyAt, paused, closed, capacity, dropped: totals.dropped };
}

const SAMPLE = /^firstout_(\w+)\{queue="([^"]+)"(?:,state="(\w+)")?\} (\S+)$/gm;

/** From the text of `/v1/metrics`, the one route that tells of many queues at once. */
export function vitalsInMetrics(text: string, now: number): Vitals[] {
  const byQueue = Map.groupBy(text.matchAll(SAMPLE), ([, , queue]) => queue as string);
  return Array.from(byQueue, ([name, samples]) => {
    const values = new Map(samples.map(([, metric, , state, value]) => [state ?? metric, Number(value)]));
    const of = (metric: string): number => values.get(metric) ?? 0;
    return {
      name,
      answered: of("queue_up") === 1,
      counts: { ready: of("ready"), delayed: of("delayed"), leased: of("leased"), dead: of("dead"), done: of("done") },
      oldestReadyAt: of("ready") > 0 ? new Date(now - of("oldest_ready_age_seconds") * 1000).toISOString() : null,
      paused: of("paused") === 1,
      closed: of("closed") === 1,
      capacity: values.get("capacity") ?? null,
      dropped: of("dropped_total"),
    };
  });
}
