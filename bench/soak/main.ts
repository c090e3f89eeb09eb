import { randomInt } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import { Command } from "commander";
import { Firstout, type Queue, type QueueInfo } from "../../src/client/index.ts";
import { type Server, startServer } from "../../test/node/server.ts";
import { times } from "../measure.ts";
import { accountFor, type Ledger } from "./account.ts";
import { Traffic } from "./traffic.ts";

const KILLS = { full: 50, short: 8 };
const PRODUCERS = 3;
const CONSUMERS = 6;
/** Longer than a restart, so that a lease which the server forgot would show as an early repeat. */
const LEASE_SECONDS = 4;
/** Pushes, and acks, that must be confirmed between two kills. On a slow machine the run is longer, not emptier. */
const WORK_PER_LIFE = 500;
const KILL_JITTER_MS = 300;
const STALL_SECONDS = 120;

/** Returns the queue as it is once it has been drained. */
async function soak(server: Server, traffic: Traffic, kills: number): Promise<QueueInfo> {
  const connect = (): Queue<string> => new Firstout({ url: server.url, retries: Infinity }).queue<string>("soak");
  const queue = connect();
  await queue.put({ lease: LEASE_SECONDS, maxAttempts: 1000 });

  const killed = new AbortController();
  const producers = times(PRODUCERS, () => traffic.produce(connect(), killed.signal));
  const consumers = times(CONSUMERS, () => traffic.consume(connect()));
  const killing = killRepeatedly(server, traffic, kills).then(() => killed.abort());
  const closing = Promise.all([killing, ...producers]).then(() => queue.close());
  await Promise.race([Promise.all([closing, ...consumers]), failOnStall(traffic)]);
  return queue.info();
}

async function killRepeatedly(server: Server, traffic: Traffic, kills: number): Promise<void> {
  const { pushes } = traffic.ledger;
  for (let kill = 1; kill <= kills; kill++) {
    const goal = { pushes: pushes.size + WORK_PER_LIFE, acks: traffic.confirmedAcks + WORK_PER_LIFE };
    while (pushes.size < goal.pushes || traffic.confirmedAcks < goal.acks) await sleep(10);
    await sleep(randomInt(KILL_JITTER_MS));
    await server.kill();
    await server.restart();
    if (kill % 10 === 0) console.log(`Killed ${kill} times, ${pushes.size} messages pushed.`);
  }
}

async function failOnStall(traffic: Traffic): Promise<never> {
  for (let acks = -1; acks < traffic.confirmedAcks; await sleep(STALL_SECONDS * 1000)) acks = traffic.confirmedAcks;
  throw new Error(`No message has been acked for ${STALL_SECONDS} seconds.`);
}

/** Prints the account, and returns whether it is clean. */
function report(ledger: Ledger, { totals }: QueueInfo): boolean {
  const { faults, repeatedAfterLapse } = accountFor(ledger);
  const line = (name: string, count: number, examples: string[] = []): void =>
    console.log(`${name.padEnd(32)}${String(count).padStart(8)}  ${examples.slice(0, 5).join(" ")}`.trimEnd());
  line("pushes confirmed", ledger.pushes.size);
  line("pushed, by the server's count", totals.pushed);
  line("acked, by the server's count", totals.acked);
  line("repeated after a lapsed lease", repeatedAfterLapse);
  line("repeated early", faults.repeatedEarly.length, faults.repeatedEarly);
  line("lost", faults.lost.length, faults.lost);
  line("unexpected", faults.unexpected.length, faults.unexpected);
  const countsAgree = totals.pushed === ledger.pushes.size && totals.acked === ledger.pushes.size;
  return countsAgree && Object.values(faults).every((ids) => ids.length === 0);
}

async function run({ short }: { short: boolean }): Promise<never> {
  const kills = short ? KILLS.short : KILLS.full;
  console.log(`${PRODUCERS} producers and ${CONSUMERS} consumers, while the server gets SIGKILL ${kills} times.`);
  const startedAt = performance.now();
  const server = await startServer();
  const traffic = new Traffic();
  const isClean = await soak(server, traffic, kills).then(
    (drained) => report(traffic.ledger, drained),
    (error) => console.error(error),
  );
  await server.stop();
  if (!isClean) console.error(`The server's output:\n${server.output()}`);
  console.log(`${isClean ? "Passed" : "FAILED"} in ${Math.round((performance.now() - startedAt) / 1000)} s.`);
  // After a failure, the clients would go on retrying.
  process.exit(isClean ? 0 : 1);
}

await new Command("npm run soak --")
  .description("Kills the server again and again under load, and then accounts for every message.")
  .option("--short", `${KILLS.short} kills instead of ${KILLS.full}`, false)
  .action(run)
  .parseAsync();
