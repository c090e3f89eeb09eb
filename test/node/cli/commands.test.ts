import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { EXACT, useCli } from "./run.ts";

const { run, succeed, json, write, newQueue, folder } = await useCli("an-operator-token-that-is-long-enough");

test("queues are made, changed, listed and deleted", async () => {
  const file = write("settings.json", '{"backoff": {"max": "1m"}}');
  const made = await json(
    "queues",
    "create",
    "mail",
    "--priorities",
    "high, low",
    "--lease",
    "90",
    "--settings",
    `@${file}`,
  );
  expect(made.settings).toMatchObject({ priorities: ["high", "low"], lease: 90, backoff: { max: 60 } });
  expect(await run(["queues", "create", "mail"])).toMatchObject({ code: 1, stderr: expect.stringContaining("exists") });
  expect((await json("queues", "set", "mail", "--capacity", "5")).settings).toMatchObject({ lease: 90, capacity: 5 });
  await succeed("queues", "pause", "mail");
  expect((await json("queues", "--prefix", "mail", "--counts")).queues).toMatchObject([{ name: "mail", paused: true }]);
  await succeed("queues", "delete", "mail");
  expect(await run(["queues", "show", "mail"])).toMatchObject({
    code: 1,
    stdout: "",
    stderr: expect.stringContaining("[queue_not_found]"),
  });
});

test("a move that leaves messages behind fails", async () => {
  const [from, to] = [await newQueue(), await newQueue({ capacity: 1 })];
  await from.pushMany([{ body: "1" }, { body: "2" }]);
  expect(await run(["queues", "move", from.name, to.name])).toMatchObject({
    code: 1,
    stdout: '{"moved":1,"remaining":1}\n',
  });
  expect(await json("queues", "purge", from.name)).toEqual({ purged: 1 });
});

describe("bodies", () => {
  test("keep their digits through push, peek, export, import and pop", async () => {
    const { name } = await newQueue();
    await succeed("push", name, EXACT, "-p", "-1.5", "--attribute", "a=b=c");
    expect(await succeed("peek", name)).toContain(`"body":${EXACT},`);
    const imported = await run(["import", "copy", "--create"], { input: await succeed("export", name) });
    expect(imported.stdout).toBe('{"imported":1}\n');
    const popped = await succeed("pop", "copy");
    expect(popped).toContain(`"body":${EXACT},`);
    expect(JSON.parse(popped).messages).toMatchObject([{ priority: -1.5, attributes: { a: "b=c" } }]);
    expect(await succeed("pop", "copy")).toBe('{"messages":[]}\n');
  });

  test("are JSON where they can be and text otherwise, but broken JSON is refused", async () => {
    const queue = await newQueue();
    await succeed("push", queue.name, "hello");
    await succeed("push", queue.name, "--text", "42");
    await run(["push", queue.name, "-"], { input: "\ufeff1.10\r\n" });
    expect(await run(["push", queue.name, "{to:1}"])).toMatchObject({
      code: 1,
      stderr: expect.stringContaining("column 2"),
    });
    expect(await queue.bodies()).toEqual(['"hello"', '"42"', "1.10"]);
  });

  test("cannot steer a terminal, in a table, in JSON or in an error", async () => {
    const queue = await newQueue();
    const text = "\u001b[2J\u009b2J\u202e\r";
    await queue.push(JSON.stringify(text), { key: text });
    const runs = await Promise.all([
      run(["peek", queue.name], { terminal: true }),
      run(["export", queue.name], { terminal: true }),
      run(["push", queue.name, "1", "--key", text]),
      run(["peek", queue.name, "--json"], { terminal: true }),
    ]);
    for (const { stdout, stderr } of runs) {
      expect(stdout + stderr).toContain("\\u009b");
      expect(stdout + stderr).not.toMatch(/[^\n -~…]/);
    }
    expect(JSON.parse(runs[3].stdout).messages).toMatchObject([{ body: text, key: text }]);
  });

  test("are cut to the terminal by peek, but never by pop", async () => {
    const queue = await newQueue();
    const body = `"${"long ".repeat(40)}"`;
    await queue.push(body);
    const [heading, row] = (await run(["peek", queue.name], { terminal: true })).stdout.split("\n");
    expect(heading).toMatch(/^ID +PRIORITY +BODY$/);
    expect([row.length, row.at(-1)]).toEqual([60, "…"]);
    expect((await run(["pop", queue.name], { terminal: true })).stdout).toContain(body);
  });
});

