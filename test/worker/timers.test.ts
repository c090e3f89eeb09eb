import { describe, expect, test, vi } from "vitest";
import { Store } from "../../src/queue/store/store.ts";
import { bodies, newQueue, pass, range, START, useBounds, useStoppedClock } from "./api.ts";

useStoppedClock();

describe("the alarm", () => {
  test("follows the earliest deadline, and an idle queue has none", async () => {
    const queue = await newQueue();
    await queue.push("no deadline");
    expect(await queue.alarmAt()).toBeNull();
    await queue.push("long", { ttl: 100 });
    await queue.push("short", { ttl: 10 });
    expect(await queue.alarmAt()).toBe(START + 10_000);

    pass(10);
    await queue.evict();
    await queue.fireAlarm();
    expect(await queue.alarmAt()).toBe(START + 100_000);
    expect(await queue.info()).toMatchObject({ counts: { ready: 2 }, totals: { expired: 1 } });
    pass(90);
    await queue.fireAlarm();
    expect(await queue.alarmAt()).toBeNull();
  });

  test("fires at most once a second while nobody waits", async () => {
    const queue = await newQueue();
    await queue.pushAll([0.1, 0.2].map((delay) => ({ body: delay, delay })));
    pass(0.1);
    await queue.fireAlarm();
    expect(await queue.alarmAt()).toBe(START + 1100);
  });

  test("is set again when a request finds that it was lost", async () => {
    const queue = await newQueue();
    await queue.pushAll([10, 1000].map((delay) => ({ body: delay, delay })));
    pass(500);
    expect((await queue.counts()).ready).toBe(1);
    expect(await queue.alarmAt()).toBe(START + 1_000_000);
  });
});

describe("overdue deadlines", () => {
  test("up to 10,000 are all handled before a request is answered", async () => {
    const queue = await newQueue();
    await queue.pushAll(range(10_000).map((body) => ({ body, ttl: 5 })));
    pass(5);
    expect(await queue.info()).toMatchObject({ counts: { ready: 0 }, totals: { expired: 10_000 } });
  });

  test.each([
    ["fit in one tick", {}],
    ["take several ticks", { sliceBytes: 20 }],
  ])("messages that %s and keep coming due do not keep a request waiting", async (_, changes) => {
    useBounds({ sliceMessages: 5, ...changes });
    const queue = await newQueue({ escalate: { every: 1, to: 250 } });
    await queue.pushAll(range(50).map((body) => ({ body })));
    const { commit } = Store.prototype;
    const slowly = vi.spyOn(Store.prototype, "commit").mockImplementation(function (now) {
      commit.call(this, now);
      pass(1);
    });
    pass(1);
    const [{ priority }] = await queue.pop().finally(() => slowly.mockRestore());
    expect(priority).toBeGreaterThanOrEqual(1);
    expect(priority).toBeLessThan(20);
  });

  test("behind more, requests are answered between slices, and nothing expired is delivered", async () => {
    useBounds({ sliceMessages: 200 });
    const queue = await newQueue();
    await queue.pushAll(range(14_000).map((body) => ({ body, ttl: 5 })));
    await queue.push("fresh");
    pass(5);
    expect((await queue.counts()).ready).toBeGreaterThan(10_000);
    expect(bodies(await queue.pop({ count: 1000, wait: 60 }))).toEqual(["fresh"]);
  });

  test("a waiting consumer gets the most urgent of all that come due at once", async () => {
    useBounds({ sliceMessages: 10 });
    const queue = await newQueue();
    await queue.pushAll(range(50).map((body) => ({ body, priority: body, delay: 5 })));
    const waiting = queue.lease({ wait: 60 });
    await queue.untilWaiting(1);
    pass(5);
    await queue.fireAlarm();
    expect(bodies(await waiting)).toEqual([49]);
  });
});

test("escalation across the whole range of doubles stays finite", async () => {
  const queue = await newQueue();
  const id = await queue.push("far", { escalate: { every: 1, by: 1e308, to: 1e308 } });
  await queue.call("PATCH", `/messages/${id}`, { priority: -1e308 });
  pass(5);
  expect(await queue.pop()).toMatchObject([{ priority: 1e308 }]);
});
