import { once } from "node:events";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { buffer } from "node:stream/consumers";
import { expect, onTestFinished, test } from "vitest";
import { range } from "../client/proxy.ts";
import { EVENTUALLY } from "../http.ts";
import { EXACT, useCli } from "./run.ts";

const { server, start, run, json, write, newQueue } = await useCli();

const numbers = (count: number) => range(count).map(String);
const resumePoint = (stderr: string) => /--resume (\S+)$/m.exec(stderr)?.[1] as string;

test("pushes a file in order, with flags for the fields that it lacks", async () => {
  const queue = await newQueue();
  const file = write(
    "mixed.jsonl",
    `{"body":1,"key":"k"}\n{"body":${EXACT},"key":"j","priority":9}\n{"body":3,"key":"k"}`,
  );
  const result = await json("push", queue.name, "--file", file, "--priority", "5", "--on-duplicate", "ignore");
  expect(result).toMatchObject({ pushed: 3, created: 2, ignored: 1 });
  expect((await queue.peek({ count: 9 })).messages).toMatchObject([
    { body: EXACT, priority: 9 },
    { body: "1", priority: 5 },
  ]);
});

test("splits what no single request could hold", async () => {
  const queue = await newQueue();
  const file = write("large.json", JSON.stringify(range(10).map(() => "€".repeat(330_000))));
  expect(await json("push", queue.name, "--file", file)).toMatchObject({ pushed: 10 });
});

test("a row that the server refuses is named by its line, and the mended file is resumed", async () => {
  const queue = await newQueue();
  const csv = (bad: string) =>
    `body,priority\n\n${range(2500)
      .map((n) => `${n},${n === 2200 ? bad : 1}\n`)
      .join("")}`;
  const args = ["push", queue.name, "--file", write("rows.csv", csv("soon")), "--parse-body"];
  const { code, stdout, stderr } = await run(args);
  expect([code, stdout]).toEqual([1, ""]);
  expect(stderr).toMatch(
    /^Line 2203: `priority` must be .*\nStored so far: 2,000 messages, up to the one on line 2002\./,
  );

  write("rows.csv", csv("1"));
  expect(await json(...args, "--resume", resumePoint(stderr))).toMatchObject({ pushed: 500 });
  expect(await queue.bodies()).toEqual(numbers(2500));
});

test("an import names the line at fault in the file, not in the request", async () => {
  const queue = await newQueue();
  const input = '{"body":1}\n\n{"body":2}\n\n{"body":3}\n\n{"body":4,"state":"lost"}';
  const { stderr } = await run(["import", queue.name, "--batch", "2"], { input });
  expect(stderr).toMatch(/^Line 7: `state` must be/);
  expect(resumePoint(stderr)).toBe("2");
});

test.each(["push", "import"])("%s does not double a part that was stored but never answered", async (verb) => {
  const queue = await newQueue();
  const held = Promise.withResolvers<void>();
  let parts = 0;
  const proxy = createServer(async (request, response) => {
    const { method, url, headers } = request;
    const body = method === "POST" ? await buffer(request) : undefined;
    const reply = await fetch(server.url + url, {
      method,
      body,
      headers: { "Idempotency-Key": `${headers["idempotency-key"]}` },
    });
    if (body && ++parts === 2) held.resolve();
    else response.writeHead(reply.status).end(await reply.text());
  });
  await once(proxy.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => void proxy.close().closeAllConnections());

  const args = [
    verb,
    queue.name,
    "--file",
    write(
      "ten.jsonl",
      numbers(10)
        .map((n) => `{"body":${n}}`)
        .join("\n"),
    ),
  ];
  const { child, ended } = start([...args, "--batch", "3"], {
    FIRSTOUT_URL: `http://127.0.0.1:${(proxy.address() as AddressInfo).port}`,
  });
  await held.promise;
  child.kill("SIGINT");
  child.kill("SIGTERM");
  const { code, stderr } = await ended;
  expect(code).toBe(130);
  expect(stderr).toContain("Stored so far: 3 messages, up to the one on line 3. No answer came for the next 3.");

  await json(...args, "--resume", resumePoint(stderr));
  expect(await queue.bodies()).toEqual(numbers(10));
});

test("a part whose key the server has forgotten is not sent on a guess", async () => {
  const queue = await newQueue();
  const { code, stderr } = await run([
    "push",
    queue.name,
    "--file",
    write("old.json", "[1,2,3]"),
    "--resume",
    "1.2.1700000000.ab",
  ]);
  expect(code).toBe(1);
  expect(stderr).toContain("with --resume 3, and otherwise with --resume 1");
  expect(await queue.bodies()).toEqual([]);
});

test("Ctrl-C ends an upload whose input is still open", async () => {
  const queue = await newQueue();
  const { child, ended } = start(["push", queue.name, "--file", "-", "--format", "jsonl"]);
  child.stdin.write(`${numbers(1500).join("\n")}\n`);
  await expect.poll(async () => (await queue.info()).counts.ready, EVENTUALLY).toBe(1000);
  child.kill("SIGINT");
  const { code, stderr } = await ended;
  expect([code, resumePoint(stderr)]).toEqual([130, "1000"]);
});
