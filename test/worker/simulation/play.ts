import { expect, vi } from "vitest";
import { pass, START, useBounds } from "../api.ts";
import { Driver } from "./driver.ts";
import { advance } from "./model/index.ts";
import { live } from "./model/queue.ts";

/** Plays a scenario on two real queues and their models. `outcomes` collects the operations and refusals compared. */
export async function play({ bounds, settings, steps }, outcomes = new Set<string>()) {
  useBounds(bounds);
  vi.setSystemTime(START);
  const trace = [`bounds: ${JSON.stringify(bounds)}`];
  const [a, b] = ["a", "b"].map((name) => new Driver(name, bounds.sliceMessages, trace, outcomes));
  [a.other, b.other] = [b, a];
  try {
    await a.run({ op: "configure", method: "PUT", settings: settings.a });
    await b.run({ op: "configure", method: "PUT", settings: settings.b });
    for (const step of steps) await take(step, { a, b }[step.queue]);
    await drain(a);
    await drain(b);
  } catch (error) {
    error.message = `${error.message}, after:\n${trace.join("\n")}`;
    throw error;
  } finally {
    for (const { real } of [a, b]) await real.send("DELETE");
  }
}

async function take({ seconds = 0, evict, alarm, action }, queue: Driver) {
  if (evict) await queue.evict();
  pass(seconds);
  if (seconds > 0 && alarm) await queue.fireAlarmIfDue();
  if (action.waiters) return keepWaiting(action, queue);

  if (action.together) await queue.runTogether(action.together);
  for (const operation of action.inARow ?? []) await queue.run(operation);
  await queue.check();
  if (action.inARow?.[0].op === "move") await queue.other.check();
}

/** After every event, the waiters that the model would serve must have been served, in their order. */
async function keepWaiting({ waiters, meanwhile }, queue: Driver) {
  const line = new Set();
  const serve = async () => {
    for (let size = Infinity; line.size < size; ) {
      size = line.size;
      const ahead = [];
      for (const waiter of line) {
        if (await waiter.tryAnswer(ahead)) line.delete(waiter);
        else ahead.push(waiter.place);
      }
    }
    await queue.check();
  };
  const passTime = async (seconds: number) => {
    pass(seconds);
    // The timer that would wake the queue runs on the real clock, so a request stands in for it.
    await queue.real.info();
    advance(queue.model, Date.now());
    await serve();
  };

  await passTime(0);
  for (const [place, waiter] of waiters.entries()) {
    line.add(await queue.startWaiting(waiter, 40 + 10 * place));
    await serve();
  }
  for (const { seconds, operation } of meanwhile) {
    if (seconds) await passTime(seconds);
    await queue.run(operation);
    await serve();
  }
  for (const { until } of line) await passTime((until - Date.now()) / 1000);
}

/** Lifts every limit and takes out all that is left, after which nothing may remain on the disk either. */
async function drain(queue: Driver) {
  const { model, real } = queue;
  const unlimited = { concurrency: null, rate: null };
  for (const name of Object.keys(model.schedules)) await queue.run({ op: "deleteSchedule", name });
  await queue.run({ op: "toggle", action: "resume" });
  await queue.run({ op: "configure", method: "PATCH", settings: { ...unlimited, groups: unlimited } });
  await queue.run({ op: "pop", count: 1000 });
  if (live(model).length > 0) {
    pass(600);
    await queue.run({ op: "pop", count: 1000 });
  }
  expect(live(model), "messages that never left").toEqual([]);

  await queue.check();
  await queue.run({ op: "purge" });
  await queue.check();
  expect(await real.sql("SELECT seq FROM messages UNION ALL SELECT seq FROM bodies"), "rows left over").toEqual([]);
}
