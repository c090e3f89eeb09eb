import { type ChildProcess, spawn } from "node:child_process";
import { mkdtempSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { type Holder, LOCK_FILE } from "../../src/cli/serve/data-folder.ts";

/** The built command line. Vitest builds it once a run; anything else runs `npm run build` first. */
export const CLI = join(import.meta.dirname, "../../dist/cli.js");

export interface ServerOptions {
  /** By default a temporary folder, which `stop` removes. */
  data?: string;
  /** By default a free one. */
  port?: number;
  /** The server's `FIRSTOUT_*` variables. It inherits none. */
  env?: Record<string, string>;
}

export interface Server {
  readonly url: string;
  readonly data: string;
  /** The present processes: the command line, and the runtime that does the work. */
  pids(): { cli: number; workerd: number };
  /** All that it has printed, across restarts. */
  output(): string;
  /** Stops it as SIGTERM does. Safe to call on one that has ended. */
  stop(): Promise<void>;
  /** Ends the command line and workerd with SIGKILL, and keeps the data. */
  kill(): Promise<void>;
  /** Starts it again on the same port and data, after stopping it if it runs. `env` replaces its variables. */
  restart(options?: Pick<ServerOptions, "env">): Promise<void>;
}

interface Run {
  child: ChildProcess;
  holder: Required<Holder>;
  /** Settles once workerd has gone too, since it shares the output pipes. */
  closed: Promise<unknown>;
}

/** Starts the real server as a child process on loopback, and waits until it takes requests. */
export async function startServer(options: ServerOptions = {}): Promise<Server> {
  const data = options.data ?? mkdtempSync(join(tmpdir(), "firstout-"));
  let env = options.env ?? {};
  let output = "";
  const record = (text: string): void => {
    output += text;
  };
  let run = await launch(data, options.port ?? 0, env, record);
  const { url } = run.holder;

  const end = async (signal: NodeJS.Signals): Promise<void> => {
    run.child.kill(signal);
    await run.closed;
  };

  return {
    url,
    data,
    pids: () => ({ cli: run.holder.pid, workerd: run.holder.workerdPid }),
    output: () => output,
    async stop() {
      await end("SIGTERM");
      if (!options.data) rmSync(data, { recursive: true, force: true });
    },
    async kill() {
      if (run.child.exitCode === null && !run.child.signalCode) process.kill(run.holder.workerdPid, "SIGKILL");
      await end("SIGKILL");
    },
    async restart(changes = {}) {
      await end("SIGTERM");
      env = changes.env ?? env;
      run = await launch(data, Number(new URL(url).port), env, record);
    },
  };
}

/** This process's environment, with `variables` as its only `FIRSTOUT_*` ones. */
export function environmentWith(variables: Record<string, string> = {}): NodeJS.ProcessEnv {
  const inherited = Object.entries(process.env).filter(([name]) => !name.startsWith("FIRSTOUT_"));
  return { ...Object.fromEntries(inherited), ...variables };
}

async function launch(
  data: string,
  port: number,
  env: Record<string, string>,
  record: (text: string) => void,
): Promise<Run> {
  const child = spawn(process.execPath, [CLI, "serve", "--port", String(port), "--data", data], {
    // As under `npm start`, the server ends with its parent, so a test that dies leaves none behind.
    env: environmentWith({ ...env, npm_lifecycle_event: "start" }),
    stdio: ["ignore", "pipe", "pipe"],
  });
  const closed = new Promise((resolve) => child.on("close", resolve));

  await new Promise<void>((resolve, reject) => {
    let startup: string | undefined = "";
    for (const stream of [child.stdout, child.stderr]) {
      stream.setEncoding("utf8").on("data", (text: string) => {
        record(text);
        if (startup === undefined) return;
        startup += text;
        if (!startup.includes("is listening on")) return;
        startup = undefined;
        resolve();
      });
    }
    child.on("error", reject);
    void closed.then(() => reject(new Error(`The server did not start:\n${startup}`)));
  });
  return { child, closed, holder: JSON.parse(readFileSync(join(data, LOCK_FILE), "utf8")) };
}
