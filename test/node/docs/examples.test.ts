import { expect, test } from "vitest";
import { queueAt, serverForTest } from "../http.ts";
import { readPage, runCurlBlocks } from "../markdown.ts";

test("the examples of docs/api.md give the replies shown", async () => {
  await runCurlBlocks(readPage("docs/api.md"), await serverForTest());
});

test("the recipes give the replies shown, and leave nothing else in their queues", async () => {
  const server = await serverForTest();
  await runCurlBlocks(readPage("docs/recipes.md"), server);
  const left = async (name: string) => (await queueAt(server, name).drain()).map(({ body }) => body);
  expect(await left("stack")).toEqual(["first"]);
  expect(await left("readings")).toEqual([3, 4, 5]);
  expect(await left("scores")).toEqual(["ada", "cyd"]);
  expect(await left("frontier")).toEqual([]);
  expect(await left("videos")).toEqual(["a.mp4"]);
});
