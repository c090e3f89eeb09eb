import { afterEach, describe, expect, it, vi } from "vitest";
import type { Env } from "../../src/protocol/objects.ts";
import { checkUrl, fetchOutbound } from "../../src/queue/outbound.ts";

// Nothing here opens a connection: `checkUrl` is a pure function, and both networks are stand-ins.

const envWith = (variables: Partial<Env> = {}) => variables as Env;
const check = (url: string, allowed?: string) => () =>
  checkUrl(envWith({ FIRSTOUT_ALLOW_ORIGINS: allowed }), url, "deliver.url");

describe("checkUrl", () => {
  it.each([
    "https://example.com/hook?a=1",
    "http://hooks.example.com.:8080/",
    "https://bücher.example.org",
    "https://local.example.com",
    "https://10.example.com",
    "http://172.32.0.1",
    "http://100.128.0.1",
    "http://[2606:4700::1]/",
  ])("takes %s", (url) => expect(check(url)).not.toThrow());

  it.each([
    ...[
      "127.0.0.1",
      "127.1",
      "2130706433",
      "0x7f000001",
      "0177.0.0.1",
      "127.0.0.1.",
      "１２７.0.0.1",
      "%31%32%37.0.0.1",
    ],
    ...["0", "0.1.2.3", "10.0.0.1", "172.16.0.1", "172.31.255.255", "192.168.1.1", "169.254.1.1", "100.64.0.1"],
    ...["192.0.0.1", "192.0.2.1", "198.18.0.1", "203.0.113.1", "224.0.0.1", "240.0.0.1", "255.255.255.255"],
    ...[
      "[::]",
      "[::1]",
      "[0:0:0:0:0:0:0:1]",
      "[::ffff:127.0.0.1]",
      "[::ffff:a00:1]",
      "[::127.0.0.1]",
      "[::ffff:0:a00:1]",
    ],
    ...["[64:ff9b::a00:1]", "[2002:a00:1::]", "[2001::1]", "[2001:db8::1]", "[fc00::1]", "[fd12::1]", "[fe80::1]"],
    ...["[fec0::1]", "[ff02::1]", "[100::1]", "[4000::1]"],
    ...[
      "localhost",
      "LOCALHOST.",
      "localhost..",
      "app.localhost",
      "printer.local",
      "db.internal.",
      "nas.home.arpa",
      "redis",
    ],
  ])("refuses the host %s, and says how to allow it", (host) => {
    expect(check(`http://${host}/hook`)).toThrow(/not a public address.*FIRSTOUT_ALLOW_ORIGINS/);
  });

  it.each([
    "",
    "example.com",
    "/hook",
    "ftp://example.com",
    "data:,x",
    "blob:https://example.com/1",
    "ws://example.com",
  ])("refuses %j, which is not an HTTP URL", (url) =>
    expect(check(url, "https://example.com")).toThrow(/starts with https/),
  );

  it("refuses credentials without repeating them", () => {
    expect(check("https://ann:hunter2@example.com", "https://example.com")).toThrow(
      expect.objectContaining({
        code: "invalid_request",
        message: "`deliver.url` must not hold a user name or a password.",
        particulars: { field: "deliver.url" },
      }),
    );
  });

  it("takes a listed origin, and no other scheme, host or port", () => {
    const allowed = "nonsense,, http://127.0.0.1:9000/ ,HTTP://Worker:80";
    expect(check("http://127.0.0.1:9000/hook", allowed)).not.toThrow();
    expect(check("http://worker/hook", allowed)).not.toThrow();
    for (const url of ["https://127.0.0.1:9000", "http://127.0.0.1:900", "http://localhost:9000", "http://nonsense"]) {
      expect(check(url, allowed)).toThrow(/not a public address/);
    }
  });
});

describe("fetchOutbound", () => {
  const listed = "http://127.0.0.1:9000";
  const networks = () => ({
    open: vi.spyOn(globalThis, "fetch").mockImplementation(async () => new Response("open")),
    allowed: { fetch: vi.fn(async () => new Response("allowed")) },
  });
  afterEach(() => vi.restoreAllMocks());

  it("uses the allowed network for listed origins only, and follows no redirect", async () => {
    const { open, allowed } = networks();
    const env = envWith({ FIRSTOUT_ALLOW_ORIGINS: listed, FIRSTOUT_ALLOWED_NETWORK: allowed as unknown as Fetcher });
    await fetchOutbound(env, `${listed}/a`, { method: "POST", redirect: "follow" });
    await fetchOutbound(env, "https://example.com/b", {});
    expect(allowed.fetch.mock.calls).toEqual([[`${listed}/a`, { method: "POST", redirect: "manual" }]]);
    expect(open.mock.calls).toEqual([["https://example.com/b", { redirect: "manual" }]]);
  });

  it("uses plain fetch for a listed origin where there is no allowed network", async () => {
    networks();
    const response = await fetchOutbound(envWith({ FIRSTOUT_ALLOW_ORIGINS: listed }), listed, {});
    expect(await response.text()).toBe("open");
  });

  it("refuses an origin that is no longer listed", async () => {
    const { open } = networks();
    await expect(fetchOutbound(envWith(), listed, {})).rejects.toThrow(/not a public address/);
    expect(open).not.toHaveBeenCalled();
  });
});
