import { spawn } from "node:child_process";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, expect, onTestFinished } from "vitest";
import { Firstout } from "../../../src/client/index.ts";
import { CLI, environmentWith, startServer } from "../server.ts";

/** A server and a folder for the present test file, and the built command line pointed at them. */
export async function useCli(token?: string) {
  const server = await startServer({ env: token ? { FIRSTOUT_ADMIN_TOKEN: token } : {} });
  const folder = mkdtempSync(join(tmpdir(), "firstout-cli-"));
  afterAll(async () => {
    await server.stop();
    rmSync(folder, { recursive: true });
  });

  function start(args: string[], env: Record<string, string> = {}, nodeArgs: string[] = []) {
    const child = spawn(process.execPath, [...nodeArgs, CLI, ...args], {
      cwd: folder,
      env: environmentWith({ FIRSTOUT_URL: server.url, FIRSTOUT_TOKEN: token ?? "", ...env }),
    });
    onTestFinished(() => void child.kill("SIGKILL"));
    child.stdin.on("error", () => {});
    const output = { stdout: "", stderr: "" };
    for (const name of ["stdout", "stderr"] as const) {
      child[name].setEncoding("utf8").on("data", (text) => (output[name] += text));
    }
    const ended = new Promise<typeof output & { code: number | null }>((resolve) => {
      child.on("close", (code) => resolve({ code, ...output }));
    });
    return { child, output, ended };
  }

  function run(args: string[], { input = "", env = {}, terminal = false } = {}) {
    const asTerminal = "data:text/javascript,Object.assign(process.stdout,{isTTY:true,columns:60})";
    const { child, ended } = start(args, env, terminal ? ["--import", asTerminal] : []);
    child.stdin.end(input);
    return ended;
  }

  /** Standard output of a run that must succeed. */
  async function succeed(...args: string[]) {
    const { code, stdout, stderr } = await run(args);
    expect(code, stderr).toBe(0);
    return stdout;
  }

  return {
    server,
    folder,
    start,
    run,
    succeed,
    json: async (...args: string[]) => JSON.parse(await succeed(...args)),
    write(name: string, content: string | Buffer) {
      writeFileSync(join(folder, name), content);
      return name;
    },
    async newQueue(settings = {}) {
      const queue = new Firstout({ url: server.url, token }).queue(crypto.randomUUID(), { verbatim: true });
      await queue.put(settings);
      const bodies = async () => (await Array.fromAsync(queue.browse({ limit: 1000 }))).map(({ body }) => body);
      return Object.assign(queue, { bodies });
    },
  };
}

export const EXACT = '{"n":3889108265204450030,"price":1.10}';
