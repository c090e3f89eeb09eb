import { exports } from "cloudflare:workers";
import { expect, test } from "vitest";
import { Firstout } from "../../src/client/index.ts";

const overBinding = () => new Firstout({ fetch: exports.default }).queue(crypto.randomUUID(), { create: true });

test("the client works inside a Worker, over a service binding", async () => {
  const queue = overBinding();
  const results = await Promise.allSettled([
    queue.push("low"),
    queue.push("bad", { ttl: -1 }),
    queue.push("high", { priority: 1 }),
  ]);
  expect(results.map(({ status }) => status)).toEqual(["fulfilled", "rejected", "fulfilled"]);
  expect(await Array.fromAsync(queue.export())).toHaveLength(2);

  const handled: unknown[] = [];
  await queue.consume(({ body }) => handled.push(body), { untilEmpty: true });
  expect(handled).toEqual(["high", "low"]);
});

test("inside a Worker, a push never waits behind a request that may belong to an invocation that has ended", async () => {
  const started = Promise.withResolvers<void>();
  let requests = 0;
  const fetch = (url: string, init: RequestInit) => {
    if (++requests > 1) return exports.default.fetch(url, init);
    started.resolve();
    return new Promise<Response>(() => {});
  };
  const queue = new Firstout({ fetch }).queue(crypto.randomUUID(), { create: true });
  void queue.push("never answered");
  await started.promise;
  await Promise.all([queue.push(1), queue.push(2)]);
  expect(requests).toBe(2);
});
