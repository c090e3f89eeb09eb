import { once } from "node:events";
import { connect } from "node:net";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { EVENTUALLY, queueAt } from "./http.ts";
import { type Server, startServer } from "./server.ts";

let server: Server;
beforeAll(async () => {
  server = await startServer();
});
afterAll(() => server.stop());

const untilWaiting = (queue, count) => expect.poll(async () => (await queue.info()).waiting, EVENTUALLY).toBe(count);

/** Begins a long poll on a connection of its own, which the test can end in the way it likes. */
function longPoll(queue, route) {
  const { host, hostname, port, pathname } = new URL(`${queue.url}/${route}`);
  const body = JSON.stringify({ wait: 60 });
  const socket = connect(Number(port), hostname);
  socket.write(`POST ${pathname} HTTP/1.1\r\nHost: ${host}\r\nContent-Length: ${body.length}\r\n\r\n${body}`);
  return socket;
}

describe.each([
  ["pop", "closes", "destroy"],
  ["pop", "resets", "resetAndDestroy"],
  ["lease", "closes", "destroy"],
  ["lease", "resets", "resetAndDestroy"],
])("a consumer that waits in %s and %s its connection", (route, manner, hangUp) => {
  test("costs no message, and no attempt", async () => {
    const queue = queueAt(server, `${route}-${manner}-alone`);
    await queue.create({ lease: "1h" });
    for (let round = 0; round < 10; round++) {
      const socket = longPoll(queue, route);
      await untilWaiting(queue, 1);
      await once(socket[hangUp](), "close");
      await queue.post("messages", { body: round });
      await untilWaiting(queue, 0);
      expect((await queue.post("pop", { wait: 10 })).messages).toMatchObject([{ body: round, attempt: 0 }]);
    }
  });

  test("does not keep the message from the consumer behind it", async () => {
    const queue = queueAt(server, `${route}-${manner}-followed`);
    await queue.create({ lease: "1h" });
    const socket = longPoll(queue, route);
    await untilWaiting(queue, 1);
    const patient = queue.post(route, { wait: 30 });
    await untilWaiting(queue, 2);
    await once(socket[hangUp](), "close");
    await queue.post("messages", { body: "for the patient" });
    expect((await patient).messages).toMatchObject([{ body: "for the patient" }]);
  });
});

async function hangUpWaiting(queue, count: number) {
  const sockets = [];
  while (sockets.length < count) {
    sockets.push(...Array.from({ length: 100 }, () => longPoll(queue, "lease")));
    await untilWaiting(queue, sockets.length);
  }
  await Promise.all(sockets.map((socket) => once(socket.destroy(), "close")));
}

test("a pop that hangs up behind a line of others that have hung up costs no message", async () => {
  const queue = queueAt(server, "behind-the-gone");
  await queue.create();
  await hangUpWaiting(queue, 900);
  await queue.post("messages", { body: "kept" });
  const socket = longPoll(queue, "pop");
  await once(socket, "connect");
  await queue.info();
  await once(socket.destroy(), "close");
  await untilWaiting(queue, 0);
  expect((await queue.post("pop", { wait: 10 })).messages).toMatchObject([{ body: "kept" }]);
});

test("consumers that have hung up give their places up when the line is full", async () => {
  const queue = queueAt(server, "full-line");
  await queue.create();
  await hangUpWaiting(queue, 1000);
  const poll = () => fetch(`${queue.url}/lease`, { method: "POST", body: '{"wait":0.01}' });
  expect((await poll()).status).toBe(503);
  await untilWaiting(queue, 0);
  expect((await poll()).status).toBe(200);
});
