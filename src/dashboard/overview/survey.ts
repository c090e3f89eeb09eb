import { useState } from "preact/hooks";
import type { Page } from "../../client/index.ts";
import type { Vitals } from "../health/vitals.ts";
import { useLive, useWhileVisible } from "../state/live.ts";
import { readVitals } from "./readings.ts";

/** Reading a queue wakes it, so only this many are checked without being asked. */
const STEP_QUEUES = 250;
const FIRST_STEP_EVERY_MS = 60_000;

export interface Survey {
  queues: Vitals[];
  state: "off" | "running" | "partial" | "complete";
  error?: Error;
  checkAll(): void;
}

/** The queues after the first step, as far as they have been read. */
interface Rest extends Page<Vitals> {
  prefix: string;
  error?: Error;
}

/** Looks for trouble beyond the page: among the first queues by itself, and once among all when asked. */
export function useSurvey(prefix: string, isOff: boolean): Survey {
  const range = { prefix, limit: STEP_QUEUES };
  const first = useLive((signal) => readVitals(range, signal), [range], { everyMs: FIRST_STEP_EVERY_MS, isOff });
  const [asked, setRest] = useState<Rest>();
  const rest = asked?.prefix === prefix ? asked : undefined;
  const nextCursor = rest?.error ? undefined : rest?.cursor;

  useWhileVisible(
    async (signal) => {
      if (!rest || !nextCursor) return;
      try {
        const { items, cursor } = await readVitals({ ...range, cursor: nextCursor }, signal);
        setRest({ prefix, items: [...rest.items, ...items], cursor });
      } catch (error) {
        if (!signal.aborted) setRest({ ...rest, error: error as Error });
      }
    },
    [nextCursor],
  );

  const progress = rest ?? first.data;
  const isRunning = nextCursor || (!progress && !first.error);
  return {
    queues: [...(first.data?.items ?? []), ...(rest?.items ?? [])],
    state: isOff ? "off" : isRunning ? "running" : progress?.cursor === null ? "complete" : "partial",
    error: rest?.error ?? first.error,
    checkAll: () => progress && setRest({ prefix, items: rest?.items ?? [], cursor: progress.cursor }),
  };
}
