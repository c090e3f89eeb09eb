import type { FirstoutError } from "../../client/index.ts";
import { diagnose } from "../health/diagnose.ts";
import { type Vitals, vitalsOf } from "../health/vitals.ts";
import { useLive, useWhileVisible } from "../state/live.ts";
import { place } from "../state/place.ts";
import { connectToTenant, useSession } from "../state/session.ts";
import { Store, useStore } from "../state/store.ts";
import { readVitals } from "./readings.ts";

/** Reading a queue wakes it, so only this many are checked without being asked. */
const STEP_QUEUES = 250;
const EVERY_MS = 60_000;
/** How many troubled queues from beyond the page are watched as closely as those on it. */
export const MOST_WATCHED = 25;

export interface Survey {
  queues: Vitals[];
  checked: number;
  /** All queues are kept in view if `whole`, and were looked at once if `swept`. */
  state: "whole" | "running" | "partial" | "swept";
  error?: Error;
  checkAll(): void;
}

/** What "check all" has found after the first step. */
interface Sweep {
  /** Whose queues, and which. */
  scope: string;
  checked: number;
  troubled: Vitals[];
  cursor: string | null;
  error?: Error;
}

/** It outlives the overview, so that it is still there after a visit to one of the queues that it found. */
const lastSweep = new Store<Sweep | undefined>(undefined);

/** Looks for trouble beyond the page: among the first queues by itself, and once among all when asked. */
export function useSurvey(prefix: string, isOff: boolean): Survey {
  const range = { prefix, limit: STEP_QUEUES };
  const first = useLive((signal) => readVitals(range, signal), [range], { everyMs: EVERY_MS, isOff });

  const scope = JSON.stringify([useSession().tokenId, place.value.query.tenant, prefix]);
  const last = useStore(lastSweep);
  const sweep = last?.scope === scope && !isOff ? last : undefined;
  const nextCursor = sweep?.error ? undefined : sweep?.cursor;
  useWhileVisible(
    async (signal) => {
      if (sweep && nextCursor) await advance(sweep, prefix, signal);
    },
    [nextCursor],
  );

  const found = sweep?.troubled ?? [];
  const watched = found.slice(0, MOST_WATCHED);
  const names = watched.map(({ name }) => name);
  const renewed = useLive((signal) => readAgain(watched, signal), names, { everyMs: EVERY_MS }).data ?? watched;

  const start = first.data && { scope, checked: first.data.items.length, troubled: [], cursor: first.data.cursor };
  const progress = sweep ?? start;
  const isRunning = nextCursor || (!progress && !first.error);
  return {
    queues: [...(first.data?.items ?? []), ...renewed, ...found.slice(MOST_WATCHED)],
    checked: progress?.checked ?? 0,
    state: isOff ? "whole" : isRunning ? "running" : progress?.cursor !== null ? "partial" : sweep ? "swept" : "whole",
    error: sweep?.error ?? first.error,
    checkAll: () => lastSweep.set(sweep?.error ? { ...sweep, error: undefined } : start),
  };
}

/** Keeps only the queues in trouble: as their figures aged, the others would seem to fall behind. */
async function advance(sweep: Sweep, prefix: string, signal: AbortSignal): Promise<void> {
  try {
    const { items, cursor } = await readVitals(
      { prefix, limit: STEP_QUEUES, cursor: sweep.cursor ?? undefined },
      signal,
    );
    const troubled = items.filter((queue) => diagnose(queue, undefined, Date.now()).length > 0);
    lastSweep.set({
      ...sweep,
      checked: sweep.checked + items.length,
      troubled: [...sweep.troubled, ...troubled],
      cursor,
    });
  } catch (error) {
    if (!signal.aborted) lastSweep.set({ ...sweep, error: error as Error });
  }
}

/** Leaves out the queues that are gone. */
async function readAgain(queues: Vitals[], signal: AbortSignal): Promise<Vitals[]> {
  const readOne = (queue: Vitals): Promise<Vitals | Vitals[]> =>
    connectToTenant()
      .queue(queue.name)
      .info({ signal })
      .then(vitalsOf, ({ status }: FirstoutError) => (status === 404 ? [] : queue));
  return (await Promise.all(queues.map(readOne))).flat();
}
