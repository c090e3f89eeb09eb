import { useRef } from "preact/hooks";
import type { HistoryMinute, Page } from "../../client/index.ts";
import { type Vitals, vitalsInMetrics } from "../health/vitals.ts";
import { type Live, useLive } from "../state/live.ts";
import { connectToTenant } from "../state/session.ts";

const PAGE_SIZE = 25;
const PAGE_EVERY_MS = 3000;
export const TREND_MINUTES = 30;
const TRENDS_EVERY_MS = 30_000;

export async function readVitals(
  { cursor, ...range }: { prefix: string; limit: number; cursor?: string },
  signal: AbortSignal,
): Promise<Page<Vitals>> {
  const firstout = connectToTenant();
  const query = { ...range, cursor, signal };
  const [page, metrics] = await Promise.all([
    firstout.queues({ ...range, signal }).page(cursor),
    firstout.metrics(query),
  ]);
  return { items: vitalsInMetrics(metrics, Date.now()), cursor: page.cursor };
}

export function usePage(prefix: string, cursor?: string): Live<Page<Vitals>> {
  const range = { prefix, cursor, limit: PAGE_SIZE };
  return useLive((signal) => readVitals(range, signal), [range], { everyMs: PAGE_EVERY_MS });
}

export type Trends = ReadonlyMap<string, HistoryMinute[]>;

/** The recent history of these queues. One that fails to answer is left out. */
export function useTrends(names: string[]): Trends {
  const known = useRef<Trends>(new Map());
  const read = async (signal: AbortSignal): Promise<Trends> => {
    const trends = new Map<string, HistoryMinute[]>();
    const readOne = async (name: string): Promise<unknown> =>
      trends.set(name, await connectToTenant().queue(name).history({ minutes: TREND_MINUTES, signal }));
    await Promise.allSettled(names.map(readOne));
    return trends;
  };
  known.current = useLive(read, [...new Set(names)].sort(), { everyMs: TRENDS_EVERY_MS }).data ?? known.current;
  return known.current;
}
