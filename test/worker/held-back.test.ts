import { expect, test } from "vitest";
import { bodies, newQueue, pass, range, refusal, useBounds, useStoppedClock } from "./api.ts";
import { inOneTick } from "./simulation/arrival.ts";

useStoppedClock();

const inGroup = (body: string, fields = {}) => ({ body, group: body[0], ...fields });

const browsed = async (queue, query = "") => bodies((await queue.get(`messages${query}`)).messages);

test("a group with a limit shows all its messages to browse, position and selectors", async () => {
  const queue = await newQueue({ groups: { concurrency: 2 } });
  const inA = [9, 9, -5].map((priority, index) => inGroup(`a${index + 1}`, { priority }));
  const [, a2] = await queue.pushAll([...inA, { body: "free" }]);
  expect(await browsed(queue)).toEqual(["a1", "a2", "free", "a3"]);
  expect(await browsed(queue, "?offset=1&limit=2")).toEqual(["a2", "free"]);
  expect(await queue.get(`messages/${a2}/position`)).toEqual({ position: 2 });
  expect(bodies((await queue.get("peek?from=back&count=4")).messages)).toEqual(["a3", "free", "a2", "a1"]);
  expect(bodies(await queue.lease({ priority: -5 }))).toEqual(["a3"]);
  expect(bodies(await queue.lease({ from: "back", count: 4 }))).toEqual(["free", "a2"]);
});

test("an ordered group shows its next message to selectors, and the rest to browse as they arrived", async () => {
  const queue = await newQueue({ groups: { ordered: true } });
  const [, , a3] = await queue.pushAll([0, 1, 9].map((priority, index) => inGroup(`a${index + 1}`, { priority })));
  await queue.push("b1", { group: "b" });
  expect(await browsed(queue)).toEqual(["a1", "b1", "a2", "a3"]);
  expect(await browsed(queue, "?group=a")).toEqual(["a1", "a2", "a3"]);
  expect(await queue.get(`messages/${a3}/position`)).toEqual({ position: 4 });
  expect(await queue.pop({ priority: 9 })).toEqual([]);
});

test("while a limit is being lifted, the most urgent message still leaves first", async () => {
  useBounds({ sliceMessages: 2 });
  const queue = await newQueue({ groups: { concurrency: 1 } });
  await queue.pushAll(range(40).map((priority) => ({ body: priority, group: "a", priority })));
  const [, popped] = await inOneTick([() => queue.call("PATCH", "", { groups: null }), () => queue.pop({ count: 3 })]);
  expect(bodies(popped)).toEqual([39, 38, 37]);
});

test.each([
  ["retried", (queue, leased) => queue.settle("nack", leased, { delay: 0 })],
  ["redriven", (queue, leased) => queue.settle("nack", leased, { dead: true }).then(() => queue.post("redrive"))],
])("a new group takes turns with one whose messages were all %s", async (_, bringBack) => {
  const queue = await newQueue({ groups: { fair: true } });
  await queue.pushAll(range(100).map((index) => inGroup(`a${index}`)));
  await bringBack(queue, await queue.lease({ count: 100 }));
  await queue.pushAll([inGroup("b0"), inGroup("b1")]);
  expect(bodies(await queue.pop({ count: 5 }))).toEqual(["a0", "b0", "a1", "b1", "a2"]);
});

test("one retried message does not let a new group jump the others' backlogs", async () => {
  const queue = await newQueue({ groups: { fair: true } });
  await queue.pushAll(range(100).map((index) => inGroup(`a${index}`)));
  const first = await queue.lease();
  await queue.pop({ count: 49 });
  await queue.settle("release", first);
  await queue.pushAll(range(10).map((index) => inGroup(`b${index}`)));
  expect(bodies(await queue.pop({ count: 6 }))).toEqual(["a0", "b0", "a50", "b1", "a51", "b2"]);
});

test("a bulk change of priority keeps a fair group in order of arrival", async () => {
  const queue = await newQueue({ groups: { fair: true } });
  const ids = await queue.pushAll(range(5).map((index) => inGroup(`a${index}`)));
  await queue.call("PATCH", "/messages", { ids: ids.toReversed(), priority: 1 });
  expect(await queue.drain()).toEqual(["a0", "a1", "a2", "a3", "a4"]);
});

test("a message that is held back still expires and escalates", async () => {
  const queue = await newQueue({ groups: { ordered: true } });
  const held = [inGroup("a2", { ttl: 5 }), inGroup("a3", { escalate: { every: 5, to: 1 } })];
  await queue.pushAll([inGroup("a1"), ...held]);
  await queue.lease();
  pass(5);
  expect((await queue.get("messages")).messages).toMatchObject([{ body: "a3", priority: 1 }]);
});

test("a group's delayed messages use up its fair turns", async () => {
  const queue = await newQueue({ groups: { fair: true } });
  const delayed = ["a1", "a2"].map((body) => inGroup(body, { delay: 60 }));
  await queue.pushAll([...["b1", "b2", "b3", "b4"].map((body) => inGroup(body)), ...delayed, inGroup("a3")]);
  expect(await queue.drain()).toEqual(["b1", "b2", "b3", "a3", "b4"]);
});

test("dropOldest within a fair priority drops the message whose turn is next", async () => {
  const queue = await newQueue({ groups: { fair: true }, capacityByPriority: { 0: 3 }, onFull: "dropOldest" });
  await queue.pushAll(["a1", "a2", "b1", "a3", "a4"].map((body) => inGroup(body)));
  expect(await queue.drain()).toEqual(["a2", "a3", "a4"]);
});

test("fair turns and a stack exclude each other", async () => {
  const queue = await newQueue({ groups: { fair: true } });
  expect(refusal(await queue.send("PATCH", "", { ties: "newest" }))).toEqual([400, "invalid_request", "ties"]);
});
