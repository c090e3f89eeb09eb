import { evictDurableObject, runDurableObjectAlarm, runInDurableObject } from "cloudflare:test";
import { expect, it, onTestFinished, vi } from "vitest";
import { bindings, type Caller, holder, newTenant, operator } from "../access/deployment.ts";
import { at, pass, range, useStoppedClock } from "../api.ts";

useStoppedClock();

/** Frames go and come as text, so that their digits can be seen. */
async function connect(caller: Caller) {
  const socket = (await caller.fetch("GET", "/miniq", { headers: { Upgrade: "websocket" } })).webSocket as WebSocket;
  const frames = new ReadableStream<string>({
    start(controller) {
      socket.addEventListener("message", ({ data }) => controller.enqueue(data as string));
      socket.addEventListener("close", ({ code }) => controller.enqueue(`{"closed":${code}}`));
    },
  }).getReader();
  socket.accept();
  onTestFinished(() => socket.close());
  const tell = (frame: unknown) => socket.send(typeof frame === "string" ? frame : JSON.stringify(frame));
  const nextText = async () => (await frames.read()).value as string;
  const next = async () => JSON.parse(await nextText());
  const ask = (frame: unknown) => {
    tell(frame);
    return next();
  };
  return { socket, tell, nextText, next, ask };
}

async function setUp() {
  const tenant = await newTenant();
  const status = () => tenant.owner.ok("GET", "/miniq/");
  /** Resolves once the queue of `mail` has this many requests waiting. */
  const untilWaiting = async (count: number) => {
    while ((await tenant.owner.send("GET", "/v1/queues/mail")).json.waiting !== count) await scheduler.wait(1);
  };
  return {
    ...tenant,
    status,
    untilWaiting,
    stub: bindings.FIRSTOUT_MINIQ.getByName(tenant.name),
    worker: await connect(tenant.owner),
    produce: (data: unknown, channel = "mail") => tenant.owner.ok("POST", `/miniq/jobs/${channel}`, { data }),
    async untilIdle(ws: object) {
      while (JSON.stringify((await status()).idle_workers.ws) !== JSON.stringify(ws)) await scheduler.wait(1);
    },
  };
}

const CONSUME = { op: "consume", channel: "mail" };
const UNKNOWN = { error: "Invalid message type or missing required fields" };

it("takes both spellings, and keeps the digits", async () => {
  const { worker } = await setUp();
  const produced = await worker.ask('{"type":"produce","priority":5,"data":3889108265204450030}');
  const inserted = await worker.ask({ type: "insert", channel: "master", data: null });
  expect([produced, inserted]).toEqual(["queued", "Job queued"].map((status) => ({ status, id: expect.any(String) })));
  const job = { channel: "master", id: inserted.id, timestamp: at(0), priority: 0, data: null };
  expect(await worker.ask({ op: "consume", channel: "master" })).toEqual(job);
  worker.tell({ type: "subscribe", channel: "master" });
  expect(await worker.nextText()).toContain('"priority":5,"data":3889108265204450030}');
});

it("answers what it cannot use, and stays open", async () => {
  const { worker, owner } = await setUp();
  for (const frame of [{}, { type: "other" }, { type: "produce" }, { op: "consume" }, [], "null"]) {
    expect(await worker.ask(frame)).toEqual(UNKNOWN);
  }
  expect(await worker.ask("hello")).toEqual({ error: "Invalid message format" });
  expect(await worker.ask({ type: "produce", priority: 0.5, data: 1 })).toEqual({
    error: "Priority must be a 32-bit signed integer",
  });
  expect((await worker.ask({ op: "consume", channel: "a/b" })).error).toContain("The channel must be");
  await owner.ok("PUT", "/v1/queues/mail", {});
  expect((await worker.ask(CONSUME)).error).toContain("the lowest first");
  expect((await worker.ask({ type: "produce", data: 1 })).status).toBe("queued");
});

it("gives exactly one job for each request, to the sockets in turn", async () => {
  const { worker, owner, produce, status, untilIdle } = await setUp();
  const other = await connect(owner);
  for (const socket of [worker, worker, other]) socket.tell(CONSUME);
  await untilIdle({ mail: 3 });
  for (const data of range(4)) await produce(data);
  expect([await worker.next(), await other.next(), await worker.next()].map(({ data }) => data)).toEqual([0, 1, 2]);
  expect(await worker.ask({})).toEqual(UNKNOWN);
  expect((await status()).jobs).toEqual({ mail: 1 });
});

