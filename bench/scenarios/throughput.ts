import { type Run, summarize } from "../measure.ts";
import { figure, printRow, rateCells, startTable } from "../report.ts";
import { startBeanstalkd } from "../systems/beanstalkd.ts";
import { startBullmq } from "../systems/bullmq.ts";
import { startFirstout } from "../systems/firstout.ts";
import { isInstalled } from "../systems/process.ts";
import { startIdleObject } from "../systems/workerd.ts";
import type { System, Workload } from "../workload.ts";
import type { Options } from "./scenario.ts";

/** Gives nothing for a system that does not take part. */
type Contest = (system: System, seconds: number) => Promise<Run> | undefined;

function cycle(workload: Workload): Contest {
  return (system, seconds) => system.cycle?.(workload, seconds);
}

const contests: Record<string, Contest> = {
  "push + lease + ack, 1 a request, 32 clients": cycle({ batch: 1, clients: 32, bodyBytes: 100 }),
  "the same, 100 a request, 4 clients": cycle({ batch: 100, clients: 4, bodyBytes: 100 }),
  "the same, 100 a request, 16 clients": cycle({ batch: 100, clients: 16, bodyBytes: 100 }),
  "the same, 1,000 a request, 4 clients": cycle({ batch: 1000, clients: 4, bodyBytes: 100 }),
  "the same, 100 a request, 10 KB bodies": cycle({ batch: 100, clients: 4, bodyBytes: 10_000 }),
  "single pushes, 32 clients": (system, seconds) => system.pushSingly?.(32, seconds),
  "single calls of the client library, 256 at once": (system, seconds) => system.pushThroughLibrary?.(256, seconds),
};

async function startPeers(): Promise<System[]> {
  const peers: System[] = [];
  if (isInstalled("redis-server")) peers.push(await startBullmq("always"), await startBullmq("no"));
  else console.log("\nBullMQ is skipped. To include it: apt-get install redis-server");
  if (isInstalled("beanstalkd")) peers.push(await startBeanstalkd());
  else console.log("\nbeanstalkd is skipped. To include it: apt-get install beanstalkd");
  return peers;
}

/** The systems take turns run by run, after one run to warm up, so that a change in the machine hits all alike. */
export async function throughput({ runs, seconds, peers }: Options): Promise<void> {
  const systems = [await startFirstout(), await startIdleObject(), ...(peers ? await startPeers() : [])];
  try {
    startTable("Throughput", ["Work", "System", "Messages a second", "p50 / p99 of a call, ms", "Firstout ÷ this"]);
    for (const [work, contest] of Object.entries(contests)) {
      const results = new Map<System, Run[]>();
      for (let round = 0; round <= runs; round++) {
        for (const system of systems) {
          const run = await contest(system, seconds);
          if (run && round > 0) results.set(system, [...(results.get(system) ?? []), run]);
        }
      }
      let firstout: number | undefined;
      for (const [{ name }, itsRuns] of results) {
        const summary = summarize(itsRuns);
        const ratio = firstout === undefined ? "" : figure(firstout / summary.median);
        printRow([firstout === undefined ? work : "", name, ...rateCells(summary), ratio]);
        firstout ??= summary.median;
      }
    }
  } finally {
    await Promise.all(systems.map((system) => system.stop()));
  }
}
