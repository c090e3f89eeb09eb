import { spawn } from "node:child_process";
import { once } from "node:events";
import { expect, onTestFinished, test } from "vitest";
import { Firstout } from "../../src/client/index.ts";

test("the demo has traffic and a queue in trouble, and leaves no server behind", async () => {
  const demo = spawn(process.execPath, ["scripts/demo/main.ts", "--minutes", "3"], {
    stdio: ["ignore", "pipe", "inherit"],
  });
  onTestFinished(() => void demo.kill());
  const [url] = /http:\S+/.exec(await once(demo.stdout, "data").then(String));
  const firstout = new Firstout({ url, retries: 0 });
  const totalsOf = async (queue: string) => (await firstout.queue(queue).info()).totals;
  await expect.poll(async () => (await totalsOf("emails.send")).acked).toBeGreaterThan(0);
  await expect.poll(async () => (await totalsOf("payments.capture")).retried).toBeGreaterThan(4);

  demo.kill("SIGINT");
  expect(await once(demo, "close")).toEqual([0, null]);
  await expect(firstout.health()).rejects.toMatchObject({ status: 0 });
});
