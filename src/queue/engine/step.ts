import { regroup } from "../rules/consume/groups.ts";
import type { Tick } from "../rules/tick/tick.ts";

/** Runs one piece of work, whole or not at all, and leaves the groups in order for the next. */
export function step<T>(tick: Tick, work: () => T): T {
  return tick.store.atomically(() => {
    const result = work();
    regroup(tick);
    return result;
  });
}

/** Has work done in a coming tick, and resolves once that is committed. */
export type Submit = <T>(work: (tick: Tick) => T) => Promise<T>;

/** A way for messages or calls to leave a queue without being asked for. */
export interface Outlet {
  /** Starts what it can. Anything that leaves the object must wait for `tick.afterCommit`. */
  serve(tick: Tick): void;
  /** When it next needs a tick for reasons of its own. */
  nextAt?(tick: Tick): number;
  /** Whether it would take a message the moment one became ready. */
  isHungry?(tick: Tick): boolean;
}
