import { expect, test } from "vitest";
import { serverForTest } from "../http.ts";
import { runCurlBlocks } from "../markdown.ts";

const page = (...lines: string[]) => ["```sh", ...lines, "```"].join("\n");

test("a page passes only if its calls succeed and print what it shows", async () => {
  const server = await serverForTest();
  const run = (...lines: string[]) => runCurlBlocks(page(...lines), server);
  const health = "curl localhost:8787/v1/health";
  const missing = "curl localhost:8787/v1/queues/missing";

  expect(await run("# Prose.", health, "# {", '#   "status": "…"}')).toEqual(['{"status":"ok"}']);
  await run(missing, '# {…,"code":"queue_not_found",…}');
  await expect(run(health, '# {"status":"down"}')).rejects.toThrow("to match");
  await expect(run(missing, health)).rejects.toThrow("queue_not_found");
  await expect(run("npm start")).rejects.toThrow("curl lines");
});
