import * as fc from "fast-check";
import { afterAll, describe, expect, test } from "vitest";
import { Firstout } from "../../../src/client/index.ts";
import { startServer } from "../server.ts";
import { range } from "./proxy.ts";

const token = "an-operator-token-that-is-long-enough";
const server = await startServer({ env: { FIRSTOUT_ADMIN_TOKEN: token } });
afterAll(() => server.stop());
const firstout = new Firstout({ url: `${server.url}/`, token });

async function newQueue(settings = {}) {
  return firstout.queue((await firstout.createQueue(settings)).name);
}

test("makes, changes, lists and deletes a queue", async () => {
  const queue = firstout.queue("life.cycle");
  await queue.put({ priorities: ["high", "low"], lease: "1m" });
  expect((await queue.patch({ lease: null, capacity: 9 })).settings).toMatchObject({ lease: 30, capacity: 9 });
  expect([(await queue.pause()).paused, (await queue.resume()).paused]).toEqual([true, false]);
  expect([(await queue.close()).closed, (await queue.open()).closed]).toEqual([true, false]);
  expect(await Array.fromAsync(firstout.queues({ prefix: "life." }))).toMatchObject([{ name: "life.cycle" }]);
  await queue.delete();
  await expect(queue.push(1)).rejects.toMatchObject({ code: "queue_not_found" });
  await firstout.queue(queue.name, { create: true }).push(1, { priority: 2 });
  expect(await queue.depth()).toEqual({ levels: [{ priority: 2, ready: 1 }], rest: 0 });
  expect(await queue.history({ minutes: 1 })).toBeInstanceOf(Array);
  expect(await queue.reseal()).toHaveProperty("resealed");
});

test("finds, changes and removes a message by id or by any key", async () => {
  const queue = await newQueue();
  const key = "a/b?c=%2F #é";
  const [first, { id }] = await queue.pushMany([{ body: 1 }, { body: 2, key }]);
  const { etag } = await queue.get({ key });
  expect(await queue.position(id)).toBe(2);
  expect(await queue.update(id, { body: 3, priority: 1 }, { ifMatch: etag })).toMatchObject({ body: 3, key });
  await expect(queue.remove(id, { ifMatch: etag })).rejects.toMatchObject({ code: "precondition_failed" });
  expect(await queue.reprioritize([first.id], 5)).toEqual({ updated: 1 });
  expect(await queue.remove({ key })).toMatchObject({ id });
});

test("carries bytes, and instants as dates", async () => {
  const queue = await newQueue();
  const at = new Date(Date.now() + 60_000);
  const { id } = await queue.pushBytes(new Uint8Array([0, 255]), { contentType: "image/png", at });
  expect(await queue.get(id)).toMatchObject({ bodyBase64: "AP8=", readyAt: at.toISOString() });
  const blob = await queue.download(id);
  expect([blob.type, ...(await blob.bytes())]).toEqual(["image/png", 0, 255]);
});

test("settles, commits, redrives, moves and purges", async () => {
  const [queue, other] = [await newQueue(), await newQueue()];
  await queue.push("first");
  const [given] = (await queue.lease()).messages;
  expect([await queue.extend(given, { duration: "1m" }), await queue.release(given)]).toEqual([
    { extended: 1, lost: [] },
    { released: 1, lost: [] },
  ]);
  const committed = await queue.commit({ ack: (await queue.lease()).messages, push: [{ body: "next" }], lease: {} });
  expect(committed).toMatchObject({ acked: 1, messages: [{ body: "next" }] });
  await queue.nack(committed.messages[0].receipt as string, { dead: true });
  expect(await queue.redrive()).toEqual({ redriven: 1, skipped: 0 });
  expect(await queue.move(other.name)).toEqual({ moved: 1, remaining: 0 });
  expect(await other.purge({ state: "ready" })).toEqual({ purged: 1 });
});

test("browses over pages from an offset, or a page at a time", async () => {
  const queue = await newQueue();
  await queue.pushMany(range(9).map((body) => ({ body })));
  const listing = queue.browse({ limit: 2, offset: 3 });
  expect((await Array.fromAsync(listing)).map(({ body }) => body)).toEqual([3, 4, 5, 6, 7, 8]);
  const second = await listing.page((await listing.page()).cursor as string);
  expect(second.items.map(({ body }) => body)).toEqual([5, 6]);
});

test("exports lines that import takes", async () => {
  const [queue, copy] = [await newQueue(), await newQueue()];
  const bodies = range(300).map((n) => `${n}€`.repeat(200));
  await queue.pushMany(bodies.map((body) => ({ body })));
  expect(await copy.import(await Array.fromAsync(queue.export()))).toEqual({ imported: 300 });
  expect((await copy.pop({ count: 300 })).messages.map(({ body }) => body)).toEqual(bodies);
});