it("answers frames in the order in which they came, across channels", async () => {
  const { worker } = await setUp();
  for (const data of range(10)) {
    worker.tell({ type: "produce", channel: `c${data}`, data });
    worker.tell("?");
    worker.tell({ op: "consume", channel: `c${data}` });
  }
  for (const data of range(10)) {
    expect([await worker.next(), await worker.next(), await worker.next()]).toMatchObject([
      { status: "queued" },
      { error: "Invalid message format" },
      { data },
    ]);
  }
});

it("counts jobs and idle workers, without zeros and without other queues", async () => {
  const { worker, owner, issue, produce, status, untilIdle, untilWaiting } = await setUp();
  await produce(1, "full");
  await owner.ok("POST", "/v1/queues/plain/messages?create=true", { body: 1 });
  for (const channel of ["mail", "mail", "sms"]) worker.tell({ op: "consume", channel });
  await untilIdle({ mail: 2, sms: 1 });
  const waiting = owner.ok("GET", "/miniq/jobs/mail");
  await untilWaiting(2);
  expect(await status()).toEqual({
    name: "miniq",
    version: expect.stringMatching(/^\d+\.\d+\.\d+/),
    timestamp: at(0),
    jobs: { full: 1 },
    idle_workers: { http: { mail: 1 }, ws: { mail: 2, sms: 1 } },
  });
  const narrow = await issue({ scopes: ["read"], queues: ["sms"] });
  const { jobs, idle_workers } = await narrow.ok("GET", "/miniq");
  expect([jobs, idle_workers]).toEqual([{}, { http: {}, ws: { sms: 1 } }]);
  for (const data of range(3)) await produce(data);
  await waiting;
});

it("takes no job for a socket that has closed, and then lets its alarm end", async () => {
  const { worker, stub, produce, status, untilIdle, untilWaiting } = await setUp();
  worker.tell(CONSUME);
  await untilIdle({ mail: 1 });
  worker.socket.close(1000);
  await untilIdle({});
  await produce("stays");
  await untilWaiting(0);
  expect((await status()).jobs).toEqual({ mail: 1 });
  expect([await runDurableObjectAlarm(stub), await runDurableObjectAlarm(stub)]).toEqual([true, false]);
});

it("tells those who wait that the channel has closed", async () => {
  const { worker, owner, untilIdle } = await setUp();
  worker.tell(CONSUME);
  await untilIdle({ mail: 1 });
  await owner.ok("POST", "/v1/queues/mail/close");
  expect(await worker.next()).toEqual({ error: "The channel is closed and has no more jobs." });
});

it("keeps a socket through hibernation", async () => {
  const { worker, stub, produce } = await setUp();
  await produce("a");
  await evictDurableObject(stub);
  expect((await worker.ask(CONSUME)).data).toBe("a");
});

it("waits on after the queue's object has been reset", async () => {
  const { name, worker, stub, produce, untilIdle, untilWaiting } = await setUp();
  worker.tell(CONSUME);
  await untilIdle({ mail: 1 });
  await untilWaiting(1);
  const queue = bindings.FIRSTOUT_QUEUES.getByName(`${name}/mail`);
  await expect(runInDurableObject(queue, (_, state) => state.abort("Reset by the test."))).rejects.toThrow();
  await produce("a");
  const alarmAt = () => runInDurableObject(stub, (_, { storage }) => storage.getAlarm());
  while ((await alarmAt()) !== Date.now() + 1000) await scheduler.wait(1);
  await evictDurableObject(stub);
  await runDurableObjectAlarm(stub);
  expect((await worker.next()).data).toBe("a");
});

it("says that a restart cut a frame off, under the id of its line in the log", async () => {
  const { worker, stub } = await setUp();
  const log = vi.spyOn(console, "error").mockImplementation(() => {});
  onTestFinished(() => log.mockRestore());
  const run = () => Promise.reject(Object.assign(new Error("Reset by the test."), { durableObjectReset: true }));
  await runInDurableObject(stub, ({ calls }) => {
    calls.env = { FIRSTOUT_QUEUES: { getByName: () => ({ run }) } };
  });
  const { error, requestId } = await worker.ask({ type: "produce", data: "secret" });
  expect(error).toContain("interrupted by a restart");
  expect(log.mock.calls).toEqual([[expect.stringContaining(`"requestId":"${requestId}"`)]]);
});

