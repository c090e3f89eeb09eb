import { once } from "node:events";
import { Agent, type IncomingMessage, request } from "node:http";
import { text } from "node:stream/consumers";
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { EVENTUALLY } from "./http.ts";
import { type Server, startServer } from "./server.ts";

const MiB = 1024 * 1024;
const TOKEN = "the-operators-own-token";
const PUSH = "/v1/queues/uploads/messages?create=true";
const padded = (bytes: number) => '{"body":1}'.padEnd(bytes);

let server: Server;
beforeAll(async () => {
  server = await startServer({ env: { FIRSTOUT_ADMIN_TOKEN: TOKEN } });
});
afterAll(() => server.stop());

function begin(path: string, headers = {}, agent: Agent | false = false) {
  const options = { method: "POST", agent, headers: { Authorization: `Bearer ${TOKEN}`, ...headers } };
  const upload = request(server.url + path, options);
  onTestFinished(() => void upload.on("error", () => {}).destroy());
  return upload;
}

async function replyTo(upload: ReturnType<typeof begin>) {
  const [response] = (await once(upload, "response")) as [IncomingMessage];
  await text(response);
  return { status: response.statusCode, connection: response.headers.connection };
}

test.each([
  [401, PUSH, { Authorization: "Bearer wrong" }, MiB],
  [404, "/v1/nothing", {}, MiB],
  [400, `${PUSH}&typo=1`, {}, MiB],
  [413, PUSH, {}, 9 * MiB],
  [413, PUSH, { "Transfer-Encoding": "chunked" }, 9 * MiB],
])("after an early %i at %s %j, a client that keeps connections is served", async (status, path, headers, bytes) => {
  const agent = new Agent({ keepAlive: true, maxSockets: 1 });
  onTestFinished(() => agent.destroy());
  const refused = begin(path, headers, agent).end(padded(bytes));
  const next = begin(PUSH, {}, agent).end(padded(0));
  expect(await Promise.all([replyTo(refused), replyTo(next)])).toMatchObject([{ status }, { status: 201 }]);
});

test("a length over the limit is refused without its body, and the connection is said to end", async () => {
  const upload = begin(PUSH, { "Content-Length": 1000 * MiB, Connection: "keep-alive" });
  upload.flushHeaders();
  expect(await replyTo(upload)).toEqual({ status: 413, connection: "close" });
});

test("a chunked upload is refused at the limit, before its end", async () => {
  const upload = begin(PUSH, { "Transfer-Encoding": "chunked" });
  upload.write(padded(8 * MiB + 1));
  expect((await replyTo(upload)).status).toBe(413);
});

test("uploads that are broken off leave their room to others", async () => {
  for (let count = 0; count < 8; count++) {
    const upload = begin(PUSH, { "Content-Length": 8 * MiB }).on("error", () => {});
    await new Promise((written) => upload.write(padded(7 * MiB), written));
    upload.destroy();
  }
  await expect.poll(async () => (await replyTo(begin(PUSH).end(padded(8 * MiB)))).status, EVENTUALLY).toBe(201);
});
