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
