import { execFile, spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { promisify } from "node:util";
import { expect, onTestFinished, test } from "vitest";
import { environmentWith } from "./server.ts";

const ROOT = join(import.meta.dirname, "../..");
const WRANGLER = join(ROOT, "node_modules/wrangler/bin/wrangler.js");
const offline = { WRANGLER_SEND_METRICS: "false", WRANGLER_HIDE_BANNER: "true", CLOUDFLARE_CF_FETCH_ENABLED: "false" };

function temporaryFolder() {
  const folder = mkdtempSync(join(tmpdir(), "firstout-wrangler-"));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

/** Starts `wrangler dev`, and gives its address. */
function wranglerDev(...flags: string[]) {
  const ports = ["--ip", "127.0.0.1", "--port", "0", "--inspector-port", "0"];
  const child = spawn(process.execPath, [WRANGLER, "dev", ...ports, "--persist-to", temporaryFolder(), ...flags], {
    cwd: ROOT,
    env: environmentWith({ ...offline, NO_COLOR: "1" }),
  });
  const closed = once(child, "close");
  onTestFinished(async () => {
    child.kill();
    await closed;
  });
  return new Promise<string>((resolve, reject) => {
    let output = "";
    for (const stream of [child.stdout, child.stderr]) {
      stream.on("data", (text) => {
        output += text;
        const address = /Ready on (http:\S+)\s/.exec(output)?.[1];
        if (address) resolve(address);
      });
    }
    void closed.then(() => reject(new Error(output)));
  });
}

test("plain `wrangler dev` is open to programs, closed to other sites, and outlives early refusals", async () => {
  const push = `${await wranglerDev()}/v1/queues/jobs/messages?create=true`;
  const statusOf = async (bytes: number, headers = {}) => {
    const response = await fetch(push, { method: "POST", body: '{"body":1}'.padEnd(bytes), headers });
    await response.text();
    return response.status;
  };
  for (let round = 0; round < 3; round++) {
    expect(await statusOf(500_000, { Origin: "https://app.example" })).toBe(403);
    expect(await statusOf(9_000_000)).toBe(413);
    expect(await statusOf(0)).toBe(201);
  }
});

test("what `wrangler deploy` would upload has no variable that opens it, even from a development shell", async () => {
  const upload = join(temporaryFolder(), "upload");
  await promisify(execFile)(process.execPath, [WRANGLER, "deploy", "--dry-run", "--outfile", upload], {
    cwd: ROOT,
    env: environmentWith({ ...offline, NODE_ENV: "development", FIRSTOUT_LOCAL: "1" }),
  });
  const form = readFileSync(upload, "utf8");
  const { bindings } = JSON.parse(/name="metadata"\s+(.*)/.exec(form)?.[1] as string);
  expect(new Set(bindings.map(({ type }: { type: string }) => type))).toEqual(new Set(["durable_object_namespace"]));
  expect(form).toContain("env.FIRSTOUT_LOCAL");
});
