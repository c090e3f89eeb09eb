import { createConfig, lintFromString } from "@redocly/openapi-core";
import { expect, test } from "vitest";
import { serverForTest } from "./http.ts";

/** The library, unlike Redocly's command line, sends no telemetry and looks for no update. */
async function lint(source: string) {
  const config = await createConfig({ extends: ["recommended-strict"] });
  const problems = await lintFromString({ source, absoluteRef: "/openapi.json", config });
  return problems.map(({ ruleId, message, location }) => `${ruleId} at ${location[0].pointer}: ${message}`);
}

test("the OpenAPI document is clean under Redocly's strict rules", async () => {
  const server = await serverForTest();
  const source = await (await fetch(`${server.url}/openapi.json`)).text();
  expect(await lint(source)).toEqual([]);
  expect(await lint(source.replace("schemas/Problem", "schemas/Missing"))).toHaveLength(1);
});