test("follows events", async () => {
  const queue = await newQueue();
  const seen: number[] = [];
  for await (const { counts } of queue.events()) {
    if (seen.push(counts.ready) === 2) break;
    await queue.push(1);
  }
  expect(seen).toEqual([0, 1]);
});

test("keeps schedules and boosts", async () => {
  const queue = await newQueue({ boost: { priority: 9 } });
  const timing = { cron: "0 9 * * *", timezone: "Europe/Paris" };
  const runs = { from: new Date("2090-01-01T00:00:00Z"), count: 1 };
  await queue.putSchedule("daily", { ...timing, message: { body: 1 } });
  expect((await queue.getSchedule("daily", runs)).next).toEqual(["2090-01-01T08:00:00.000Z"]);
  expect(await firstout.previewSchedule(timing, runs)).toEqual(["2090-01-01T08:00:00.000Z"]);
  await queue.patchSchedule("daily", { paused: true });
  expect(await Array.fromAsync(queue.schedules())).toMatchObject([{ name: "daily", paused: true }]);
  await queue.deleteSchedule("daily");
  expect(await Array.fromAsync(queue.schedules())).toEqual([]);

  await queue.boost("a/b");
  expect((await queue.boosts()).groups).toEqual(["a/b"]);
  await queue.unboost("a/b");
  expect((await queue.boosts()).groups).toEqual([]);
});

test("keeps tenants and their tokens", async () => {
  const tenant = firstout.tenant("acme");
  await tenant.put({ quotas: { queues: 2 } });
  const issued = await tenant.createToken({ scopes: ["push"] });
  const customer = new Firstout({ url: server.url, token: issued.token });
  await customer.queue("own", { create: true }).push(1);
  expect(await customer.session()).toMatchObject({ tenant: "acme", scopes: ["push"] });
  await expect(customer.queue("own").pop()).rejects.toMatchObject({ code: "forbidden" });
  expect((await new Firstout({ url: server.url, token, tenant: "acme" }).queue("own").info()).counts.ready).toBe(1);
  expect(await Array.fromAsync(tenant.tokens())).toMatchObject([{ id: issued.id }]);
  await tenant.revokeToken(issued.id);
  expect((await tenant.info()).usage).toEqual({ queues: 1, tokens: 0 });
  await tenant.delete();
  expect(await Array.fromAsync(firstout.tenants())).toMatchObject([{ name: "default" }]);
});

test("reads health and metrics", async () => {
  await firstout.queue("measured", { create: true }).push(1);
  expect(await firstout.health()).toEqual({ status: "ok" });
  expect(await firstout.metrics({ prefix: "measured" })).toContain('queue="measured"');
});

describe("verbatim bodies", () => {
  const exact = '{"n":3889108265204450030, "body":[1.10,"\\u0000\\"}"]}';
  const verbatimQueue = async () => firstout.queue((await newQueue()).name, { verbatim: true });

  test("keep their digits on every path", async () => {
    const queue = await verbatimQueue();
    const attributes = { body: "text" };
    const { id } = await queue.push("1.10", { attributes });
    expect(await queue.get(id)).toMatchObject({ body: "1.10", attributes });
    expect((await queue.update(id, { body: exact })).body).toBe(exact);
    expect(await Array.fromAsync(queue.browse())).toMatchObject([{ body: exact, attributes }]);
    const { messages } = await queue.commit({ push: [{ body: "1e3" }], pop: { count: 2 } });
    expect(messages.map(({ body }) => body)).toEqual([exact, "1e3"]);
    await queue.putSchedule("s", { every: "1d", message: { body: exact } });
    expect(await Array.fromAsync(queue.schedules())).toMatchObject([{ message: { body: exact } }]);
  });

  test("leave a queue's schema alone", async () => {
    const schema = { properties: { message: { body: { type: "string" } } } };
    expect((await (await verbatimQueue()).put({ schema })).settings.schema).toEqual(schema);
  });

  test("come back as sent, whatever they hold", async () => {
    const queue = await verbatimQueue();
    const tricky = fc.constantFrom("body", "messages", "message", '"', "\\", ",", "}", "]", ":");
    const values = fc.anything({ key: tricky, values: [tricky, fc.double(), fc.string({ unit: "binary" })] });
    const bodies = (await fc.sample(values, { seed: 1, numRuns: 500 })).map((value) => JSON.stringify(value));
    await queue.pushMany(bodies.map((body) => ({ body })));
    expect((await queue.pop({ count: 500 })).messages.map(({ body }) => body)).toEqual(bodies);
  });

  test("cannot spill into the messages beside them", async () => {
    const queue = await verbatimQueue();
    await expect(queue.push('1},{"body":2')).rejects.toMatchObject({ code: "invalid_request", field: "body" });
  });
});
