import { expect, it } from "vitest";
import { newQueue, queueNamed, range, refusal } from "./api.ts";

const schema = {
  type: "object",
  required: ["to"],
  properties: { to: { type: "string", format: "email" }, tags: { items: { type: "string" } } },
};
const good = { to: "ann@example.com" };

it("refuses a body that does not fit, says where, and stores nothing of its batch", async () => {
  const queue = await newQueue({ schema });
  const reply = await queue.send("POST", "/messages", {
    messages: [{ body: good }, { body: { to: "ann", tags: ["a", 1] } }],
  });
  expect(refusal(reply)).toEqual([400, "schema_violation", "messages[1].body"]);
  expect(reply.json.errors).toEqual([
    { path: "/to", message: 'must have the format "email"' },
    { path: "/tags/1", message: "must be of type string, not integer" },
  ]);
  expect((await queue.info()).totals.pushed).toBe(0);
});

it("guards every way in, also after an eviction", async () => {
  const queue = await newQueue({ schema });
  const id = await queue.push(good, { key: "k" });
  await queue.evict();
  const ways: [string, string, unknown][] = [
    ["POST", "/messages", { body: {} }],
    ["POST", "/messages", { body: {}, key: "k", onDuplicate: "replace" }],
    ["POST", "/messages/raw", "bytes"],
    ["POST", "/commit", { push: [{ body: {} }] }],
    ["POST", "/import", '{"body":{}}'],
    ["PATCH", `/messages/${id}`, { body: {} }],
    ["PUT", "/schedules/daily", { every: "1d", message: { body: {} } }],
  ];
  for (const way of ways) expect((await queue.send(...way)).json.code, way[1]).toBe("schema_violation");
  const source = await newQueue();
  await source.push({});
  expect(await source.post("move", { to: queue.name })).toEqual({
    moved: 0,
    remaining: 1,
    refused: { schema_violation: 1 },
  });
  expect(await queue.drain()).toEqual([good]);
});

it("hands back a body that fits as it was sent", async () => {
  const queue = await newQueue({ schema: { items: { type: "number" } } });
  await queue.call("POST", "/messages", '{"body":[3889108265204450030,1.10]}');
  expect((await queue.send("POST", "/pop")).text).toContain("[3889108265204450030,1.10]");
});

it("raises schemaVersion with each change of the schema, and with no other", async () => {
  const queue = await newQueue({ schema });
  const versionAfter = async (method: string, settings: object) =>
    (await queue.call(method, "", settings)).schemaVersion;
  await queue.push(good);
  expect(await versionAfter("PUT", { schema, lease: 5 })).toBe(1);
  expect(await versionAfter("PUT", { schema: { type: "number" } })).toBe(2);
  await queue.push(7);
  expect(await versionAfter("PATCH", { schema: null })).toBe(3);
  await queue.push("anything");
  await queue.evict();
  expect(await versionAfter("PATCH", { schema: true })).toBe(4);
  expect((await queue.pop({ count: 3 })).map(({ schemaVersion }) => schemaVersion)).toEqual([1, 2, undefined]);
});

it("keeps a null that is a part of the schema", async () => {
  const nullOnly = { const: null, default: null };
  const queue = await newQueue({ schema: nullOnly });
  expect((await queue.call("PATCH", "", { lease: 5 })).settings.schema).toEqual(nullOnly);
  expect((await queue.send("POST", "/messages", { body: 1 })).status).toBe(400);
});

it.each([
  [{ type: "text" }, 400, "invalid_request"],
  [{ $ref: "https://example.com/schema.json" }, 400, "invalid_request"],
  [{ $ref: "#" }, 400, "invalid_request"],
  ["object", 400, "invalid_request"],
  [{ enum: range(20_000) }, 413, "too_large"],
])("makes no queue with an unusable schema (%#)", async (unusable, status, code) => {
  const queue = queueNamed();
  expect(refusal(await queue.send("PUT", "", { schema: unusable }))).toEqual([status, code, "schema"]);
  expect((await queue.send("GET")).status).toBe(404);
});

it("shares one allowance among the bodies of a request", async () => {
  const queue = await newQueue({ schema: { items: { allOf: range(2000).map(() => ({ minimum: 0 })) } } });
  const message = { body: range(10) };
  const reply = await queue.send("POST", "/messages", { messages: range(1000).map(() => message) });
  expect([reply.status, reply.json.detail]).toEqual([400, expect.stringContaining("Send fewer at once")]);
  for (const _ of range(5)) await queue.push(message.body);
});

it("refuses a body that is too costly to check, and goes on", async () => {
  const branch = { items: { $ref: "#" } };
  const queue = await newQueue({ schema: { type: "array", anyOf: [branch, branch] } });
  const reply = await queue.send("POST", "/messages", `{"body":${"[".repeat(100)}0${"]".repeat(100)}}`);
  expect(refusal(reply)).toEqual([400, "invalid_request", "body"]);
  await queue.push([[]]);
  expect(await queue.drain()).toEqual([[[]]]);
});
