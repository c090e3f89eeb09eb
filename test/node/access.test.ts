import { once } from "node:events";
import { expect, onTestFinished, test } from "vitest";
import { serverForTest } from "./http.ts";
import { readPage, runCurlBlocks } from "./markdown.ts";

const env = { FIRSTOUT_ADMIN_TOKEN: "the-operators-own-token" };

test("the lines of docs/tenants.md give a token that outlives a crash and opens a browser's socket", async () => {
  const server = await serverForTest({ env });
  const [, issued = ""] = await runCurlBlocks(readPage("docs/tenants.md"), server, env);
  const { token } = JSON.parse(issued);
  await server.kill();
  await server.restart();

  const queue = `${server.url}/v1/queues/emails.eu`;
  const push = { method: "POST", body: '{"body":1}', headers: { Authorization: `Bearer ${token}` } };
  expect((await fetch(`${queue}/messages?create=true`, push)).status).toBe(201);

  const socket = new WebSocket(`${queue.replace("http", "ws")}/socket`, ["firstout", `bearer.${token}`]);
  onTestFinished(() => socket.close());
  await once(socket, "open");
  socket.send(JSON.stringify({ id: 1, op: "pop" }));
  const [{ data }] = await once(socket, "message");
  expect([socket.protocol, JSON.parse(data).error.code]).toEqual(["firstout", "forbidden"]);
});
