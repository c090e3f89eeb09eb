import { expect, test } from "vitest";
import { at, bodies, newQueue, pass, range, refusal, TINY, useBounds, useStoppedClock } from "./api.ts";

useStoppedClock();

test("a lease hides a message until it is acked", async () => {
  const queue = await newQueue();
  const id = await queue.push("a");
  const leased = await queue.lease();
  expect(leased).toMatchObject([{ id, state: "leased", attempt: 1, leasedAt: at(0), leaseUntil: at(30) }]);
  expect(await queue.lease()).toEqual([]);
  expect(await queue.get(`messages/${id}`)).not.toHaveProperty("receipt");

  const { receipt } = leased[0];
  const guesses = [id, `${id}.`, `${id}.undefined`, ""];
  expect(await queue.post("ack", { receipts: [...guesses, receipt, receipt] })).toEqual({
    acked: 1,
    lost: [...guesses, receipt],
  });
  expect(await queue.info()).toMatchObject({ counts: { leased: 0, done: 0 }, totals: { acked: 1 } });
});

test("the request's duration comes before the message's, and that before the queue's", async () => {
  const queue = await newQueue({ lease: 10 });
  await queue.pushAll([{ body: 1, lease: 20 }, { body: 2, lease: 20 }, { body: 3 }]);
  const leased = [...(await queue.lease({ duration: "1.5s" })), ...(await queue.lease({ count: 2 }))];
  expect(leased.map(({ leaseUntil }) => leaseUntil)).toEqual([at(1.5), at(20), at(10)]);
});

test("a receipt is lost from leaseUntil on, and has no effect on the next holder", async () => {
  const queue = await newQueue();
  await queue.push("a");
  const first = await queue.lease();
  pass(30);
  const second = await queue.lease();
  for (const how of ["ack", "nack", "release", "extend"]) {
    expect((await queue.settle(how, first)).lost).toEqual([first[0].receipt]);
  }
  expect(second[0].attempt).toBe(2);
  expect(await queue.settle("ack", second)).toEqual({ acked: 1, lost: [] });
});

test("a lease survives a restart, in the table too", async () => {
  useBounds(TINY);
  const queue = await newQueue();
  await queue.pushAll(range(20).map((body) => ({ body })));
  const leased = await queue.lease({ count: 20 });
  await queue.evict();
  expect(await queue.settle("ack", leased)).toEqual({ acked: 20, lost: [] });
});

test("extend moves the end, as far as maxLease", async () => {
  const queue = await newQueue({ lease: 10, maxLease: 25 });
  const id = await queue.push("a");
  const leased = await queue.lease();
  const endAfter = async (seconds: number, options = {}) => {
    pass(seconds);
    expect((await queue.settle("extend", leased, options)).extended).toBe(1);
    return (await queue.get(`messages/${id}`)).leaseUntil;
  };
  expect([await endAfter(9), await endAfter(1, { duration: 2 }), await endAfter(1, { duration: 99 })]).toEqual(
    [19, 12, 25].map(at),
  );
});

test("release uses no attempt, and can delay and reprioritize", async () => {
  const queue = await newQueue({ maxAttempts: 1 });
  const id = await queue.push("a");
  expect(await queue.settle("release", await queue.lease(), { delay: 5, priority: 2 })).toEqual({
    released: 1,
    lost: [],
  });
  expect(await queue.get(`messages/${id}`)).toMatchObject({
    state: "delayed",
    attempt: 0,
    priority: 2,
    readyAt: at(5),
  });
});

test("nack backs off, never past max", async () => {
  const queue = await newQueue({ maxAttempts: 100, backoff: { max: 60 } });
  const id = await queue.push("a");
  for (const attempt of range(70)) {
    await queue.settle("nack", await queue.lease(), { error: `failure ${attempt}` });
    const { readyAt, error } = await queue.get(`messages/${id}`);
    const delay = (Date.parse(readyAt) - Date.now()) / 1000;
    const plain = Math.min(2 ** attempt, 60);
    expect(error).toBe(`failure ${attempt}`);
    expect(delay).toBeGreaterThanOrEqual(plain * 0.8 - 0.001);
    expect(delay).toBeLessThanOrEqual(Math.min(plain * 1.2 + 0.001, 60));
    pass(delay);
  }
  expect((await queue.info()).totals.retried).toBe(70);
});

test("a message dies of attempts, rejection or expiry, and redrive gives it a fresh start", async () => {
  const queue = await newQueue({ maxAttempts: 1, onExpire: "dead" });
  await queue.pushAll([
    { body: "nacked" },
    { body: "lapsed" },
    { body: "rejected", maxAttempts: 9 },
    { body: "old", ttl: 7 },
  ]);
  const [nacked, , rejected] = await queue.lease({ count: 3 });
  await queue.settle("nack", [nacked], { error: "boom" });
  await queue.settle("nack", [rejected], { dead: true });
  pass(100);
  expect((await queue.get("messages?state=dead")).messages).toMatchObject([
    { reason: "attempts", error: "boom", finishedAt: at(0) },
    { reason: "attempts", finishedAt: at(30) },
    { reason: "rejected" },
    { reason: "expired", finishedAt: at(7) },
  ]);

  expect(await queue.post("redrive", { ids: [nacked.id, nacked.id, "x"] })).toEqual({ redriven: 1, skipped: 2 });
  expect(await queue.post("redrive")).toEqual({ redriven: 3, skipped: 0 });
  const again = await queue.lease({ count: 4 });
  expect(bodies(again)).toEqual(["nacked", "lapsed", "rejected", "old"]);
  expect(again[3]).toMatchObject({ attempt: 1, expiresAt: at(107) });
});

