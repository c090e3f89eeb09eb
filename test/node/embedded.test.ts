import { readFileSync } from "node:fs";
import { parse } from "smol-toml";
import { afterAll, beforeAll, expect, test } from "vitest";
import { createTestHarness } from "wrangler";

const EXAMPLE_CONFIG = new URL("../../examples/embedded/wrangler.toml", import.meta.url);
const OPERATOR = { Authorization: "Bearer local-operator-token-for-the-example" };

const worker = createTestHarness({ workers: [{ configPath: EXAMPLE_CONFIG }] });
beforeAll(() => worker.listen());
afterAll(() => worker.close());

const submit = (key, body, query = "") =>
  worker.fetch(`/jobs${query}`, { method: "POST", headers: { "X-Api-Key": key }, body });

async function pop(customer) {
  const init = { method: "POST", headers: OPERATOR, body: JSON.stringify({ count: 10 }) };
  const { messages } = await (await worker.fetch(`/v1/queues/jobs.${customer}/pop`, init)).json();
  return messages.map(({ body }) => body);
}

test("each customer gets a queue of their own, which consumers reach through the mounted API", async () => {
  expect((await submit("acme-key", "report")).status).toBe(201);
  await submit("globex-key", "invoice");
  await submit("acme-key", "outage", "?urgent");
  const counts = await worker.fetch("/jobs", { headers: { "X-Api-Key": "acme-key" } });
  expect(await counts.json()).toMatchObject({ ready: 2 });
  expect(await pop("acme")).toEqual(["outage", "report"]);
  expect(await pop("globex")).toEqual(["invoice"]);
});

test("neither the Worker's route nor the mounted API lets a stranger in", async () => {
  expect((await submit("wrong-key", "job")).status).toBe(401);
  expect((await worker.fetch("/v1/queues", { headers: { "X-Api-Key": "acme-key" } })).status).toBe(401);
});

test("a refusal reaches the customer", async () => {
  expect((await submit("acme-key", "x".repeat(2 * 1024 * 1024))).status).toBe(413);
});

test("the example and the manual bind every object that Firstout has", () => {
  const read = (path) => readFileSync(new URL(path, import.meta.url), "utf8");
  const { durable_objects, compatibility_date } = parse(read("../../wrangler.toml"));
  expect(parse(read(EXAMPLE_CONFIG))).toMatchObject({ durable_objects, compatibility_date });
  const [, inManual] = read("../../docs/embedding.md").match(/```toml\n(.*?)```/s);
  expect(parse(inManual)).toMatchObject({ durable_objects, compatibility_date });
});
