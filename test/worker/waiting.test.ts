import { expect, test } from "vitest";
import { bodies, newQueue, pass, range, refusal, request, useBounds, useStoppedClock } from "./api.ts";
import { arrive } from "./simulation/arrival.ts";

useStoppedClock();

test("waiting consumers are served in the order in which they came", async () => {
  const queue = await newQueue();
  const waiting = [];
  for (const index of range(6)) {
    waiting.push(index % 2 ? queue.pop({ wait: 60 }) : queue.lease({ wait: 60 }));
    await queue.untilWaiting(index + 1);
  }
  await queue.push(0);
  const [, latecomer] = await Promise.all([queue.pushAll([1, 2, 3, 4, 5].map((body) => ({ body }))), queue.pop()]);
  expect(bodies((await Promise.all(waiting)).flat())).toEqual(range(6));
  expect(latecomer).toEqual([]);
});

test("a consumer whose selector does not match holds up no other", async () => {
  const queue = await newQueue();
  const picky = queue.pop({ wait: 60, atLeast: 5 });
  await queue.untilWaiting(1);
  const any = queue.pop({ wait: 60 });
  await queue.untilWaiting(2);
  await queue.push("low");
  expect(bodies(await any)).toEqual(["low"]);
  await queue.push("high", { priority: 5 });
  expect(bodies(await picky)).toEqual(["high"]);
});

const elapse = (seconds: number) => async (queue) => {
  pass(seconds);
  expect(await queue.fireAlarm()).toBe(true);
};

test.each([
  ["a delay ends", (queue) => queue.push("a", { delay: 20 }), elapse(20)],
  ["a lease lapses", (queue) => queue.push("a").then(() => queue.lease()), elapse(30)],
  ["the queue resumes", (queue) => queue.push("a").then(() => queue.post("pause")), (queue) => queue.post("resume")],
  [
    "it is redriven",
    (queue) => queue.push("a").then(async () => queue.settle("nack", await queue.lease(), { dead: true })),
    (queue) => queue.post("redrive"),
  ],
])("a waiting consumer is served the moment %s", async (_, prepare, trigger) => {
  const queue = await newQueue();
  await prepare(queue);
  const waiting = queue.pop({ wait: 60 });
  await queue.untilWaiting(1);
  await trigger(queue);
  expect(bodies(await waiting)).toEqual(["a"]);
});

test("a wait ends empty when its time is up", async () => {
  const queue = await newQueue();
  const waiting = queue.lease({ wait: "20ms" });
  await queue.untilWaiting(1);
  pass(0.02);
  expect(await waiting).toEqual([]);
  expect(refusal(await queue.send("POST", "/pop", { wait: 61 }))).toEqual([400, "invalid_request", "wait"]);
});

test("a waiting peek sees the message and leaves it", async () => {
  const queue = await newQueue();
  const peeking = queue.get("peek?wait=60");
  await queue.info();
  await queue.push("a");
  expect(bodies((await peeking).messages)).toEqual(["a"]);
  expect(await queue.drain()).toEqual(["a"]);
});

test("fill waits for the whole count, and at the end takes what there is", async () => {
  const queue = await newQueue();
  const full = queue.pop({ count: 2, fill: true, wait: 60 });
  await queue.push(1);
  await queue.untilWaiting(1);
  await queue.pushAll([{ body: 2 }, { body: 3 }]);
  expect(bodies(await full)).toEqual([1, 2]);

  const short = queue.lease({ count: 2, fill: true, wait: 10 });
  await queue.untilWaiting(1);
  pass(10);
  await queue.info();
  expect(bodies(await short)).toEqual([3]);
});

test("a closed queue refuses pushes, drains, and then tells its consumers at once", async () => {
  const queue = await newQueue();
  await queue.push("last");
  const leased = await queue.lease();
  expect((await queue.post("close")).closed).toBe(true);
  expect(refusal(await queue.send("POST", "/messages", { body: 1 }))).toEqual([409, "queue_closed"]);
  expect(await queue.post("pop")).toEqual({ messages: [] });

  const waiting = queue.post("lease", { wait: 60 });
  await queue.untilWaiting(1);
  await queue.settle("ack", leased);
  expect(await waiting).toEqual({ messages: [], closed: true });
  expect(await queue.post("pop", { wait: 60 })).toEqual({ messages: [], closed: true });
  await queue.post("open");
  await queue.push("again");
});

test("events give the counts at once and when they change, and end with the queue", async () => {
  const queue = await newQueue();
  const response = await request("GET", `${queue.path}/events`);
  expect(response.headers.get("Content-Type")).toBe("text/event-stream");
  const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
  const next = async () => JSON.parse(/^data: (.*)\n\n/m.exec((await reader.read()).value)[1]);
  expect((await next()).counts.ready).toBe(0);
  await queue.push(1);
  expect((await next()).counts.ready).toBe(1);
  await queue.call("DELETE");
  expect((await reader.read()).done).toBe(true);
});

test("a batch that waits for room is not overtaken by a later push that waits", async () => {
  const queue = await newQueue({ capacity: 2 });
  await queue.pushAll([{ body: "a" }, { body: "b" }]);
  const batch = await arrive(() => queue.post("messages?wait=60", { messages: [{ body: "c" }, { body: "d" }] }));
  const single = await arrive(() => queue.post("messages?wait=60", { body: "e" }));
  const popped = [];
  for (const _ of range(5)) popped.push(...bodies(await queue.pop()));
  await Promise.all([batch.reply, single.reply]);
  expect(popped).toEqual(["a", "b", "c", "d", "e"]);
});

test("a push is refused at once if it can never fit, or if too many bytes are waiting", async () => {
  const queue = await newQueue({ capacity: 5 });
  const push = (count: number) =>
    queue.send("POST", "/messages?wait=60", { messages: range(count).map(() => ({ body: "x".repeat(1e6) })) });
  expect(refusal(await push(6)).slice(0, 2)).toEqual([429, "queue_full"]);
  await queue.push("in the way");
  const waiting = await arrive(() => push(5));
  expect((await push(5)).json).toMatchObject({ code: "queue_full", detail: expect.stringContaining("bytes") });
  await queue.pop();
  expect((await waiting.reply).status).toBe(201);
});

test("a waiter that cannot be served costs nothing while the queue does not change", async () => {
  useBounds({ hotMessages: 4 });
  const queue = await newQueue();
  await queue.pushAll([{ body: "other" }, ...range(99).map((body) => ({ body, group: "g" }))]);
  const alone = await queue.rowsRead(queue.info);
  const waiting = queue.lease({ count: 100, fill: true, group: "g", wait: 60 });
  await queue.untilWaiting(1);
  expect(await queue.rowsRead(queue.info)).toBe(alone);
  await queue.push(99, { group: "g" });
  expect(await waiting).toHaveLength(100);
});
