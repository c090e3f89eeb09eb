import type { VNode } from "preact";
import { useMemo, useRef } from "preact/hooks";
import type { HistoryMinute, Queue } from "../../client/index.ts";
import { DepthBars } from "../charts/depth-bars.tsx";
import { HistoryCharts } from "../charts/history-charts.tsx";
import { useLive } from "../state/live.ts";
import { linkWith, place } from "../state/place.ts";
import { useStore } from "../state/store.ts";

const HOURS = [1, 6, 24] as const;
const HISTORY_EVERY_MS = 5000;
const DEPTH_EVERY_MS = 5000;

interface History {
  minutes: HistoryMinute[];
  readAt: number;
}

function useHours(): number {
  const { hours } = useStore(place).query;
  return HOURS.find((choice) => `${choice}` === hours) ?? HOURS[0];
}

/** The longer the span, the more rows it reads, and the less often. */
export function useHistory(queue: Queue<string>): History | undefined {
  const hours = useHours();
  const read = async (signal: AbortSignal): Promise<History> => ({
    minutes: await queue.history({ minutes: hours * 60, signal }),
    readAt: Date.now(),
  });
  const last = useRef<History | undefined>(undefined);
  last.current = useLive(read, [queue.name, hours], { everyMs: HISTORY_EVERY_MS * hours }).data ?? last.current;
  return last.current;
}

export function Activity({ queue, history }: { queue: Queue<string>; history?: History }): VNode {
  const hours = useHours();
  const depth = useLive((signal) => queue.depth({ signal }), [queue.name], { everyMs: DEPTH_EVERY_MS }).data;
  const charts = useMemo(() => history && <HistoryCharts {...history} />, [history]);
  return (
    <section class="card activity" aria-label="Activity">
      <div class="card-head">
        <h2>Activity</h2>
        <nav class="segments" aria-label="Time span">
          {HOURS.map((choice) => (
            <a key={choice} href={linkWith({ hours: `${choice}` })} aria-current={choice === hours}>
              {choice}h
            </a>
          ))}
        </nav>
      </div>
      <div class="chart-blocks">
        {charts}
        {depth && <DepthBars depth={depth} />}
      </div>
    </section>
  );
}
