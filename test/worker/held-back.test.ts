import { expect, test } from "vitest";
import { bodies, newQueue, pass, refusal, useStoppedClock } from "./api.ts";

useStoppedClock();

const inGroup = (body: string, fields = {}) => ({ body, group: body[0], ...fields });

test.each([{ ordered: true }, { concurrency: 5 }])(
  "with %j, browse, position and selectors see each group's next message first",
  async (groups) => {
    const queue = await newQueue({ groups });
    const [, a2] = await queue.pushAll([inGroup("a1", { priority: 2 }), inGroup("a2", { priority: 1 }), inGroup("b1")]);
    expect((await queue.counts()).ready).toBe(3);
    expect(bodies((await queue.get("messages")).messages)).toEqual(["a1", "b1", "a2"]);
    expect(await queue.get(`messages/${a2}/position`)).toEqual({ position: 3 });
    expect(await queue.pop({ priority: 1 })).toEqual([]);
    expect(bodies((await queue.get("peek?count=3")).messages)).toEqual(["a1", "a2", "b1"]);
  },
);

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
