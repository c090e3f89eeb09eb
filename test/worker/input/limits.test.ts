import { Buffer } from "node:buffer";
import { gzipSync } from "node:zlib";
import { beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { limits } from "../../../src/protocol/limits.ts";
import { callerOf, passSeconds } from "../access/deployment.ts";

const server = callerOf({});
const MiB = 1024 * 1024;
const Q = "/v1/queues/limits";
const PUSH = `${Q}/messages`;
const padded = (bytes: number) => '{"body":1}'.padEnd(bytes);

beforeAll(() => server.ok("PUT", Q));

/** An upload of white space that goes on as long as it is read, or stalls after `stallAfter` MiB. */
function upload(stallAfter = Number.POSITIVE_INFINITY) {
  const chunk = Buffer.alloc(MiB, " ");
  const stalled = Promise.withResolvers<ReadableStreamDefaultController>();
  const sent = { mebibytes: 0 };
  const pull = (controller: ReadableStreamDefaultController) =>
    sent.mebibytes++ < stallAfter ? controller.enqueue(chunk) : stalled.resolve(controller);
  return { body: new ReadableStream({ pull }, { highWaterMark: 0 }), sent, stalled: stalled.promise };
}

describe("a request", () => {
  test("may be as long as the limit, and no byte longer", async () => {
    expect(await server.outcome("POST", PUSH, padded(limits.requestBytes))).toBe("201");
    expect(await server.outcome("POST", PUSH, padded(limits.requestBytes + 1))).toBe("413 too_large");
    expect(await server.outcome("POST", PUSH, gzipSync(padded(limits.requestBytes)))).toBe("201");
    expect(await server.outcome("POST", PUSH, gzipSync(padded(limits.requestBytes + 1)))).toBe("413 too_large");
    expect(await server.outcome("POST", `${PUSH}/raw`, padded(limits.bodyBytes))).toBe("201");
    expect(await server.outcome("POST", `${PUSH}/raw`, padded(limits.bodyBytes + 1))).toBe("413 too_large");
  });

  test("is held to the limit whatever length it declares", async () => {
    const sending = { body: padded(limits.requestBytes + 1), headers: { "Content-Length": "10" } };
    expect((await server.send("POST", PUSH, sending)).status).toBe(413);
  });

  test("that never ends is refused, and no longer read", async () => {
    const { body, sent } = upload();
    expect(await server.outcome("POST", PUSH, body)).toBe("413 too_large");
    expect(sent.mebibytes).toBeLessThan(50);
  });

  test("that declares too much is refused although its body never comes", async () => {
    const sending = { body: upload(0).body, headers: { "Content-Length": String(10_000 * MiB) } };
    expect((await server.send("POST", PUSH, sending)).status).toBe(413);
  });

  test("of a little gzip that would inflate to 4 GiB is refused", async () => {
    const bomb = Buffer.concat(Array(1024).fill(gzipSync(Buffer.alloc(4 * MiB, " "))));
    const { status, json } = await server.send("POST", PUSH, { body: bomb, headers: { "Content-Encoding": "gzip" } });
    expect([status, json.detail]).toEqual([413, expect.stringContaining("decompressed")]);
  });

  test("may nest a body 128 deep, and nothing a million deep", async () => {
    const nested = (depth: number) => `{"body":${"[".repeat(depth)}${"]".repeat(depth)}}`;
    expect(await server.outcome("POST", PUSH, nested(128))).toBe("201");
    for (const body of [nested(129), nested(1e6), `{"attributes":${'{"a":'.repeat(1e6)}`]) {
      const { status, json } = await server.send("POST", PUSH, { body });
      expect([status, json.detail]).toEqual([400, expect.stringContaining("128 deep")]);
    }
  });

  test("of millions of tiny values is refused before they are all built", async () => {
    expect(await server.outcome("POST", PUSH, `{"messages":[${"{},".repeat(2e6)}{}]}`)).toBe("413 too_large");
  });
});

describe("the bytes in flight", () => {
  async function fillWithStalledUploads() {
    passSeconds(0);
    const uploads = Array.from({ length: limits.inFlightBytes / limits.requestBytes }, () => upload(8));
    const outcomes = uploads.map(({ body }) => server.outcome("POST", `${Q}/pop`, body));
    return { controllers: await Promise.all(uploads.map(({ stalled }) => stalled)), outcomes };
  }

  test("are bounded, but never keep a consumer out", async () => {
    const { controllers, outcomes } = await fillWithStalledUploads();
    const { json, headers } = await server.send("POST", PUSH, { body: padded(MiB) });
    expect([json.code, headers.get("Retry-After")]).toEqual(["overloaded", "1"]);
    expect(await server.outcome("POST", `${Q}/lease`, { count: 1 })).toBe("200");

    for (const controller of controllers) controller.error(new Error("The sender hung up."));
    expect(new Set(await Promise.all(outcomes))).toEqual(new Set(["400 invalid_request"]));
    expect(await server.outcome("POST", PUSH, padded(MiB))).toBe("201");
  });

  test("are taken back from requests that never finish", async () => {
    const { controllers, outcomes } = await fillWithStalledUploads();
    passSeconds(11);
    expect(await server.outcome("POST", PUSH, padded(MiB))).toBe("201");
    for (const controller of controllers) controller.close();
    expect(new Set(await Promise.all(outcomes))).toEqual(new Set(["503 overloaded"]));
  });
});

test("waiters past the limit are refused, and the others are still served", async () => {
  const queue = "/v1/queues/crowded";
  await server.ok("PUT", queue);
  const waiters = Array.from({ length: limits.waiters }, () => server.ok("POST", `${queue}/lease`, { wait: 60 }));
  await expect.poll(async () => (await server.ok("GET", queue)).waiting, { timeout: 50_000 }).toBe(limits.waiters);
  expect(await server.outcome("POST", `${queue}/lease`, { wait: 60 })).toBe("503 overloaded");
  await server.ok("POST", `${queue}/messages`, { body: 1 });
  expect((await Promise.race(waiters)).messages).toHaveLength(1);
  await server.ok("DELETE", queue);
  expect((await Promise.all(waiters)).flatMap(({ messages }) => messages)).toHaveLength(1);
});

test("a queue that has used up its storage refuses pushes, and can be drained", async () => {
  const queue = "/v1/queues/brimming";
  await server.ok("POST", `${queue}/messages?create=true`, { messages: [{ body: 1 }, { body: 2 }] });
  const { queueDiskBytes } = limits;
  Object.assign(limits, { queueDiskBytes: 1 });
  onTestFinished(() => void Object.assign(limits, { queueDiskBytes }));

  expect(await server.outcome("POST", `${queue}/messages`, { body: 3 })).toBe("429 queue_full");
  const [{ receipt }] = (await server.ok("POST", `${queue}/lease`)).messages;
  expect(await server.ok("POST", `${queue}/ack`, { receipts: [receipt] })).toMatchObject({ acked: 1 });
  expect(await server.ok("POST", `${queue}/pop`, { count: 10 })).toMatchObject({ messages: [{ body: 2 }] });
});
