import { expect, onTestFinished, test } from "vitest";
import { codeBlocks, readPage, runCurlBlocks } from "../markdown.ts";
import { eventually, useServerAndSite } from "./endpoint.ts";

const { server, client, endpoint } = useServerAndSite();

test("the examples of docs/groups.md give the replies shown", async () => {
  await runCurlBlocks(readPage("docs/groups.md"), server());
});

test("the curl lines of docs/consuming.md pull, and push with the example receiver's secret", async () => {
  const hook = endpoint();
  const page = readPage("docs/consuming.md");
  await runCurlBlocks(page.replaceAll("http://127.0.0.1:8788", hook.url), server());
  await hook.called(1);
  expect(hook.bodies()).toEqual([{ to: "ada@example.com" }]);
  expect(readPage("examples/receiver/.env")).toContain(/whsec_\w+/.exec(page)[0]);
});

test("the subscriber of docs/consuming.md works through more than its credit", async () => {
  const queue = client().queue("subscribed");
  await queue.put({ lease: "1h" });
  const [example] = codeBlocks(readPage("docs/consuming.md"), "js");
  const code = example.replace("localhost:8787", new URL(server().url).host).replace("/jobs/", "/subscribed/");
  const worked = [];
  const socket = new Function("work", `${code}return socket;`)((body) => worked.push(body));
  onTestFinished(() => socket.close());

  const bodies = [...Array(25).keys()];
  await queue.pushMany(bodies.map((body) => ({ body })));
  await eventually(async () => expect((await queue.info()).totals.acked).toBe(25));
  expect(worked.sort((a, b) => a - b)).toEqual(bodies);
});
