import { afterAll, describe, expect, test } from "vitest";
import { startServer } from "../server.ts";
import { loseReply, problem, range, watchedQueue } from "./proxy.ts";

const server = await startServer();
afterAll(() => server.stop());

const codes = (results: PromiseSettledResult<unknown>[]) =>
  results.map((result) => (result.status === "fulfilled" ? "ok" : result.reason.code));

describe("simultaneous pushes", () => {
  test("share one request, through any handle, and each gets its own id", async () => {
    const { firstout, queue, direct, seen } = await watchedQueue(server);
    const pushed = await Promise.all(range(256).map((n) => firstout.queue(queue.name).push(n)));
    expect(seen).toHaveLength(1);
    const { messages } = await direct.pop({ count: 256 });
    expect(messages.map(({ id, body }) => [id, body])).toEqual(pushed.map(({ id }, n) => [id, n]));
  });

  test("keep their order over requests of 1,000, also when a reply is lost", async () => {
    const { queue, seen, bodies, failNext } = await watchedQueue(server);
    failNext("messages", loseReply);
    await Promise.all(range(2500).map((n) => queue.push(n)));
    expect(seen.map(({ body }) => JSON.parse(body).messages.length)).toEqual([1000, 1000, 1000, 500]);
    expect(await bodies()).toEqual(range(2500));
  });

  test("stay under 8 MiB a request, counted in bytes", async () => {
    const { queue, seen, counts } = await watchedQueue(server);
    await Promise.all(range(10).map(() => queue.push("€".repeat(330_000))));
    expect(seen.map(({ body }) => Buffer.byteLength(body) <= 8 * 2 ** 20)).toEqual([true, true]);
    expect((await counts()).ready).toBe(10);
  });

  test("that arrive during a request fill the next", async () => {
    const { queue, seen, bodies, failNext } = await watchedQueue(server);
    let later: Promise<unknown>[] = [];
    failNext("messages", (forward) => {
      later = [queue.push(1), queue.push(2)];
      return forward();
    });
    await queue.push(0);
    await Promise.all(later);
    expect(seen).toHaveLength(2);
    expect(await bodies()).toEqual([0, 1, 2]);
  });

  test("fail only where they are at fault", async () => {
    const { queue, bodies } = await watchedQueue(server, { schema: { type: ["number", "string"] } });
    const results = await Promise.allSettled([
      queue.push(0, { key: "k" }),
      queue.push(1, { priority: "urgent" }),
      queue.push(2),
      queue.push(3, { key: "k" }),
      queue.push(4n),
      queue.push([5]),
      queue.push("6".repeat(2 ** 20)),
      queue.push(undefined),
      queue.push(8),
    ]);
    expect(codes(results).join(" ")).toBe(
      "ok invalid_request ok duplicate_key invalid_request schema_violation too_large invalid_request ok",
    );
    expect(results[1]).toMatchObject({ reason: { field: "priority", status: 400 } });
    expect(await bodies()).toEqual([0, 2, 8]);
  });

  test("fill a queue as far as it goes, and only one of the rest waits for room", async () => {
    const { queue, seen, bodies } = await watchedQueue(server, { capacity: 3 }, { retries: 1 });
    const results = await Promise.allSettled(range(8).map((n) => queue.push(n)));
    expect(codes(results)).toEqual([...Array(3).fill("ok"), ...Array(5).fill("queue_full")]);
    expect(await bodies()).toEqual([0, 1, 2]);
    expect(seen.length - new Set(seen.map(({ key }) => key)).size).toBe(1);
  });

  test("all fail at once for a cause that they share", async () => {
    const { queue, direct, seen } = await watchedQueue(server);
    await direct.close();
    expect(codes(await Promise.allSettled([queue.push(1), queue.push(2)]))).toEqual(["queue_closed", "queue_closed"]);
    expect(seen).toHaveLength(1);
  });

  test("are not sent again in halves when their fate is unknown", async () => {
    const { queue, bodies, failNext } = await watchedQueue(server, {}, { retries: 1 });
    failNext("messages", loseReply, problem(503, "overloaded"));
    expect(codes(await Promise.allSettled([queue.push(1), queue.push(2)]))).toEqual(["overloaded", "overloaded"]);
    expect(await bodies()).toEqual([1, 2]);
  });

  test("leave out one that is aborted before they go", async () => {
    const { queue, bodies } = await watchedQueue(server);
    const control = new AbortController();
    const results = Promise.allSettled([queue.push(1), queue.push(2, { signal: control.signal }), queue.push(3)]);
    control.abort("enough");
    expect((await results)[1]).toEqual({ status: "rejected", reason: "enough" });
    expect(await bodies()).toEqual([1, 3]);
  });
});

describe("simultaneous settling", () => {
  test("acks share a request, and each hears of its own receipts", async () => {
    const { queue, direct, seen, counts } = await watchedQueue(server);
    await direct.pushMany(range(3).map((body) => ({ body })));
    const [first, ...others] = (await direct.lease({ count: 3 })).messages;
    expect(await Promise.all([queue.ack(first), queue.ack("stale"), queue.ack([...others, "old"])])).toEqual([
      { acked: 1, lost: [] },
      { acked: 0, lost: ["stale"] },
      { acked: 2, lost: ["old"] },
    ]);
    expect(seen).toHaveLength(1);
    expect((await counts()).leased).toBe(0);
  });

  test("nacks keep their own options, and a long error is cut between characters", async () => {
    const { queue, direct } = await watchedQueue(server);
    await direct.pushMany([{ body: 1 }, { body: 2 }]);
    const [first, second] = (await direct.lease({ count: 2 })).messages;
    await Promise.all([
      queue.nack(first, { dead: true, error: `a${"😀".repeat(5000)}` }),
      queue.nack(second, { delay: 60 }),
    ]);
    expect(await direct.get(first.id)).toMatchObject({ state: "dead", error: `a${"😀".repeat(2047)}` });
    expect(await direct.get(second.id)).toMatchObject({ state: "delayed" });
  });
});