test("dead messages are listed, redriven and purged", async () => {
  const queue = await newQueue();
  const [{ id }] = await queue.pushMany([{ body: "1" }, { body: "2" }]);
  await queue.nack((await queue.lease({ count: 2 })).messages, { dead: true, error: "Broken" });
  const listed = await run(["dead", queue.name, "-n", "1"]);
  expect(JSON.parse(listed.stdout).messages).toMatchObject([{ error: "Broken" }]);
  expect(listed.stderr).toContain("There are more");
  expect(await run(["dead", "redrive", queue.name, id, "unknown"])).toMatchObject({
    code: 1,
    stdout: '{"redriven":1,"skipped":1}\n',
  });
  expect(await json("dead", "purge", queue.name)).toEqual({ purged: 1 });
  expect((await json("browse", queue.name)).messages).toMatchObject([{ id }]);
});

test("schedules are set, paused, listed and deleted", async () => {
  const { name } = await newQueue();
  const rule = ["--cron", "0 9 * * *", "--timezone", "Europe/Paris", "--start", "2090-01-01T00:00:00Z"];
  expect(await json("schedules", "preview", ...rule, "-n", "1")).toEqual({ next: ["2090-01-01T08:00:00.000Z"] });
  await succeed("schedules", "set", name, "daily", EXACT, ...rule, "--ttl", "1h");
  expect(await json("schedules", "pause", name, "daily")).toMatchObject({ paused: true, message: { ttl: 3600 } });
  expect(await succeed("schedules", name)).toContain(EXACT);
  await succeed("schedules", "delete", name, "daily");
  expect((await run(["schedules", "show", name, "daily"])).code).toBe(1);
});

test("tenants and tokens are made, used and removed", async () => {
  expect((await json("tenants", "set", "acme", "--queues", "3")).quotas).toEqual({ queues: 3 });
  expect((await run(["tenants"], { terminal: true })).stdout).toMatch(/^acme +20/m);
  const { id, token } = await json("tokens", "create", "acme", "--scopes", "push", "--queues", "in.*");
  const env = { FIRSTOUT_TOKEN: token };
  expect((await run(["push", "in.box", "1", "--create"], { env })).code).toBe(0);
  expect((await run(["pop", "in.box"], { env })).stderr).toContain("[forbidden]");
  expect((await json("queues", "--tenant", "acme")).queues).toMatchObject([{ name: "in.box" }]);
  expect((await run(["tokens", "acme"], { terminal: true })).stdout).toMatch(
    new RegExp(`${id} +push +in\\.\\* +never`),
  );
  await succeed("tokens", "revoke", "acme", id);
  expect((await run(["queues"], { env })).stderr).toContain("FIRSTOUT_TOKEN");
  await succeed("tenants", "delete", "acme");
});

test("an export that fails leaves the last one in place", async () => {
  const queue = await newQueue();
  await queue.push(EXACT);
  expect(await json("export", queue.name, "--file", "backup.jsonl")).toEqual({ exported: 1 });
  expect((await run(["export", "missing", "--file", "backup.jsonl"])).code).toBe(1);
  expect(readFileSync(join(folder, "backup.jsonl"), "utf8")).toContain(EXACT);
  expect(readdirSync(folder).filter((name) => name.startsWith("backup"))).toHaveLength(1);
});
