import { once } from "node:events";
import { connect } from "node:net";
import { afterAll, beforeAll, expect, test } from "vitest";
import { EVENTUALLY, queueAt } from "./http.ts";
import { type Server, startServer } from "./server.ts";

let server: Server;
beforeAll(async () => {
  server = await startServer();
});
afterAll(() => server.stop());

async function newChannel(name: string) {
  const queue = queueAt(server, name);
  await queue.create({ order: "lowest" });
  const untilWaiting = (count: number) => expect.poll(async () => (await queue.info()).waiting, EVENTUALLY).toBe(count);
  return { queue, untilWaiting, url: new URL(queue.url) };
}

test.each(["destroy", "resetAndDestroy"] as const)("a miniq GET that hangs up by %s costs no job", async (hangUp) => {
  const { queue, untilWaiting, url } = await newChannel(hangUp);
  const socket = connect(Number(url.port), url.hostname);
  socket.write(`GET /miniq/jobs/${hangUp} HTTP/1.1\r\nHost: ${url.host}\r\n\r\n`);
  await untilWaiting(1);
  await once(socket[hangUp](), "close");
  await queue.post("messages", { body: "kept" });
  await untilWaiting(0);
  expect(await (await fetch(`${url.origin}/miniq/jobs/${hangUp}`)).json()).toMatchObject({ data: "kept" });
});

test("a miniq socket is given the job that it waits for", async () => {
  const { queue, untilWaiting, url } = await newChannel("socket");
  const socket = new WebSocket(`ws://${url.host}/miniq`);
  await once(socket, "open");
  socket.send(JSON.stringify({ op: "consume", channel: "socket" }));
  await untilWaiting(1);
  const [[frame]] = await Promise.all([once(socket, "message"), queue.post("messages", { body: "job" })]);
  expect(JSON.parse(frame.data)).toMatchObject({ channel: "socket", data: "job" });
  socket.close();
});

test.each(["/miniq", "/v1/queues/closing/socket"])("a client's close of %s is answered", async (path) => {
  const url = new URL(server.url);
  await fetch(`${url.origin}/v1/queues/closing`, { method: "PUT" });
  for (const code of [undefined, 1000, 4000]) {
    const socket = new WebSocket(`ws://${url.host}${path}`);
    await once(socket, "open");
    socket.close(code);
    const [{ wasClean }] = await once(socket, "close");
    expect(wasClean).toBe(true);
  }
});

// The clock is real here, so these frames depend on the object's own alarm for their calls.
test("a miniq socket answers 1,200 frames that were sent at once", async () => {
  const { queue, url } = await newChannel("burst");
  const socket = new WebSocket(`ws://${url.host}/miniq`);
  await once(socket, "open");
  for (let data = 0; data < 1200; data++) socket.send(JSON.stringify({ type: "produce", channel: "burst", data }));
  await expect.poll(async () => (await queue.info()).counts.ready, EVENTUALLY).toBe(1200);
  socket.close();
});
