import { quantile, timeMs } from "../measure.ts";
import { figure, printRow, startTable } from "../report.ts";
import type { HttpQueue } from "../systems/http.ts";
import { fill, type Options, withFirstout } from "./scenario.ts";

const CALLS = 21;

async function medianMs(call: (index: number) => Promise<unknown>): Promise<string> {
  const samples: number[] = [];
  for (let index = 0; index < CALLS; index++) samples.push(await timeMs(() => call(index)));
  return figure(quantile(samples, 0.5));
}

/** Single operations on a small queue and on a large one. Only offset and position should depend on the size. */
export function selectors({ long }: Options): Promise<void> {
  const sizes = [20_000, long ? 1_000_000 : 200_000];
  return withFirstout(async ({ http }) => {
    const loaded = async (size: number, settings: object, more: (index: number) => object): Promise<HttpQueue> => {
      const queue = await http.newQueue(settings);
      await fill(queue, size, more);
      return queue;
    };
    const limited = { groups: { fair: true, concurrency: 1 } };
    const cases = [];
    for (const size of sizes) {
      const groups = size / 10;
      cases.push({
        size,
        plain: await loaded(size, {}, (index) => ({ key: `k${index}`, group: `g${index % 10}` })),
        many: await loaded(size, limited, (index) => ({ group: `g${index % groups}` })),
        blocked: await loaded(size, limited, (index) => (index < 1000 ? { priority: 0 } : { group: "loud" })),
      });
    }

    type Case = (typeof cases)[number];
    const operations: Record<string, (queues: Case, index: number) => Promise<unknown>> = {
      "read by key": ({ plain, size }, index) => plain.get(`keys/k${size / 2 + index}`),
      "pop 10 from the back": ({ plain }) => plain.post("pop", { count: 10, from: "back" }),
      "pop 10 of one priority and group": ({ plain }) => plain.post("pop", { count: 10, priority: 38, group: "g1" }),
      "lease 10, with a group for every 10 messages": ({ many }) => many.post("lease", { count: 10 }),
      "lease 10, behind one blocked group": ({ blocked }) => blocked.post("lease", { count: 10 }),
      "a page at an offset of half the queue": ({ plain, size }) => plain.get(`messages?offset=${size / 2}`),
      "the position of a message in the middle": ({ plain }) => plain.get("keys/k50/position"),
      "a page of `contains` that finds nothing": ({ plain }) => plain.get("messages?contains=no%20such"),
    };
    startTable("Single operations", ["Median, ms", ...sizes.map((size) => `${figure(size)} messages`)]);
    for (const [name, operation] of Object.entries(operations)) {
      const cells = [name];
      for (const queues of cases) cells.push(await medianMs((index) => operation(queues, index)));
      printRow(cells);
    }
  });
}
