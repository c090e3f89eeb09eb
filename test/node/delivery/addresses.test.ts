import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { expect, onTestFinished, test } from "vitest";
import { workerManifest } from "../../../scripts/wrangler-config.ts";
import { workerdConfig } from "../../../src/cli/serve/config.ts";
import { Firstout } from "../../../src/client/index.ts";
import { serverForTest } from "../http.ts";
import { eventually, reply, startSite } from "./endpoint.ts";

// Every address here is that of a loopback server which the test has started.

async function siteForTest() {
  const site = await startSite();
  onTestFinished(site.close);
  return site;
}

test("a private address is refused as a setting unless it is listed, and at the call once it no longer is", async () => {
  const [listed, unlisted] = [await siteForTest(), await siteForTest()];
  const server = await serverForTest({ env: { FIRSTOUT_ALLOW_ORIGINS: listed.origin } });
  const queue = new Firstout({ url: server.url }).queue("guarded");
  const [hook, list, other] = [listed.endpoint(), listed.endpoint(reply(200, {}, '["a"]')), unlisted.endpoint()];

  for (const url of [other.url, hook.url.replace("127.0.0.1", "localhost")]) {
    await expect(queue.put({ deliver: { url } })).rejects.toMatchObject({ status: 400, field: "deliver.url" });
    await expect(queue.put({ boost: { priority: 1, url } })).rejects.toMatchObject({ status: 400, field: "boost.url" });
  }
  await expect(queue.info()).rejects.toMatchObject({ code: "queue_not_found" });

  await queue.put({ deliver: { url: hook.url }, boost: { priority: 1, url: list.url, every: "1h" } });
  await expect(queue.patch({ deliver: { url: other.url } })).rejects.toMatchObject({ field: "deliver.url" });
  await eventually(async () => expect((await queue.boosts()).groups).toEqual(["a"]));

  await server.restart({ env: {} });
  await queue.patch({ maxAttempts: 1, boost: { every: 1 } });
  const { id } = await queue.push("work");
  const error = expect.stringMatching(/not a public address.*FIRSTOUT_ALLOW_ORIGINS/);
  await eventually(async () => expect(await queue.get(id)).toMatchObject({ state: "dead", error }));
  await eventually(async () => expect(await queue.boosts()).toMatchObject({ groups: ["a"], error }));
  expect([hook, list, other].map(({ calls }) => calls.length)).toEqual([0, 1, 0]);
});

/**
 * No public name resolves to loopback on every machine, and Firstout's own check stops the names that do.
 * So this Worker stands in its place, to show what the runtime does with a name that has passed that check.
 */
const UNCHECKED_WORKER = `export default {
  async fetch(request, env) {
    const url = await request.text();
    const outcome = (network) => network.fetch(url).then(({ status }) => status, String);
    return Response.json({ plain: await outcome(globalThis), allowed: await outcome(env.FIRSTOUT_ALLOWED_NETWORK) });
  },
};`;

async function runAsServeDoes(worker: string) {
  const folder = mkdtempSync(join(tmpdir(), "firstout-"));
  const config = join(folder, "workerd.capnp");
  writeFileSync(join(folder, "worker.js"), worker);
  writeFileSync(config, workerdConfig({ ...workerManifest, objects: [] }, []));
  const paths = [`--import-path=${folder}`, `--directory-path=data=${folder}`];
  const args = ["serve", config, ...paths, "--socket-addr=http=127.0.0.1:0", "--control-fd=1"];
  const workerd = spawn(createRequire(import.meta.url)("workerd").default, args, {
    stdio: ["ignore", "pipe", "ignore"],
  });
  const closed = once(workerd, "close");
  onTestFinished(async () => {
    workerd.kill("SIGKILL");
    await closed;
    rmSync(folder, { recursive: true });
  });
  const [report] = await once(createInterface(workerd.stdout), "line");
  return `http://127.0.0.1:${JSON.parse(report).port}`;
}

test("the runtime opens no connection to a name that resolves to a private address", async () => {
  const hook = (await siteForTest()).endpoint();
  const worker = await runAsServeDoes(UNCHECKED_WORKER);
  const response = await fetch(worker, { method: "POST", body: hook.url.replace("127.0.0.1", "localhost") });
  expect(await response.json()).toEqual({ plain: expect.stringMatching(/not allowed/), allowed: 204 });
  expect(hook.calls).toHaveLength(1);
});