test("a message does not expire in a consumer's hands, only when it comes back", async () => {
  const queue = await newQueue({ ttl: 5 });
  await queue.pushAll([{ body: 1 }, { body: 2 }]);
  const [kept, returned] = await queue.lease({ count: 2 });
  pass(10);
  expect((await queue.settle("ack", [kept])).acked).toBe(1);
  expect((await queue.settle("release", [returned])).released).toBe(1);
  expect(await queue.info()).toMatchObject({ counts: { ready: 0, leased: 0 }, totals: { acked: 1, expired: 1 } });
});

test("dead and done messages stay readable as long as the present settings say", async () => {
  const queue = await newQueue({ keepDone: 10 });
  const [done] = await queue.pushAll([{ body: 1 }, { body: 2 }]);
  await queue.settle("ack", await queue.lease());
  await queue.settle("nack", await queue.lease(), { dead: true });
  expect(await queue.get(`messages/${done}`)).toMatchObject({ state: "done", finishedAt: at(0) });
  pass(10);
  expect(await queue.counts()).toMatchObject({ done: 0, dead: 1 });
  await queue.call("PATCH", "", { keepDead: 5 });
  expect((await queue.counts()).dead).toBe(0);
});

test("removing a leased message loses its receipt", async () => {
  const queue = await newQueue();
  const id = await queue.push("a");
  const leased = await queue.lease();
  expect(await queue.call("DELETE", `/messages/${id}`)).toMatchObject({ id, body: "a" });
  expect((await queue.settle("ack", leased)).acked).toBe(0);
  expect(refusal(await queue.send("DELETE", `/messages/${id}`))).toEqual([404, "message_not_found"]);
});

test("peek shows what pop would return and writes nothing", async () => {
  useBounds(TINY);
  const queue = await newQueue();
  await queue.pushAll(range(12).map((body) => ({ body, priority: body % 3 })));
  const before = await queue.info();
  const { messages } = await queue.get("peek?count=7");
  expect(await queue.info()).toEqual(before);
  expect(await queue.pop({ count: 7 })).toEqual(messages);
});

test("purge removes one state or all, in as many slices as it takes", async () => {
  useBounds(TINY);
  const queue = await newQueue();
  await queue.pushAll(range(30).map((body) => ({ body, delay: body % 3 ? 0 : 9 })));
  const leased = await queue.lease({ count: 2 });
  expect(await queue.post("purge", { state: "delayed" })).toEqual({ purged: 10 });
  expect(await queue.post("purge")).toEqual({ purged: 20 });
  expect(await queue.info()).toMatchObject({
    counts: { ready: 0, delayed: 0, leased: 0, dead: 0, done: 0 },
    bytes: 0,
    totals: { removed: 30 },
  });
  expect((await queue.settle("ack", leased)).acked).toBe(0);
});

test("commit acks, pushes and takes in that order, all or nothing", async () => {
  const queue = await newQueue();
  await queue.pushAll([{ body: "a", key: "k" }, { body: "b" }]);
  const [{ receipt }] = await queue.lease();
  const before = await queue.info();
  const commit = { ack: [receipt], push: [{ body: "c", key: "k", priority: 1 }], lease: {}, pop: {} };
  const refused = async (change: object) => refusal(await queue.send("POST", "/commit", { ...commit, ...change }));

  expect(await refused({ ack: [receipt, "x"] })).toEqual([409, "lease_lost", "ack[1]"]);
  expect(await refused({ push: [{ body: 1, priority: "x" }] })).toEqual([400, "invalid_request", "push[0].priority"]);
  expect(await refused({ pop: { priority: "x" } })).toEqual([400, "invalid_request", "pop.priority"]);
  expect(await refused({ lease: { wait: 1 } })).toEqual([400, "invalid_request", "lease"]);
  expect(await queue.info()).toEqual(before);
  expect(await queue.post("commit", commit)).toMatchObject({
    acked: 1,
    pushed: [{ status: "created" }],
    messages: [{ body: "c", state: "leased" }, { body: "b" }],
  });
});

test("a repeated commit gives those of its leases that still hold", async () => {
  const queue = await newQueue();
  const once = (body: object) => queue.send("POST", "/commit", body, { "Idempotency-Key": "k" });
  const commit = { push: [{ body: 1 }, { body: 2 }], lease: { count: 2 } };
  const first = (await once(commit)).json;
  await queue.settle("ack", [first.messages[0]]);
  await queue.evict();
  expect((await once(commit)).json).toEqual({ ...first, messages: [first.messages[1]] });
  expect(refusal(await once({ pop: {} }))).toEqual([400, "invalid_request", "pop"]);
});
