import { useEffect, useRef, useState } from "preact/hooks";
import { sleep } from "../../client/abort.ts";
import { Store, tracking, useStore } from "./store.ts";

const BEAT_MS = 1000;
export const RETRY_MS = 3000;
/** A slow answer is followed by a rest this many times as long, so that watching never keeps a queue busy. */
const REST_PER_WORK = 2;

const isVisible = tracking(document, "visibilitychange", () => document.visibilityState === "visible");
const revision = new Store(0);

/** Has everything on the page read again, as after a change. */
export function refresh(): void {
  revision.set(revision.value + 1);
}

/** Runs `work` while the tab can be seen, and anew when `inputs` change. All repeated reading goes through here. */
export function useWhileVisible(work: (signal: AbortSignal) => Promise<void>, inputs: unknown[]): void {
  const visible = useStore(isVisible);
  useEffect(() => {
    if (!visible) return;
    const stop = new AbortController();
    work(stop.signal).catch((error) => stop.signal.aborted || reportError(error));
    return () => stop.abort();
  }, [visible, ...inputs]);
}

export interface Live<Data> {
  /** The last good answer, which stays while later tries fail. */
  data?: Data;
  error?: Error;
}

interface Pace {
  /** Without it, the data is read only when the page is refreshed or shown again. */
  everyMs?: number;
  /** A change of this value has the data read sooner. */
  cue?: unknown;
  isOff?: boolean;
}

/** Reads data and keeps it fresh. `subject` holds all that `read` depends on, and another subject starts afresh. */
export function useLive<Data>(
  read: (signal: AbortSignal) => Promise<Data>,
  subject: unknown[],
  pace: Pace = {},
): Live<Data> {
  const key = JSON.stringify(subject);
  const [state, setState] = useState<Live<Data> & { key?: string }>({});
  const latest = useRef({ read, pace });
  latest.current = { read, pace };

  useWhileVisible(
    async (signal) => {
      while (!pace.isOff) {
        const { cue } = latest.current.pace;
        const startedAt = performance.now();
        const outcome: Live<Data> = await latest.current.read(signal).then(
          (data) => ({ data }),
          (error) => ({ error }),
        );
        signal.throwIfAborted();
        setState((before) => ({ key, data: before.key === key ? before.data : undefined, ...outcome }));

        const endedAt = performance.now();
        const isDue = (): boolean => {
          const { everyMs = Number.POSITIVE_INFINITY, cue: presentCue } = latest.current.pace;
          return presentCue !== cue || performance.now() - endedAt >= (outcome.error ? RETRY_MS : everyMs);
        };
        await sleep(outcome.error ? BEAT_MS : Math.max(BEAT_MS, REST_PER_WORK * (endedAt - startedAt)), signal);
        while (!isDue()) await sleep(BEAT_MS, signal);
      }
    },
    [key, pace.isOff, useStore(revision)],
  );
  return state.key === key && !pace.isOff ? state : {};
}
