import { describe, expect, test } from "vitest";
import { ADMIN_TOKEN, callerOf, connect, holder, newTenant } from "./deployment.ts";

const LIST = "/v1/queues";
const APP = "https://app.example";

describe("an open server", () => {
  const statusOf = async (headers: Record<string, string>, origin = "http://localhost:8787", variables = {}) =>
    (await callerOf(variables, headers, origin).send("GET", LIST)).status;

  test.each(["http://localhost", "http://127.0.0.1:9000", "http://[::1]:8787"])("serves programs at %s", async (at) => {
    expect(await callerOf({}, {}, at).ok("GET", "/v1/session")).toMatchObject({ operator: true, open: true });
  });

  test("serves its own pages, and a client with a placeholder for a token", async () => {
    expect(await statusOf({ Origin: "http://localhost:8787", "Sec-Fetch-Site": "same-origin" })).toBe(200);
    expect(await statusOf({ "Sec-Fetch-Site": "none" })).toBe(200);
    expect(await statusOf({ Authorization: "Bearer changeme" })).toBe(200);
  });

  test.each<Record<string, string>>([
    { Origin: APP },
    { Origin: "null" },
    { Origin: "http://localhost:3000" },
    { Origin: "http://localhost:8787.app.example" },
    { "Sec-Fetch-Site": "cross-site" },
    { "Sec-Fetch-Site": "same-site" },
    { Host: "app.example" },
  ])("refuses %j", async (headers) => {
    expect(await statusOf(headers)).toBe(403);
  });

  test.each(["http://app.example", "http://localhost.app.example", "http://127.0.0.1.app.example:8787"])(
    "refuses the rebound name %s",
    async (origin) => {
      expect(await statusOf({ Origin: origin, "X-Forwarded-Host": "localhost" }, origin)).toBe(403);
    },
  );

  test("serves the pages of a listed origin, but not of all", async () => {
    const page = { Origin: APP, "Sec-Fetch-Site": "cross-site" };
    expect(await statusOf(page, undefined, { FIRSTOUT_CORS_ORIGINS: APP })).toBe(200);
    expect(await statusOf(page, undefined, { FIRSTOUT_CORS_ORIGINS: "*" })).toBe(403);
  });

  test("holds its own tokens to their scopes, and they are void once it has an admin token", async () => {
    const { token } = await callerOf({}).ok("POST", "/v1/tenants/default/tokens", { scopes: ["push"] });
    expect(await holder(token).outcome("GET", "/v1/session")).toBe("401 unauthorized");
    expect(await statusOf({ Authorization: `Bearer ${token}` })).toBe(403);
  });

  test("asks for a token as soon as it has an admin token", async () => {
    expect(await statusOf({}, undefined, { FIRSTOUT_ADMIN_TOKEN: ADMIN_TOKEN })).toBe(401);
  });
});

describe("a closed server", () => {
  test.each([undefined, "", "  "])("with the admin token %j says how to open it", async (FIRSTOUT_ADMIN_TOKEN) => {
    const local = { Host: "localhost", "CF-Connecting-IP": "127.0.0.1", "Firstout-Local": "1" };
    for (const Authorization of ["", "Bearer ", "Bearer undefined"]) {
      const caller = callerOf({ FIRSTOUT_ADMIN_TOKEN, FIRSTOUT_LOCAL: undefined }, { ...local, Authorization });
      const { status, json } = await caller.send("GET", LIST);
      expect([status, json.detail]).toEqual([401, expect.stringContaining("wrangler secret put FIRSTOUT_ADMIN_TOKEN")]);
      expect(await caller.outcome("GET", "/v1/health")).toBe("200");
    }
  });

  test("is not opened by FIRSTOUT_LOCAL=0", async () => {
    expect(await callerOf({ FIRSTOUT_LOCAL: "0" }).outcome("GET", LIST)).toBe("401 unauthorized");
  });
});

describe("CORS", () => {
  const preflight = { "Access-Control-Request-Method": "PUT", "Access-Control-Request-Headers": "authorization" };
  const page = (Origin: string, FIRSTOUT_CORS_ORIGINS?: string, token = ADMIN_TOKEN) =>
    holder(token, { FIRSTOUT_CORS_ORIGINS }, { Origin });

  test.each([undefined, "https://other.example", `${APP}:8443`])(
    "is off for a page when the list is %s",
    async (list) => {
      for (const method of ["GET", "OPTIONS"]) {
        const { headers } = await page(APP, list).send(method, LIST, { headers: preflight });
        expect([...headers.keys()].filter((name) => name.startsWith("access-control"))).toEqual([]);
      }
    },
  );

  test.each([`https://other.example, ${APP}/`, "*"])("lets a page read replies and refusals under %s", async (list) => {
    const asked = await page(APP, list, "none").send("OPTIONS", `${LIST}/jobs`, { headers: preflight });
    expect([asked.status, asked.headers.get("Access-Control-Allow-Headers")]).toEqual([204, "authorization"]);
    const replies = [asked, await page(APP, list).send("GET", LIST), await page(APP, list, "wrong").send("GET", LIST)];
    for (const { headers } of replies) {
      expect([headers.get("Access-Control-Allow-Origin"), headers.get("Vary")]).toEqual([APP, "Origin"]);
      expect(headers.get("Access-Control-Expose-Headers")).toContain("Retry-After");
    }
  });
});

describe("a browser's WebSocket", () => {
  const SOCKET = `${LIST}/jobs/socket`;
  const browser = callerOf({ FIRSTOUT_ADMIN_TOKEN: ADMIN_TOKEN });

  test("gives its token as a subprotocol, which is not echoed", async () => {
    const { owner } = await newTenant();
    await owner.ok("PUT", `${LIST}/jobs`);
    const socket = await connect(browser, SOCKET, { "Sec-WebSocket-Protocol": `firstout, bearer.${owner.token}` });
    expect(socket.response.headers.get("Sec-WebSocket-Protocol")).toBe("firstout");
    expect(await socket.ask({ id: 1, op: "push", body: 1 })).toMatchObject({ status: "created" });
  });

  test("is refused with a wrong token, or one in the URL", async () => {
    const headers = { Upgrade: "websocket", "Sec-WebSocket-Protocol": "firstout, bearer.%zz" };
    expect((await browser.send("GET", SOCKET, { headers })).status).toBe(401);
    expect((await browser.send("GET", `${SOCKET}?token=${ADMIN_TOKEN}`, { headers })).status).toBe(401);
  });
});
