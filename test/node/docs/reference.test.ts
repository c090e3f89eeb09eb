import { globSync } from "node:fs";
import { afterAll, expect, test } from "vitest";
import { queueAt } from "../http.ts";
import { ROOT, readPage } from "../markdown.ts";
import { startServer } from "../server.ts";

const server = await startServer();
afterAll(() => server.stop());

/** The OpenAPI document is made from the route table and the validating schemas, so it stands for the code here. */
const openApi = await (await fetch(`${server.url}/openapi.json`)).json();

const api = readPage("docs/api.md");
const reference = api + readPage("docs/tenants.md") + readPage("docs/schedules.md");
const section = (heading: string) => api.split(/^## /m).find((text) => text.startsWith(`${heading}\n`)) ?? "";
const operations = () =>
  Object.entries(openApi.paths).flatMap(([path, methods]) =>
    Object.entries(methods).map(([method, operation]) => ({ ...operation, route: `${method.toUpperCase()} ${path}` })),
  );

/** The names that `text` does not have in code spans. */
function missingFrom(text: string, names: string[]) {
  expect(names.length).toBeGreaterThan(10);
  const spans = text.replace(/^```.*?^```$/gms, "").match(/`[^`\n]+`/g) ?? [];
  const words = new Set(spans.flatMap((span) => span.match(/\w+/g) ?? []));
  return [...new Set(names)].filter((name) => !words.has(name));
}

test("every route is in the reference, and every route in the reference exists", () => {
  const routes = operations().map(({ route }) => route.replace("/v1/queues/{queue}", "Q"));
  const documented = reference.match(/(?<=`)(GET|POST|PUT|PATCH|DELETE) [Q/][^`?]*/g);
  expect(new Set(documented)).toEqual(new Set(routes));
});

test("every setting has a row", () => {
  const firstCells = section("Settings").match(/^\|[^|]*/gm) ?? [];
  expect(missingFrom(firstCells.join(), Object.keys(openApi.components.schemas.Settings.properties))).toEqual([]);
});

test("every field and query parameter is named on some page", () => {
  const fields = Object.values(openApi.components.schemas).flatMap(({ properties = {} }) => Object.keys(properties));
  const parameters = operations().flatMap(({ parameters }) => parameters.flatMap(({ name }) => name ?? []));
  const pages = globSync("docs/*.md", { cwd: ROOT }).map(readPage);
  expect(missingFrom(pages.join("\n"), [...fields, ...parameters])).toEqual([]);
});

test("the table of errors has every code with its status", () => {
  const rows = [...section("Errors").matchAll(/^\| (\d{3}) +\| `(\w+)`/gm)];
  const statusOf = Object.fromEntries(rows.map(([, status, code]) => [code, status]));
  expect(Object.keys(statusOf)).toEqual(openApi.components.schemas.Problem.properties.code.enum);
  for (const [status, { description }] of operations().flatMap(({ responses }) => Object.entries(responses))) {
    for (const [, code] of description.matchAll(/`(\w+)`:/g)) expect(statusOf[code], code).toBe(status);
  }
});

test("docs/metrics.md lists the metrics that a scrape has", async () => {
  await queueAt(server, "measured").create();
  const scrape = await (await fetch(`${server.url}/v1/metrics`)).text();
  expect(new Set(readPage("docs/metrics.md").match(/firstout_\w+/g))).toEqual(
    new Set(scrape.match(/(?<=^# TYPE )\w+/gm)),
  );
});
