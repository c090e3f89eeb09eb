import { describe, expect, it } from "vitest";
import { newTenant } from "../access/deployment.ts";
import { newQueue, queueNamed, request, send } from "../api.ts";

const answer = async (...args: Parameters<typeof send>) => {
  const { status, json } = await send(...args);
  return [status, json];
};

async function create(priorities: unknown[] = ["high", "low"]) {
  const { name } = (await send("POST", "/numerino", { priorities })).json.queue;
  return { name, path: `/numerino/${name}`, queue: queueNamed(name) };
}

describe("making a queue", () => {
  it.each([
    ["/numerino", { priorities: ["high", "low"] }],
    ["/numerino/", { priorities: ["high", "low"], unknown: 1 }],
    ["/numerino?priorities[]=high&priorities[]=low", undefined],
    ["/numerino?priorities=other", { priorities: ["high", "low"] }],
  ])("POST %s", async (path, body) => {
    const name = expect.stringMatching(/^[0-9a-f]{12}4[0-9a-f]{3}[89ab][0-9a-f]{15}$/);
    const queue = { name, priorities: ["high", "low"], type: "transient" };
    expect(await answer("POST", path, body)).toEqual([
      201,
      { message: "New transient queue created", queue, status: "ok" },
    ]);
  });

  it.each([{}, { priorities: "high" }, { priorities: [] }, { priorities: ["a", "a"] }, { priorities: [{}] }])(
    "refuses %j",
    async (body) => {
      expect(await answer("POST", "/numerino", body)).toEqual([
        400,
        { message: expect.stringContaining("priorities"), status: "error" },
      ]);
    },
  );
});

it("pops the first priority first, the oldest first within it, and then says so", async () => {
  const { path } = await create();
  for (const [priority, message] of [
    ["low", "c"],
    ["high", { a: [1] }],
    ["low", null],
    ["high", 2],
  ]) {
    expect(await answer("POST", path, { priority, message })).toEqual([200, { message, priority, status: "ok" }]);
  }
  for (const [priority, message] of [
    ["high", { a: [1] }],
    ["high", 2],
    ["low", "c"],
    ["low", null],
  ]) {
    expect(await answer("GET", path)).toEqual([200, { message, priority, status: "ok" }]);
  }
  expect(await answer("GET", path)).toEqual([404, { message: "Not element in the queue", status: "end_of_queue" }]);
});

it("keeps a message's digits both ways", async () => {
  const { path } = await create();
  const fields = '"message":[3889108265204450030,1.10,"\\ud800"],"priority":"low"';
  expect((await send("POST", path, `{${fields}}`)).text).toBe(`{${fields},"status":"ok"}`);
  expect((await send("GET", path)).text).toBe(`{${fields},"status":"ok"}`);
});

it("compares priorities as text", async () => {
  const { path } = await create(["1", 2]);
  expect(await answer("POST", path, { priority: "2", message: "b" })).toEqual([
    200,
    { message: "b", priority: "2", status: "ok" },
  ]);
  expect(await answer("POST", path, { priority: 1, message: "a" })).toEqual([
    200,
    { message: "a", priority: 1, status: "ok" },
  ]);
  expect((await send("GET", path)).json).toEqual({ message: "a", priority: "1", status: "ok" });
});

it("takes fields from the query, unless the body has them", async () => {
  const { path, queue } = await create();
  await send("POST", `${path}?priority=low&message=5`);
  await send("POST", `${path}?priority=low&message=lost`, { message: "kept", priority: "high" });
  expect(await queue.drain()).toEqual(["kept", "5"]);
});

it.each(["urgent", 7, null, ["high"]])("refuses the priority %j", async (priority) => {
  const { path, queue } = await create();
  expect(await answer("POST", path, { priority, message: "m" })).toEqual([
    400,
    { message: "m", priority, result: "error" },
  ]);
  expect(await queue.drain()).toEqual([]);
});

it.each([
  [{ priority: "high" }, "`message` is required."],
  [{ message: 1 }, "`priority` is required."],
  ["{oops", 'Expected a name in double quotes at column 2, but found "o".'],
])("names the cause of refusing %j", async (body, message) => {
  expect(await answer("POST", (await create()).path, body)).toEqual([400, { message, status: "error" }]);
});

it("deletes a queue, which is then as unknown as any other", async () => {
  const { name, path } = await create();
  expect(await answer("DELETE", path)).toEqual([200, { message: `Successfully deleted queue: ${name}`, status: "ok" }]);
  for (const unknown of [name, "not a name"]) {
    const gone = [400, { message: `The transit queue ${unknown} does not exist.`, status: "error" }];
    expect(await answer("POST", `/numerino/${unknown}`, { priority: "high", message: 1 })).toEqual(gone);
    expect(await answer("GET", `/numerino/${unknown}`)).toEqual(gone);
    expect(await answer("DELETE", `/numerino/${unknown}`)).toEqual(gone);
  }
});

it("pops nothing on HEAD, and lets no pop be cached", async () => {
  const { path, queue } = await create();
  await queue.post("messages", { bodyBase64: "AAE=" });
  expect((await request("HEAD", path)).status).toBe(200);
  const [popped, empty] = [await send("GET", path), await send("GET", path)];
  expect(popped.json).toEqual({ message: "AAE=", priority: "low", status: "ok" });
  expect([popped, empty].map(({ headers }) => headers.get("Cache-Control"))).toEqual(["no-store", "no-store"]);
});

it.each([{}, { priorities: ["high"], ties: "newest" }])("answers 409 on a queue with %j", async (settings) => {
  const queue = await newQueue(settings);
  await queue.push("stays");
  const path = `/numerino/${queue.name}`;
  const mismatch = [409, { message: expect.stringContaining("named priorities"), status: "error" }];
  expect(await answer("POST", path, { priority: "high", message: 1 })).toEqual(mismatch);
  expect(await answer("GET", path)).toEqual(mismatch);
  expect(await answer("DELETE", path)).toEqual(mismatch);
  expect(await queue.drain()).toEqual(["stays"]);
});

it("holds a token to its scopes", async () => {
  const { owner, issue } = await newTenant();
  const path = `/numerino/${(await owner.ok("POST", "/numerino", { priorities: ["a"] })).queue.name}`;
  const producer = await issue({ scopes: ["push"] });
  expect(await producer.outcome("POST", path, { priority: "a", message: 1 })).toBe("200");
  expect(await producer.outcome("GET", path)).toBe("403 forbidden");
  expect(await producer.outcome("POST", "/numerino", { priorities: ["a"] })).toBe("403 forbidden");
  expect((await send("GET", path)).status).toBe(400);
});
