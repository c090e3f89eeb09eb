import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { triage } from "./triage.ts";
import { webhooks } from "./webhooks.ts";

async function run(url: string): Promise<void> {
  const handled: Record<string, number> = {};
  await triage({ url, token: process.env.FIRSTOUT_TOKEN }, webhooks, ({ priority, body }) => {
    console.log(priority.padEnd(9), body.event);
    handled[priority] = (handled[priority] ?? 0) + 1;
  });
  const tally = Object.entries(handled).map(([priority, count]) => `${count} ${priority}`);
  console.log(`\nPushed ${webhooks.length} webhooks. Handled, in this order: ${tally.join(", ")}.`);
}

async function runOnOwnServer(): Promise<void> {
  const data = await mkdtemp(join(tmpdir(), "firstout-triage-"));
  const cli = join(import.meta.dirname, "../../dist/cli.js");
  const server = spawn(process.execPath, [cli, "serve", "--port", "0", "--data", data], {
    env: { ...process.env, FIRSTOUT_ADMIN_TOKEN: "" },
    stdio: ["ignore", "pipe", "inherit"],
  });
  const stopped = once(server, "close");
  try {
    const { value: greeting } = await createInterface(server.stdout)[Symbol.asyncIterator]().next();
    const url = greeting?.match(/http:\S+/)?.[0];
    if (!url) throw new Error("The server did not start.");
    await run(url);
  } finally {
    server.kill();
    await stopped;
    await rm(data, { recursive: true });
  }
}

await (process.env.FIRSTOUT_URL ? run(process.env.FIRSTOUT_URL) : runOnOwnServer());
