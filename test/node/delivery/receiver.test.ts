import { readFileSync } from "node:fs";
import { parseEnv } from "node:util";
import { afterAll, beforeAll, expect, test } from "vitest";
import { createTestHarness } from "wrangler";
import { Firstout } from "../../../src/client/index.ts";
import { type Server, startServer } from "../server.ts";
import { eventually } from "./endpoint.ts";

const EXAMPLE = new URL("../../../examples/receiver/", import.meta.url);
const { DELIVERY_SECRET } = parseEnv(readFileSync(new URL(".env", EXAMPLE), "utf8"));

const receiver = createTestHarness({ workers: [{ configPath: new URL("wrangler.toml", EXAMPLE) }] });
let url: string;
let server: Server;

beforeAll(async () => {
  url = (await receiver.listen()).url.origin;
  server = await startServer({ env: { FIRSTOUT_ALLOW_ORIGINS: url } });
});
afterAll(() => Promise.all([server.stop(), receiver.close()]));

/** Has a new queue deliver one message, and returns it once it is done or dead. */
async function deliver(body: unknown, secret: string | undefined) {
  const queue = new Firstout({ url: server.url }).queue(crypto.randomUUID());
  await queue.put({ deliver: { url, secret }, maxAttempts: 1, keepDone: "1h" });
  const { id } = await queue.push(body);
  await eventually(async () => expect(await queue.get(id)).toHaveProperty("finishedAt"));
  return queue.get(id);
}

const logged = () => receiver.getLogs().map(({ message }) => message);

test("the example Worker verifies a pushed message, does its work and acks it", async () => {
  const { id, state } = await deliver({ to: "zoë@example.com" }, DELIVERY_SECRET);
  expect(state).toBe("done");
  await eventually(() => expect(logged()).toContain(`Message ${id}, attempt 1: an email to zoë@example.com`));
});

test("it refuses what is signed with another secret, or not at all", async () => {
  expect(await deliver({ to: "other@example.com" }, undefined)).toMatchObject({ state: "dead", error: "HTTP 401" });
  expect((await fetch(url, { method: "POST", body: '{"to":"other@example.com"}' })).status).toBe(401);
  expect(logged().join()).not.toContain("other@example.com");
});

test("work that fails is not acked", async () => {
  expect(await deliver({}, DELIVERY_SECRET)).toMatchObject({ state: "dead", error: "HTTP 500" });
});
