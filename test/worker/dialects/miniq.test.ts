import { expect, it } from "vitest";
import { newTenant } from "../access/deployment.ts";
import { at, newQueue, pass, queueNamed, range, request, send, useStoppedClock } from "../api.ts";

useStoppedClock();

const jobsOf = ({ name }: { name: string }) => `/miniq/jobs/${name}`;
const listOf = ({ name }: { name: string }) => `/miniq/channels/${name}/jobs`;
const newChannel = () => newQueue({ order: "lowest" });

it("makes a channel at first use, and gives the lowest priority first", async () => {
  const channel = queueNamed();
  const jobs = [];
  for (const job of [{ priority: 2 ** 31 - 1, data: "c" }, { data: null }, { priority: -(2 ** 31), data: { a: 1 } }]) {
    const pushed = await send("POST", jobsOf(channel), job);
    expect(pushed).toMatchObject({ status: 201, json: { status: "queued", id: expect.any(String) } });
    jobs.unshift({ channel: channel.name, id: pushed.json.id, timestamp: at(0), priority: 0, ...job });
  }
  expect(await channel.info()).toMatchObject({ settings: { order: "lowest" }, counts: { ready: 3 } });
  expect((await send("GET", listOf(channel))).json).toEqual(jobs);
  expect((await send("GET", `${listOf(channel)}?id=${jobs[1].id}`)).json).toEqual(jobs[1]);
  for (const job of jobs) expect((await send("GET", jobsOf(channel))).json).toEqual(job);
  expect((await send("GET", listOf(channel))).json).toEqual([]);
  expect(await send("GET", `${listOf(channel)}?id=${jobs[1].id}`)).toMatchObject({
    status: 404,
    text: '{"error":"Job not found"}',
  });
});

it("pushes to master by default, and keeps the digits", async () => {
  const data = '"data":[3889108265204450030,1.10]}';
  const { id } = (await send("POST", "/miniq/jobs", `{${data}`)).json;
  for (const path of ["/miniq/channels/master/jobs", `/miniq/channels/master/jobs?id=${id}`, "/miniq/jobs/master"]) {
    expect((await send("GET", path)).text).toContain(data);
  }
});

it.each([
  [{ priority: 1 }, "Missing required field: data"],
  ...[2 ** 31, -(2 ** 31) - 1, 1.5, "1", null].map((priority) => [
    { priority, data: 1 },
    "Priority must be a 32-bit signed integer",
  ]),
  ["{", "Expected a name in double quotes at column 2, but found the end of the text."],
])("refuses %j, and makes no channel", async (body, error) => {
  const channel = queueNamed();
  expect(await send("POST", jobsOf(channel), body)).toMatchObject({ status: 400, text: JSON.stringify({ error }) });
  expect(await send("GET", listOf(channel))).toMatchObject({ status: 404, text: '{"error":"Channel not found"}' });
});

it("lists the first 1,000 jobs", async () => {
  const channel = await newChannel();
  await channel.pushAll(range(1001).map((body) => ({ body })));
  expect((await send("GET", listOf(channel))).json.map(({ data }) => data)).toEqual(range(1000));
});

it("hangs until there is a job, for longer than a queue lets one request wait", async () => {
  const channel = await newChannel();
  const waiting = send("GET", jobsOf(channel));
  for (const _ of range(3)) {
    await channel.untilWaiting(1);
    pass(61);
  }
  await channel.untilWaiting(1);
  await channel.push("at last");
  const { status, headers, json } = await waiting;
  expect([status, headers.get("Cache-Control"), json.data]).toEqual([200, "no-store, no-transform", "at last"]);
});

it("takes nothing on HEAD, and lets no job be cached", async () => {
  const channel = await newChannel();
  await channel.push("stays");
  expect((await request("HEAD", jobsOf(channel))).status).toBe(200);
  const { headers, json } = await send("GET", jobsOf(channel));
  expect([headers.get("Cache-Control"), json.data]).toEqual(["no-store", "stays"]);
});

it("does not wait on a channel that is closed and drained", async () => {
  const channel = await newChannel();
  await channel.post("close");
  expect(await send("GET", jobsOf(channel))).toMatchObject({
    status: 409,
    json: { error: expect.stringContaining("closed") },
  });
});

it.each([{}, { priorities: ["a"] }, { order: "lowest", ties: "newest" }])(
  "answers 409 on a queue with %j",
  async (settings) => {
    const queue = await newQueue(settings);
    await queue.push("stays");
    const mismatch = { status: 409, json: { error: expect.stringContaining("the lowest first") } };
    expect(await send("POST", jobsOf(queue), { data: 1 })).toMatchObject(mismatch);
    expect(await send("GET", jobsOf(queue))).toMatchObject(mismatch);
    expect(await send("GET", listOf(queue))).toMatchObject(mismatch);
    expect(await queue.drain()).toEqual(["stays"]);
  },
);

it("gives no job to a waiting request whose token has been revoked", async () => {
  const { path, owner, issue } = await newTenant();
  const consumer = await issue({ scopes: ["consume"] });
  const waiting = consumer.outcome("GET", "/miniq/jobs/mail");
  await expect
    .poll(async () => (await owner.ok("GET", "/miniq")).idle_workers.http, { timeout: 30_000 })
    .toEqual({ mail: 1 });
  await owner.ok("DELETE", `${path}/tokens/${consumer.id}`);
  pass(30);
  await owner.ok("POST", "/miniq/jobs/mail", { data: 1 });
  expect(await waiting).toBe("401 unauthorized");
  expect((await owner.ok("GET", "/miniq")).jobs).toEqual({ mail: 1 });
});
