import { inLanes } from "../measure.ts";
import { figure, printRow, startTable } from "../report.ts";
import type { HttpQueue } from "../systems/http.ts";
import { startInspected } from "../systems/inspector.ts";
import { jobs } from "../workload.ts";
import { fill, type Options } from "./scenario.ts";

const SAMPLES = 10;

interface Case {
  settings?: object;
  /** Brings the queue to its depth. */
  prepare?(queue: HttpQueue): Promise<unknown>;
  /** One of ten steps, which together take the hot set from empty to full. */
  step(queue: HttpQueue, step: number): Promise<unknown>;
}

/** The most that a queue adds to the isolate's heap between requests, after garbage has been collected. */
export async function memory({ long }: Options): Promise<void> {
  const depth = long ? 1_000_000 : 100_000;
  const pushOf = (count: number, bytes: number) => (queue: HttpQueue) => queue.push(jobs(count, bytes));
  const cases: Record<string, Case> = {
    [`${figure(depth)} messages of 100 bytes`]: { prepare: (queue) => fill(queue, depth), step: pushOf(1000, 100) },
    "bodies of 600 bytes": { step: pushOf(1000, 600) },
    "bodies of 10 KB": { step: pushOf(55, 10_000) },
    "bodies of 1 MiB": { step: (queue) => inLanes(3, 1, () => pushOf(5, 1024 * 1024)(queue)) },
    "each with a key, a TTL and a fair, ordered group of its own": {
      settings: { groups: { fair: true, ordered: true }, ttl: "1h" },
      step: (queue, step) => fill(queue, 1000, (index) => ({ key: `${step}-${index}`, group: `${step}-${index}` })),
    },
  };

  startTable("Memory", ["A queue with", "Most MB between requests"]);
  for (const [name, { settings, prepare, step }] of Object.entries(cases)) {
    const { http, command, stop } = await startInspected();
    const heapBytes = async (): Promise<number> => {
      await command("HeapProfiler.takeHeapSnapshot");
      const usage = await command<{ usedSize: number; backingStorageSize?: number }>("Runtime.getHeapUsage");
      return usage.usedSize + (usage.backingStorageSize ?? 0);
    };
    try {
      const queue = await http.newQueue(settings);
      const empty = await heapBytes();
      await prepare?.(queue);
      let most = 0;
      for (let sample = 0; sample < SAMPLES; sample++) {
        await step(queue, sample);
        await queue.consume(1);
        most = Math.max(most, (await heapBytes()) - empty);
      }
      printRow([name, figure(most / 1e6)]);
    } finally {
      await stop();
    }
  }
}
