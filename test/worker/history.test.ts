import { expect, test } from "vitest";
import { at, newQueue, pass, range, useStoppedClock } from "./api.ts";

useStoppedClock();

test("history gives depth, flow and waiting times for each minute, idle ones included", async () => {
  const queue = await newQueue();
  await queue.pushAll(range(21).map((body) => ({ body })));
  pass(1);
  await queue.settle("ack", await queue.lease({ count: 18 }));
  pass(49);
  await queue.pop({ count: 2 });
  pass(130);
  await queue.push("late", { delay: 999 });
  pass(60);
  await queue.evict();

  const { minutes } = await queue.get("history");
  expect(minutes).toMatchObject([
    { at: at(0), ready: 1, pushed: 21, delivered: 20, acked: 18 },
    { at: at(60), ready: 1, delayed: 0, pushed: 0, waitP50: null },
    { at: at(120), ready: 1, delayed: 0, pushed: 0 },
    { at: at(180), ready: 1, delayed: 1, pushed: 1, delivered: 0 },
    { at: at(240), ready: 1, delayed: 1, pushed: 0 },
  ]);
  expect(minutes[0].waitP50).toBeCloseTo(1, 1);
  expect(Math.abs(minutes[0].waitP95 / 50 - 1)).toBeLessThan(0.1);
  expect((await queue.get("history?minutes=2")).minutes).toEqual(minutes.slice(-2));
});

test("reading an idle queue writes nothing, and a day later a minute has been forgotten", async () => {
  const queue = await newQueue();
  await queue.push(1);
  const { totals } = await queue.info();
  pass(86_400);
  const { minutes } = await queue.get("history?minutes=1440");
  expect([minutes.length, minutes.some(({ pushed }) => pushed > 0), minutes[0].ready]).toEqual([1440, false, 1]);
  expect((await queue.info()).totals).toEqual(totals);
});
