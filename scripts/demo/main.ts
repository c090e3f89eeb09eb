import { Command, InvalidArgumentError } from "commander";
import { Firstout } from "../../src/client/index.ts";
import { startServer } from "../../test/node/server.ts";
import { samples } from "./samples.ts";
import { seed } from "./seed.ts";
import { play } from "./traffic.ts";

function upTo(most: number): (text: string) => number {
  return (text) => {
    if (/^\d+(\.\d+)?$/.test(text) && Number(text) <= most) return Number(text);
    throw new InvalidArgumentError(`It must be a number from 0 to ${most}.`);
  };
}

const { port, minutes } = new Command("npm run demo --")
  .description("Start a throwaway server with sample traffic")
  .option("--port <number>", "the port (default: a free one)", upTo(65_535))
  .option("--minutes <number>", "how long to run", upTo(1440), 30)
  .parse()
  .opts<{ port?: number; minutes: number }>();

const interrupted = new AbortController();
for (const name of ["SIGINT", "SIGTERM"]) process.on(name, () => interrupted.abort());
const signal = AbortSignal.any([interrupted.signal, AbortSignal.timeout(Math.round(minutes * 60_000))]);

const server = await startServer({ port }).catch((error: Error) => {
  console.error(error.message);
  process.exit(1);
});
try {
  const firstout = new Firstout({ url: server.url, retries: 0 });
  await seed(firstout);
  console.log(`The demo is at ${server.url} for ${minutes} minutes, or until Ctrl-C. Its data is then removed.`);
  await Promise.all(samples.map((sample) => play(firstout, sample, signal).catch(reportAndGoOn(sample.name))));
} finally {
  await server.stop();
}

/** A visitor may delete a queue, which ends that queue's traffic and no other. */
function reportAndGoOn(queue: string): (error: Error) => void {
  return (error) => {
    if (!signal.aborted) console.error(`No more traffic for ${queue}: ${error.message}`);
  };
}