it("holds each frame to the token's scopes and queues", async () => {
  const { issue } = await setUp();
  const producer = await connect(await issue({ scopes: ["push"], queues: ["mail"] }));
  expect((await producer.ask({ type: "produce", channel: "mail", data: 1 })).status).toBe("queued");
  expect((await producer.ask({ type: "produce", data: 1 })).error).toContain('does not cover the queue "master"');
  expect((await producer.ask(CONSUME)).error).toContain('the scope "consume"');
  expect((await holder("made-up").fetch("GET", "/miniq", { headers: { Upgrade: "websocket" } })).status).toBe(401);
});

it("closes the sockets of a revoked token, and gives the job to the next", async () => {
  const { path, worker, issue, produce, untilIdle } = await setUp();
  const token = await issue({ scopes: ["push", "consume"] });
  const [consumer, producer] = [await connect(token), await connect(token)];
  consumer.tell(CONSUME);
  await untilIdle({ mail: 1 });
  await operator.ok("DELETE", `${path}/tokens/${token.id}`);
  pass(30);
  expect(await producer.ask({ type: "produce", channel: "mail", data: "refused" })).toEqual({ closed: 1008 });
  await produce("a");
  expect(await consumer.next()).toEqual({ closed: 1008 });
  expect((await worker.ask(CONSUME)).data).toBe("a");
});

it("ends a socket that lies outside its tenant's new jurisdiction", async () => {
  const { path, worker, owner } = await setUp();
  await operator.ok("PUT", path, { jurisdiction: "eu" });
  pass(30);
  expect(await worker.ask({ type: "produce", data: 1 })).toEqual({ closed: 1012 });
  expect((await owner.ok("GET", "/v1/queues")).queues).toEqual([]);
});

/**
 * workerd does not enforce the platform's limit, so this counts the calls that the object makes since its latest
 * invocation. `fireAlarmIfDue` stands in for the platform, as the stopped clock keeps alarms from firing.
 */
async function meter(stub: DurableObjectStub) {
  const calls = { total: 0, sinceInvocation: 0, most: 0 };
  const counted = (namespace: DurableObjectNamespace) => ({
    getByName(name: string) {
      calls.total++;
      calls.most = Math.max(calls.most, ++calls.sinceInvocation);
      return namespace.getByName(name);
    },
  });
  await runInDurableObject(stub, (object) => {
    const { FIRSTOUT_QUEUES, FIRSTOUT_TENANTS } = object.env;
    object.calls.env = { FIRSTOUT_QUEUES: counted(FIRSTOUT_QUEUES), FIRSTOUT_TENANTS: counted(FIRSTOUT_TENANTS) };
    for (const handler of ["alarm", "webSocketMessage"]) {
      const original = object[handler].bind(object);
      object[handler] = (...args) => {
        calls.sinceInvocation = 0;
        return original(...args);
      };
    }
  });
  const fireAlarmIfDue = async () => {
    const alarmAt = await runInDurableObject(stub, (_, { storage }) => storage.getAlarm());
    if (alarmAt !== null && alarmAt <= Date.now() + 1) await runDurableObjectAlarm(stub);
  };
  return { calls, fireAlarmIfDue };
}

it("outlasts 1,000 object calls with frames sent all at once", async () => {
  const { worker, stub, status } = await setUp();
  const { calls, fireAlarmIfDue } = await meter(stub);
  for (const data of range(1200)) worker.tell({ type: "produce", channel: "mail", data });
  while (calls.total < 1200) await scheduler.wait(20).then(fireAlarmIfDue);
  for (const _ of range(1200)) expect((await worker.next()).status).toBe("queued");
  expect((await status()).jobs).toEqual({ mail: 1200 });
  expect(calls.most).toBeLessThan(1000);
});

it("outlasts 1,000 object calls while it waits for days", async () => {
  const { name, worker, stub, produce, untilIdle } = await setUp();
  const { calls, fireAlarmIfDue } = await meter(stub);
  worker.tell(CONSUME);
  await untilIdle({ mail: 1 });
  const queue = bindings.FIRSTOUT_QUEUES.getByName(`${name}/mail`);
  while (calls.total < 1200) {
    pass(600);
    await queue.run({ tenant: { name }, queue: "mail", command: { op: "depth" } });
    await fireAlarmIfDue();
  }
  await produce("at last");
  expect((await worker.next()).data).toBe("at last");
  expect(calls.most).toBeLessThan(1000);
});
